"""Pairing AMSU-A with its host, on a made-up straight pass whose channels are linear in position."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.archive.assemble import assemble
from rainlib.archive.catalogue import Granule, by_window
from rainlib.archive.companion import SCAN_PERIOD_S, SCAN_SPACING_KM
from rainlib.sensors import get_instrument
from rainlib.sensors.geometry import KM_PER_DEGREE, wrap_longitude
from rainlib.swath import make_swath
from rainlib.windows import WINDOW

START = np.datetime64("2012-11-02T03:00:00")
DEGREES_PER_S = SCAN_SPACING_KM / SCAN_PERIOD_S / KM_PER_DEGREE
HOST_S = np.arange(30) * 8 / 3 + 100
COMPANION_S = np.arange(12) * 8.0 + 95


def field(lat, east):
    return np.stack([200 + 2 * lat + east, 170 - lat + 0.5 * east], axis=-1)


def part(product, seconds, name="a", warmer=0.0, late_s=0, centre=0.0):
    is_host = not product.startswith("AMSUA")
    across = np.linspace(-8.9, 8.9, 90) if is_host else np.linspace(-8.7, 8.7, 30)
    east, lat = np.meshgrid(across, seconds * DEGREES_PER_S)
    tb = np.full((*lat.shape, 7), np.nan)
    if is_host:
        tb[..., 2:] = 250 + warmer
    else:
        tb[..., :2] = field(lat, east) + warmer
    time = START + np.rint((seconds + late_s) * 1000).astype("timedelta64[ms]")
    swath = make_swath(get_instrument("mhs"), tb=tb, lat=lat, lon=east + centre, scan_time=time)
    first, last = time[[0, -1]].astype("datetime64[s]")
    return Granule(f"/{name}.{product}", 1, "", "metopa_mhs", first, last + 1, product, ""), swath


def errors(*parts, window=START, centre=0.0):
    """Paired minus true 23 and 31 GHz, without the outermost pixels, and the granules used."""
    swath, used = assemble(window, "metopa_mhs", parts)
    truth = field(swath["lat"].values, wrap_longitude(swath["lon"].values - centre))
    return (swath["tb"].values[..., :2] - truth)[:, 1:-1], used


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-180, 180), st.integers(-6, 6), st.booleans())
def test_a_linear_field_is_recovered_whatever_the_longitude_clock_and_pixel_order(centre, late_s, mirrored):
    granule, swath = part("AMSUA-BUFR", COMPANION_S, late_s=late_s, centre=centre)
    swath = swath.isel(pixel=slice(None, None, -1 if mirrored else 1))
    error, used = errors(part("1C", HOST_S, centre=centre), (granule, swath), centre=centre)
    assert np.abs(error).max() < 0.05
    assert len(used) == 2


def test_nothing_is_given_beyond_the_companions_swath():
    granule, swath = part("AMSUA-BUFR", np.array([116.0, 124.0, 140.0]))
    swath["lat"].values[:, 20:] = np.nan
    joined, _ = assemble(START, "metopa_mhs", [part("1C", HOST_S), (granule, swath)])
    paired = np.isfinite(joined["tb"].sel(channel="23").values)
    assert np.flatnonzero(paired.any(axis=1)).tolist() == [5, 6, 7, 8, 9, 10, 14, 15, 16]
    assert np.flatnonzero(paired.any(axis=0)).tolist() == list(range(60))


def test_a_dead_sample_or_channel_leaves_only_its_own_pixels_empty():
    granule, swath = part("AMSUA-BUFR", COMPANION_S)
    swath["tb"].values[:, 10, 0] = np.nan
    swath["tb"].values[..., 1] = np.nan
    error, _ = errors(part("1C", HOST_S), (granule, swath))
    assert (np.flatnonzero(np.isnan(error[..., 0]).any(axis=0)) + 1).tolist() == [30, 31, 32]
    assert np.isnan(error[..., 1]).all()


@pytest.mark.parametrize("other", [{"late_s": 6060}, {"centre": 40.0}])
def test_another_pass_or_place_is_not_used(other):
    host = part("1C", HOST_S)
    error, used = errors(host, part("AMSUA-BUFR", COMPANION_S, **other))
    assert np.isnan(error).all()
    assert used == [host[0]]


def test_scans_at_a_windows_edge_use_the_companion_beyond_it():
    host = part("1C", np.arange(-6, 6) * 8 / 3 + 1)
    before, after = part("AMSUA-BUFR", np.arange(-20.0, 0, 8), "a"), part("AMSUA-BUFR", np.arange(4.0, 24, 8), "b")
    for window, granules in by_window([host[0], before[0], after[0]]).items():
        error, used = errors(host, before, after, window=window)
        assert window in (START - WINDOW, START)
        assert len(granules) == len(used) == 3
        assert np.abs(error).max() < 0.05


def test_overlapping_companions_count_once_and_the_climate_record_wins():
    parts = [part("1C", HOST_S), part("AMSUA-BUFR", COMPANION_S, warmer=5, late_s=2), part("AMSUA-FCDR", COMPANION_S)]
    for order in (parts, parts[::-1]):
        error, used = errors(*order)
        assert np.abs(error).max() < 0.05
        assert {granule.product for granule in used} == {"1C", "AMSUA-FCDR"}
    parts[2][1]["tb"].values[..., 1] = np.nan
    np.testing.assert_allclose(errors(*parts)[0], 5, atol=0.05)


def test_bufr_only_fills_the_gaps_of_1c():
    swath, _ = assemble(START, "metopa_mhs", [part("BUFR", HOST_S, warmer=1), part("1C", HOST_S[:20], "z")])
    assert swath["tb"].sel(channel="89").values[:, 0].tolist() == [250] * 20 + [251] * 10


def test_a_companion_alone_gives_no_scans():
    swath, used = assemble(START, "metopa_mhs", [part("AMSUA-BUFR", COMPANION_S)])
    assert (swath.sizes["scan"], used) == (0, [])
