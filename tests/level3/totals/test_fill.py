import subprocess
import sys
from json import loads

import numpy as np
import pytest
import xarray as xr

from rainlib import RainlibError, fill_gaps

START = np.datetime64("2005-07-25T00:00", "ns")


def storms(lat, lon, hours, east_km_h=40.0, north_km_h=15.0, seed=0, count=12):
    """Round storms that move without changing."""
    random, hours = np.random.default_rng(seed), np.asarray(hours, float)
    rain = np.zeros((hours.size, lat.size, lon.size))
    for y, x in zip(
        random.uniform(*np.quantile(lat, [0.3, 0.7]), count),
        random.choice(lon[lon.size // 4 : -lon.size // 4], count),
        strict=True,
    ):
        north = 111 * (lat[:, None] - y) - north_km_h * hours[:, None, None]
        width = 111 * np.cos(np.radians(y))
        east = width * ((lon - x - east_km_h * hours[:, None, None] / width + 180) % 360 - 180)
        rain += 8 * np.exp(-(north**2 + east**2) / (2 * 35**2))
    time = START + (hours * 3600).astype("timedelta64[s]")
    return xr.DataArray(rain, {"time": time, "lat": lat, "lon": lon})


def ends_of(rain):
    return rain.where(rain.time.isin(rain.time[[0, -1]]))


def r(one, other):
    return np.corrcoef(one.values.ravel(), other.values.ravel())[0, 1]


@pytest.fixture(scope="module")
def truth():
    return storms(np.arange(0, 14, 0.1), np.arange(20, 40, 0.1), np.arange(4))


@pytest.mark.parametrize(("south", "east_km_h"), [(0, 40), (-60, 70), (45, -30)])
def test_rain_moves_with_its_volume_and_peaks(south, east_km_h):
    truth = storms(south + np.arange(0, 14, 0.1), np.arange(20, 45, 0.1), np.arange(4), east_km_h)
    filled = fill_gaps(ends_of(truth)).rain_rate
    assert r(filled[1], truth[1]) > max(0.97, r(2 * truth[0] + truth[3], truth[1]) + 0.03)
    assert filled[1].sum() == pytest.approx(truth[1].sum().item(), rel=0.02)
    assert filled[1].max() == pytest.approx(truth[1].max().item(), rel=0.25)


def test_observations_stay_and_only_the_filling_is_uncertain(truth):
    filled = fill_gaps(ends_of(truth))
    np.testing.assert_array_equal(filled.rain_rate[[0, 3]], truth[[0, 3]].astype(np.float32))
    assert (filled.rain_rate_uncertainty[[0, 3]] == 0).all()
    assert (filled.rain_rate_uncertainty[1:3] > 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_steady_rain_stays_steady_whatever_was_seen(seed):
    """So no unobserved cell counts as dry, and no swath leaves an edge."""
    random = np.random.default_rng(seed)
    lat, lon = random.uniform(-80, 60) + np.arange(61) / 4, np.arange(83) / 4
    rain = storms(lat, lon, np.arange(6), count=0) + 2
    swaths = abs(np.arange(83) + np.arange(61)[:, None] / 3 - random.uniform(0, 100, (6, 1, 1))) < 15
    filled = fill_gaps(rain.where(swaths)).rain_rate.values
    np.testing.assert_array_equal(np.isfinite(filled), np.broadcast_to(swaths.any(axis=0), filled.shape))
    np.testing.assert_allclose(filled[np.isfinite(filled)], 2, rtol=1e-3)


def test_the_error_grows_with_the_gap_and_beyond_six_hours_there_is_no_guess():
    rain = storms(np.arange(5.0), np.arange(6.0), np.arange(9), count=0) + 1
    filled = fill_gaps(rain.where(rain.time == START)).isel(lat=2, lon=2)
    assert filled.rain_rate.notnull().values.tolist() == [True] * 7 + [False] * 2
    assert (np.diff(filled.rain_rate_uncertainty[:7]) > 0).all()


def test_the_map_has_no_seam_at_180_degrees():
    truth = storms(np.arange(0, 12, 0.25), np.arange(-180, 180, 0.25), np.arange(4), count=400)
    here = fill_gaps(ends_of(truth)).rain_rate
    across = fill_gaps(ends_of(truth.roll(lon=768))).rain_rate.roll(lon=-768)  # whole blocks at every scale
    assert truth.roll(lon=768)[1, :, [0, -1]].max() > 1
    np.testing.assert_allclose(across, here, atol=0.05)


def test_the_order_and_direction_of_the_axes_do_not_matter(truth):
    turned = ends_of(truth).isel(lat=slice(None, None, -1), time=[2, 0, 3, 1]).transpose("lon", "time", "lat")
    filled = fill_gaps(turned.chunk())
    assert filled.rain_rate.dims == turned.dims
    xr.testing.assert_identical(filled.sortby(["time", "lat"]).transpose(*truth.dims), fill_gaps(ends_of(truth)))


def test_dry_maps_stay_dry_and_empty_ones_empty(truth):
    assert (fill_gaps(ends_of(0 * truth)).rain_rate == 0).all()
    assert fill_gaps(np.nan * truth).rain_rate.isnull().all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rain: rain - 9999, "negative"),
        (lambda rain: rain.rename(lat="y"), "needs the coordinates"),
        (lambda rain: rain.assign_coords(time=range(4)), "dates"),
        (lambda rain: rain.isel(lon=[0, 1, 5]), "lon must"),
        (lambda rain: rain.isel(lat=[0]), "lat must"),
        (lambda rain: rain.isel(time=[0, 0]), "differ"),
    ],
)
def test_bad_input_is_refused(truth, spoil, cause):
    with pytest.raises(RainlibError, match=cause):
        fill_gaps(spoil(truth))


def test_skill_on_real_radar(data):
    command = [sys.executable, data.parent / "tools/score_gaps.py", data / "fields/opera_20180824.nc"]
    scores = loads(subprocess.run(command, capture_output=True, check=True).stdout)["rainlib"]
    assert scores["r_mid_gap"] >= 0.5
    assert scores["r_total"] >= 0.82
    assert abs(scores["bias"]) <= 0.03
    assert 0.85 <= scores["peak"] <= 1.15
    assert 0.8 <= scores["error_over_stated"] <= 1.25
