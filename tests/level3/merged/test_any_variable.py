import dask
import numpy as np
import pytest
import xarray as xr

from rainlib import retrieve
from rainlib.errors import UsageError
from rainlib.level3.merged.merge import grid, merge_window
from rainlib.settings import MapSettings
from rainlib.simulate.archive import simulate_swath
from rainlib.simulate.weather import Scene
from tests.level3.swaths import WINDOW, level2


def showers(lat, lon):
    return 50 * np.maximum(0, np.sin(5 * lat) * np.sin(4 * lon + lat) - 0.5) ** 2


def two_overpasses(name):
    platform, first = level2(name, 30, rain=showers)
    _, second = level2(name, 30, node=2, minute=100, rain=2.0, sigma=1.5, surface=1)
    return platform, xr.concat([first, second], "scan", coords="minimal", compat="override")


def never(*_, **__):
    raise AssertionError("lazy input was computed")


@pytest.mark.parametrize("name", ["trmm_tmi", "noaa18_mhs"])
def test_one_platforms_window_equals_the_merged_map(name):
    platform, swath = two_overpasses(name)
    swath["rain_rate"][:4] = np.nan
    for other in ("rain_rate_uncertainty", "rain_probability"):
        swath[other] = swath[other].where(swath.rain_rate.notnull())
    merged = merge_window(WINDOW, [(platform, swath)], MapSettings(max_latitude=20))
    maps = grid(swath, max_latitude=20)
    assert merged["overpass_count"].max() == 2
    assert (maps.rain_rate == 0).any()
    for variable in ("rain_rate", "rain_rate_uncertainty", "rain_probability"):
        np.testing.assert_array_equal(maps[variable], merged[variable])


def test_lazy_padded_steps_stay_lazy_and_equal_the_steps_alone():
    _, swath = two_overpasses("trmm_tmi")
    padded = swath.pad(scan=(0, 9))
    empty = padded.where(False).assign_coords(time=WINDOW + 10800, scan_time=padded.scan_time.where(False))
    steps = xr.concat([padded, empty], "time", coords="all").chunk(scan=16)
    with dask.config.set(scheduler=never):
        maps = grid(steps, 1)
    assert maps.rain_rate.chunks == ((1, 1), (120,), (360,))
    np.testing.assert_array_equal(maps.rain_rate[0], grid(swath, 1).rain_rate)
    assert maps.isel(time=1).to_dataarray().isnull().all()


def test_flags_and_classes_are_not_averaged():
    _, swath = level2("trmm_tmi")
    north = (swath.lat > 1).variable
    swath["bits"] = xr.where(north, 2**30 + 1, 4).astype(np.uint32)
    swath["kind"] = xr.where(north, 6.0, 0.0)
    swath["kind"].attrs = {"flag_values": [0, 6], "flag_meanings": "ocean desert"}
    swath["kind"][:10] = 255
    maps = grid(swath, 0.25)
    assert set(np.unique(maps.bits.fillna(-1))) == {-1, 4, 2**30 + 1}
    assert set(np.unique(maps.kind.fillna(-1))) == {-1, 0, 6}
    assert maps.bits.sel(lat=slice(1.3, None)).min() == 2**30 + 1
    assert maps.kind.count() < maps.bits.count() == maps.rain_rate.count()


def test_channels_and_retrieved_variables_keep_their_attributes():
    swath, _ = simulate_swath("trmm_tmi", "2005-07-25T02:59:40", "2005-07-25T03:00:20", Scene())
    swath["tb"][..., 0] = np.nan
    tb = grid(swath, 1).tb
    assert (tb.dims, tb.units) == (("channel", "lat", "lon"), "K")
    assert tb[0].isnull().all()
    assert tb.sel(channel="19v").mean() == pytest.approx(swath.tb.sel(channel="19v").mean().item(), abs=0.5)
    rain = retrieve(swath)
    maps = grid(rain, 1)
    assert maps.attrs == rain.attrs
    assert {name: one.attrs for name, one in maps.items()} == {name: one.attrs for name, one in rain.items()}


def test_an_array_needs_its_instrument():
    _, swath = level2("trmm_tmi", rain=showers)
    with pytest.raises(UsageError, match="assign_attrs"):
        grid(swath.rain_rate)
    alone = grid(swath.rain_rate.assign_attrs(instrument="tmi"), 0.5)
    assert alone.name == "rain_rate"
    np.testing.assert_array_equal(alone, grid(swath, 0.5).rain_rate)


def test_bad_input_is_named():
    _, swath = level2("trmm_tmi")
    for arguments, message in [
        ((swath, 0.7), "does not divide"),
        ((swath, 0), "resolution=0"),
        ((swath.drop_vars("scan_time"),), "scan_time"),
        ((swath.rain_rate.values,), "not ndarray"),
    ]:
        with pytest.raises(UsageError, match=message):
            grid(*arguments)
