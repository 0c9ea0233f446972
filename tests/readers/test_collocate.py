from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.readers.collocate import Scans, footprint_statistics, nearest
from rainlib.sensors.geometry import distance_km
from tests.support.granules import write_granule

LAG_S = 45.0
ROUNDING_KM = 0.005  # float32 unit vectors place a sample to about a metre
CASES = st.tuples(
    st.sampled_from(
        [("aqua_amsre", "S4", "S6"), ("gpm_gmi", "S1", "S2"), ("f13_ssmi", "S1", "S2"), ("npp_atms", "S3", "S1")]
    ),
    st.sampled_from([(0, 0), (-30, 179.9), (89.5, 40)]),
    st.integers(0, 1000),
)


def scans_of(group, rng):
    """A group's geometry with random values, a lost scan and scattered holes."""
    lat, lon = group["Latitude"][()], group["Longitude"][()]
    lost = rng.random(lat.shape) < 0.05
    lost[rng.integers(len(lat))] = True
    lat[lost] = lon[lost] = np.nan
    values = rng.uniform(100, 300, (*lat.shape, 2)).astype("f4")
    values[rng.random(values.shape) < 0.1] = np.nan
    return Scans((group["ScanTime/SecondOfDay"][()] * 1e9).astype("datetime64[ns]"), lat, lon, values)


def scene(folder, case):
    """Two scans of pixels, the samples, and the distance from every pixel to every sample."""
    (platform, pixel_group, sample_group), (lat, lon), seed = case
    rng = np.random.default_rng(seed)
    with h5py.File(write_granule(folder, platform, scans=10, lat=lat, lon=lon)) as file:
        pixels, samples = scans_of(file[pixel_group], rng), scans_of(file[sample_group], rng)
    pixels = pixels[1::4][:2]
    km = distance_km(pixels.lat[..., None], pixels.lon[..., None], samples.lat.ravel(), samples.lon.ravel())
    return pixels, samples, np.nan_to_num(km, nan=np.inf)


@settings(max_examples=12)
@given(CASES)
def test_nearest_equals_brute_force(tmp_path_factory, case):
    pixels, samples, km = scene(tmp_path_factory.mktemp("scene"), case)
    expected = np.where(km.min(-1)[..., None] <= 8, samples.values.reshape(-1, 2)[km.argmin(-1)], np.nan)
    first, second = np.moveaxis(np.partition(km, 1)[..., :2].clip(max=1e6), -1, 0)
    clear = (first > 9) | ((second - first > ROUNDING_KM) & (abs(first - 8) > ROUNDING_KM))
    assert clear.mean() > 0.9
    np.testing.assert_array_equal(nearest(pixels, samples, reach_km=8, lag_s=LAG_S)[clear], expected[clear])


@settings(max_examples=12)
@given(CASES)
def test_statistics_equal_brute_force(tmp_path_factory, case):
    pixels, samples, km = scene(tmp_path_factory.mktemp("scene"), case)
    mean, least, deviation = footprint_statistics(
        pixels, [samples[::2], samples[1::2]], radius_km=14, reach_km=6, lag_s=LAG_S
    )
    clear = (np.minimum(abs(km - 14), abs(km - 6)) > ROUNDING_KM).all(-1)
    assert clear.mean() > 0.9
    values = samples.values.reshape(-1, 2).astype(float)
    expected = np.full((*clear.shape, 4), np.nan)
    for at in np.ndindex(clear.shape):
        for channel in np.flatnonzero(np.isfinite(values[km[at] <= 6]).any(axis=0)):
            inside = values[km[at] <= 14, channel]
            expected[at][channel] = np.nanmean(inside)
            if channel == 1:
                expected[at][2:] = np.nanmin(inside), np.nanstd(inside)
    np.testing.assert_allclose(np.dstack([mean, least, deviation])[clear], expected[clear], atol=1e-3)


@pytest.fixture
def line():
    lon = np.float32([[0.0, 0.1, 0.2]])
    return Scans(np.zeros(1, "datetime64[ns]"), lon * 0, lon, np.float32([[[1], [2], [3]]]))


def test_equal_index_is_trusted_only_when_it_is_close(line):
    found = nearest(line, replace(line, lon=line.lon + 0.1), reach_km=5, lag_s=1, same_km=2)
    np.testing.assert_array_equal(found.ravel(), [np.nan, 1, 2])


def test_another_pass_over_the_same_place_is_not_used(line):
    later = replace(line, time=line.time + np.timedelta64(90, "m"), lon=line.lon + 0.01)
    assert np.isnan(nearest(line, later, reach_km=5, lag_s=15)).all()
