import numpy as np
import pytest
import xarray as xr
from scipy.spatial import KDTree

from rainlib.level3.grid import Grid
from rainlib.level3.merged import overpasses
from rainlib.level3.merged.merge import MAP_VARIABLES, merge_window
from rainlib.sensors import INSTRUMENTS, PLATFORMS
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors
from rainlib.settings import MapSettings
from tests.level3.swaths import WINDOW, level2

ONE_OF_EACH = [next(p.name for p in PLATFORMS.values() if p.instrument.name == name) for name in INSTRUMENTS]
TROPICS = Grid(0.1, 20)


def merged(*swaths, grid=TROPICS, weighting="quality"):
    settings = MapSettings(resolution=grid.resolution, max_latitude=grid.max_latitude, weighting=weighting)
    return merge_window(WINDOW, iter(swaths), settings)


def cells_of(points, grid):
    lat, lon = np.arctan2(points[..., 2], np.hypot(points[..., 0], points[..., 1])), np.arctan2(*points.T[1::-1]).T
    row, column = (np.degrees(lat) + grid.max_latitude) // grid.resolution, (np.degrees(lon) + 180) // grid.resolution
    return row.astype(int).clip(0, grid.shape[0] - 1), column.astype(int) % grid.shape[1]


def showers(lat, lon):
    return 50 * np.maximum(0, np.sin(5 * lat) * np.sin(4 * lon + lat) - 0.5) ** 2


@pytest.mark.parametrize(("phase", "max_latitude"), [(0, 20), (75, 90)])
@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_swath_has_no_holes_and_stays_near_its_pixels(name, phase, max_latitude):
    grid, (platform, swath) = Grid(0.1, max_latitude), level2(name, 24, phase=phase)
    rain = merged((platform, swath), grid=grid)["rain_rate"]
    points = unit_vectors(swath.lat.values, swath.lon.values).astype(float)
    for s, t in np.random.default_rng(0).random((30, 2)):
        between = (1 - s) * points[:-1] + s * points[1:]
        np.testing.assert_allclose(rain[cells_of((1 - t) * between[:, :-1] + t * between[:, 1:], grid)], 1, rtol=1e-4)
    rows, columns = np.nonzero(np.isfinite(rain))
    distance, _ = KDTree(points.reshape(-1, 3)).query(unit_vectors(grid.lat[rows], grid.lon[columns]))
    instrument = platform.instrument
    longest = instrument.footprint_km(instrument.sampling_channel.name, swath.incidence_angle.values)[0].max()
    assert distance.max() * EARTH_RADIUS_KM < 0.75 * longest + 6


@pytest.mark.parametrize("resolution", [0.05, 0.1, 0.25, 1.0])
@pytest.mark.parametrize("name", ["trmm_tmi", "aqua_amsre", "f13_ssmi", "noaa18_mhs"])
def test_the_volume_of_rain_is_conserved(name, resolution):
    def storms(lat, lon):
        return showers(lat, lon) * np.exp(-((lat / 1.0) ** 2) - (lon / 1.5) ** 2)

    grid, fine = Grid(resolution, 5), np.arange(-5, 5, 0.01)
    rain = merged(level2(name, 300, phase=-14, rain=storms), grid=grid)["rain_rate"]
    assert np.nansum(rain) * resolution**2 == pytest.approx(storms(fine[:, None], fine).sum() * 1e-4, rel=0.02)


def test_a_swath_across_180_degrees_lands_on_both_edges():
    across = merged(level2("f13_ssmi", node=180))["overpass_count"]
    assert across[:, 0].any()
    assert across[:, -1].any()
    assert (np.roll(across, 1800, axis=1) != merged(level2("f13_ssmi"))["overpass_count"]).sum() < 10


@pytest.mark.parametrize("name", ["aqua_amsre", "f16_ssmis", "npp_atms"])
def test_masked_pixels_stay_masked(name):
    rain = merged(level2(name, 200, phase=-10, rain=lambda lat, lon: np.where(lat > 3, np.nan, 1)))["rain_rate"]
    assert np.isnan(rain[TROPICS.lat > 3.25]).all()
    assert np.isfinite(rain[(TROPICS.lat > 1) & (TROPICS.lat < 2.8), 1790:1810]).all()


def test_a_gap_in_time_is_not_bridged():
    platform, swath = level2("noaa18_mhs", 30)
    count = merged((platform, swath.drop_isel(scan=[14, 15])))["overpass_count"]
    points = unit_vectors(swath.lat.values[:, 45], swath.lon.values[:, 45])
    assert count[cells_of(points[[13, 14]] + points[[13, 15]], TROPICS)].tolist() == [1, 0]


def test_two_orbits_of_one_platform_are_two_overpasses():
    platform, first = level2("trmm_tmi", 10, rain=1, sigma=1, minute=10)
    second = level2("trmm_tmi", 10, rain=3, sigma=1, minute=100)[1]
    maps = merged((platform, xr.concat([first, second], "scan")))
    seen = maps["source"] == 1
    assert seen.sum() > 500
    expected = {"overpass_count": 2, "rain_rate": 2, "rain_rate_uncertainty": 0.75**0.5, "observation_minute": 55}
    for name, value in expected.items():
        np.testing.assert_allclose(maps[name][seen], value, rtol=1e-5)


@pytest.mark.parametrize(
    ("weighting", "surface", "expected"), [("plain", 0, 5), ("quality", 0, 7 / 1.7), ("quality", 1, 5 / 1.1)]
)
def test_weights_ignore_sampling_density_and_uncertainty(weighting, surface, expected):
    dry = level2("aqua_amsre", 100, rain=0, sigma=0.01, surface=surface)
    maps = merged(dry, level2("f13_ssmi", rain=10, sigma=8, surface=surface), weighting=weighting)
    both = maps["source"] == (1 << 1 | 1 << 7)
    assert both.sum() > 1000
    np.testing.assert_allclose(maps["rain_rate"][both], expected, rtol=1e-5)


def test_a_sounder_counts_less_at_the_edge_of_its_swath():
    maps = merged(level2("aqua_amsre", 200, phase=-10, rain=0), level2("noaa18_mhs", node=5, rain=1))
    share = maps["rain_rate"][maps["overpass_count"] == 2]
    assert share.max() == pytest.approx(0.4 / 1.4, rel=0.01)
    assert share.min() < 0.2


def test_padding_order_and_blocks_change_nothing(monkeypatch):
    platform, swath = level2("trmm_tmi", 30, rain=showers)
    swath = swath.isel(pixel=slice(10))
    expected = merged((platform, swath))
    padded = swath.isel(scan=slice(None, None, -1)).pad(scan=(2, 5), pixel=(0, 94))
    monkeypatch.setattr(overpasses, "BLOCK_PIXELS", 300)
    np.testing.assert_equal(merged((platform, padded)), expected)


@pytest.mark.parametrize(
    "options", [{"scans": 0}, {"rain": np.nan}, {"minute": 180}, {"phase": 80}], ids=lambda options: next(iter(options))
)
def test_nothing_observed_is_all_fill(options):
    maps = merged(level2("f13_ssmi", **options))
    assert maps.keys() == MAP_VARIABLES.keys()
    for name, variable in MAP_VARIABLES.items():
        np.testing.assert_array_equal(maps[name], np.full(TROPICS.shape, variable.fill, variable.dtype), strict=True)


def test_the_minute_is_not_decoded_as_a_duration():
    minute = xr.Variable("x", np.uint8([5]), MAP_VARIABLES["observation_minute"].attrs)
    assert xr.decode_cf(xr.Dataset({"minute": minute}), decode_timedelta=True)["minute"].dtype == np.uint8
