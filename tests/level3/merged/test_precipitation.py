import numpy as np
import pytest
import xarray as xr

from rainlib.level3.grid import Grid
from rainlib.level3.merged.merge import grid, merge_window
from rainlib.level3.merged.overpasses import PRECIPITATION, RAIN, precipitation_overpasses
from rainlib.retrieval.quality import Quality
from rainlib.settings import MapSettings
from tests.level3.swaths import WINDOW, level2

SETTINGS, LAT = MapSettings(max_latitude=10), Grid(0.1, 10).lat


def current(name, scans=60, *, frozen=0.0, snow_from=90, blind=False, **options):
    """Level 2 with precipitation, and with snow on the ground north of ``snow_from``."""
    platform, swath = level2(name, scans, **options)
    snow = (swath.lat > snow_from).variable
    for precipitation, rain in zip(PRECIPITATION, RAIN, strict=True):
        swath[precipitation], swath[rain] = swath[rain], swath[rain].where(~snow)
    swath["frozen_fraction"] = xr.full_like(swath.rain_rate, frozen)
    swath["quality"] = (snow * blind * Quality.BLIND_TO_SNOW.value).astype(np.uint16)
    return platform, swath


def merged(*swaths):
    return merge_window(WINDOW, swaths, SETTINGS)


def test_in_warm_scenes_precipitation_is_rain():
    maps = merged(current("f13_ssmi", rain=lambda lat, lon: np.abs(lon)), current("noaa18_mhs", rain=3))
    for precipitation, rain in zip((*PRECIPITATION, "precipitation_count"), (*RAIN, "overpass_count"), strict=True):
        np.testing.assert_array_equal(maps[precipitation], maps[rain])


def test_precipitation_over_snow_leaves_the_variables_of_rain_alone():
    platform, swath = current("noaa18_mhs", snow_from=4)
    maps, old = merged((platform, swath)), merged((platform, swath.drop_vars(PRECIPITATION)))
    for name in (*RAIN, "overpass_count", "source", "observation_minute"):
        np.testing.assert_array_equal(maps[name], old[name])
    assert (maps["precipitation_count"] > maps["overpass_count"]).sum() > 1000
    assert np.isnan([old[name] for name in (*PRECIPITATION, "frozen_fraction")]).all()
    assert not old["precipitation_count"].any()


def test_older_level_2_gives_its_rain_beside_newer():
    old = level2("f13_ssmi", rain=3, minute=50)
    maps = merged(old, current("f13_ssmi", rain=1, frozen=1))
    seen = maps["overpass_count"] == 2
    np.testing.assert_allclose(maps["precipitation_rate"][seen], 2, rtol=1e-5)
    [passes] = precipitation_overpasses(WINDOW, *old, SETTINGS)
    np.testing.assert_array_equal(np.sort(passes.cells), np.flatnonzero(seen))
    np.testing.assert_allclose(np.mean(passes[1:], axis=1), [3, 0.5, 0, 50.5, 0.7], rtol=0.03)


@pytest.mark.parametrize(("snow", "rain", "expected"), [(3, 1, 0.75), (1, 0, 1), (0, 0, 0.5)])
def test_the_frozen_fraction_is_weighted_by_amount(snow, rain, expected):
    platform, first = current("f13_ssmi", 20, rain=snow, frozen=1)
    swath = xr.concat([first, current("f13_ssmi", 20, rain=rain, minute=100)[1]], "scan")
    fraction = merged((platform, swath))["frozen_fraction"]
    np.testing.assert_allclose(fraction[np.isfinite(fraction)], expected, rtol=1e-4)
    np.testing.assert_array_equal(grid(swath, max_latitude=10).frozen_fraction, fraction)


def test_a_blind_overpass_gives_way_without_a_step():
    blind = current("aqua_amsre", 200, phase=-10, rain=0, snow_from=3, blind=True, surface=1)
    share = merged(blind, current("noaa18_mhs", snow_from=3, surface=1))["precipitation_rate"][:, 1795]
    share = share[(LAT > 1) & (LAT < 6)]
    assert share[0] == pytest.approx(0.5 / 1.1, rel=0.02)
    assert share[-1] > 0.97
    assert np.abs(np.diff(share)).max() < 0.12


@pytest.mark.parametrize("side", [1, -1])
def test_a_swath_over_the_pole_fills_it_and_keeps_its_pattern(side):
    def slope(lat, lon):  # smooth across the pole and 180 degrees
        return 20 + (90 - side * lat) * np.sin(np.radians(lon + 30))

    cells, swath = Grid(0.25, 90), current("npp_atms", 100, phase=side * 90 - 8, rain=slope)
    rate = merge_window(WINDOW, [swath], MapSettings(resolution=0.25, max_latitude=90))["precipitation_rate"]
    cap = side * cells.lat > 88.5
    np.testing.assert_allclose(rate[cap], slope(cells.lat[cap, None], cells.lon), atol=0.25)
