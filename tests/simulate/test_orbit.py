import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from rainlib.level3.merged.merge import merge_window
from rainlib.level3.region import Region
from rainlib.readers.pps.layout import LAYOUTS, sampling_group
from rainlib.sensors import PLATFORMS
from rainlib.sensors.geometry import distance_km
from rainlib.settings import MapSettings
from rainlib.simulate import pps_file
from rainlib.simulate.orbit import SUN_RATE, Orbit
from rainlib.simulate.request import CONSTELLATION, scans_crossing
from rainlib.simulate.scan import feed_of, pointing_of, pointings_of, scan_pattern

START = np.datetime64("2005-07-25T00", "ms")
MINUTE = np.timedelta64(60, "s")
ORBITS = {name: Orbit(platform) for name, platform in PLATFORMS.items()}


def apart_km(one, other):
    return distance_km(*(np.float64(angle) for angle in (*one, *other)))


def bearing(origin, target):
    (lat1, lon1), (lat2, lon2) = np.radians(np.float64(origin)), np.radians(np.float64(target))
    north = np.cos(lat1) * np.sin(lat2) - np.sin(lat1) * np.cos(lat2) * np.cos(lon2 - lon1)
    return np.degrees(np.arctan2(np.sin(lon2 - lon1) * np.cos(lat2), north))


def at(pointing, *index):
    return pointing.lat[index], pointing.lon[index]


def some_views(name, minute=0):
    return pointings_of(
        ORBITS[name], ORBITS[name].scans_between(START + minute * MINUTE, START + (minute + 1) * MINUTE)
    )


@pytest.mark.parametrize(
    ("name", "seconds"),  # from the names of real granules; TRMM's from its 2919 scans after the boost
    [("f13_ssmi", 6120), ("noaa15_amsub", 6074), ("noaa18_mhs", 6128), ("gpm_gmi", 5548), ("trmm_tmi", 5543)],
)
def test_periods_are_those_of_real_granules(name, seconds):
    assert ORBITS[name].period_s == pytest.approx(seconds, rel=0.004)  # heights are nominal, good to 20 km


@pytest.mark.parametrize("name", [name for name, platform in PLATFORMS.items() if platform.ascending_hour])
def test_sun_synchronous_orbits_cross_northwards_at_their_hour(name):
    orbit = ORBITS[name]
    time = orbit.time_at(12_345.25) + np.array([0, 1]) * MINUTE
    lat, lon = orbit.track(time)
    hour = (time[0] - time[0].astype("datetime64[D]")) / np.timedelta64(1, "h") + lon[0] / 15
    assert abs(lat[0]) < 1e-3 < lat[1]
    assert hour % 24 == pytest.approx(orbit.platform.ascending_hour, abs=1e-3)
    assert orbit.precession == pytest.approx(SUN_RATE, rel=0.04)


@pytest.mark.parametrize(("name", "days"), [("trmm_tmi", 47.5), ("gpm_gmi", 83)])
def test_other_orbits_precess_through_the_day(name, days):
    today, tomorrow = ORBITS[name].ascending_hour(START + np.array([0, 1440]) * MINUTE)
    assert 24 / ((today - tomorrow) % 24) == pytest.approx(days, abs=1.5)


def test_no_two_platforms_fly_together():
    places = [orbit.track(np.array([START])) for orbit in ORBITS.values()]
    assert min(apart_km(a, b)[0] for i, a in enumerate(places) for b in places[:i]) > 100


@pytest.mark.parametrize("name", ["gpm_gmi", "noaa18_mhs", "noaa21_atms", "trmm_tmi"])
def test_first_pixels_lie_where_real_ones_do(data, name):
    """Both granules start at the southernmost point, so the bearings from the satellite compare."""
    orbit, instrument = ORBITS[name], PLATFORMS[name].instrument
    scan = orbit.scans_between(orbit.time_at(100), orbit.time_at(101))[:1]
    below = np.ravel(orbit.track(orbit.scan_time(scan)))
    with h5py.File(next((data / "pps").glob(f"1C.{name.replace('_', '.').upper()}.*"))) as file:
        for group, pointing in zip(LAYOUTS[instrument.name], pointings_of(orbit, scan), strict=True):
            real = file[group.name]
            satellite = real["SCstatus/SClatitude"][0], real["SCstatus/SClongitude"][0]
            pixel = real["Latitude"][0, 0], real["Longitude"][0, 0]
            height = real["SCstatus/SCaltitude"][0] / orbit.platform.altitude_km
            assert below[0] == pytest.approx(satellite[0], abs=0.2)
            assert apart_km(below, at(pointing, 0, 0)) * height == pytest.approx(apart_km(satellite, pixel), rel=0.03)
            assert abs((bearing(below, at(pointing, 0, 0)) - bearing(satellite, pixel) + 180) % 360 - 180) < 3
            assert pointing.incidence_deg[0, 0] == pytest.approx(abs(real["incidenceAngle"][0, 0, 0]), abs=0.7)


def test_amsr_b_horn_interleaves_with_the_a_horn():
    *_, low, a, b = some_views("aqua_amsre")
    assert (low.lat.shape, a.lat.shape, b.lat.shape) == ((40, 243), (40, 486), (40, 486))
    assert apart_km(at(a, 5, 242), at(low, 5, 121)) < 0.01
    assert apart_km(at(a, 5, 242), at(a, 6, 242)) == pytest.approx(10, abs=0.4)
    distances = [apart_km(at(b, 5, 242), at(a, scan, 242)) for scan in (3, 4, 5)]
    assert distances == pytest.approx([5, 5, 15], abs=0.8)


def test_ssmi_samples_85_ghz_twice_in_both_directions():
    low, high = some_views("f13_ssmi")
    assert high.lat.shape == (2 * len(low.lat), 128)
    np.testing.assert_array_equal(high.scan_time[::2], low.scan_time)
    np.testing.assert_array_equal(high.lat[::2, ::2], low.lat)
    assert apart_km(at(high, 0, 64), at(high, 1, 64)) == pytest.approx(12.5, abs=0.4)


@given(st.sampled_from(sorted(ORBITS)), st.integers(0, 10**6))
def test_azimuth_points_away_from_the_satellite(name, minute):
    pointing = some_views(name, minute)[-1]
    below = np.broadcast_to(np.array(ORBITS[name].track(pointing.scan_time))[..., None], (2, *pointing.lat.shape))
    turn = (pointing.azimuth_deg - bearing((pointing.lat, pointing.lon), below)) % 360
    assert np.abs(turn - 180)[np.abs(pointing.lat) < 89].max() < 0.1


@given(
    st.sampled_from(["trmm_tmi", "f13_ssmi", "noaa18_mhs"]),
    *(st.integers(*span) for span in [(-90, 89), (1, 40), (-180, 179), (1, 359)]),
)
def test_a_region_keeps_exactly_the_scans_with_a_pixel_inside(name, south, height, west, width):
    orbit, north = ORBITS[name], min(south + height, 90)
    scans = orbit.scans_between(START, START + 400 * MINUTE)[::23]
    pointing = pointing_of(orbit, sampling_group(orbit.platform.instrument), scans)
    inside = (pointing.lat >= south) & (pointing.lat <= north) & ((pointing.lon - west) % 360 <= width)
    region = Region(south, north, west, (west + width + 180) % 360 - 180)
    np.testing.assert_array_equal(scans_crossing(region, orbit, scans), scans[inside.any(axis=1)])


def test_the_sun_agrees_with_a_real_granule(data):
    orbit = ORBITS["trmm_tmi"]
    with h5py.File(next((data / "pps").glob("1C.TRMM.*"))) as file:
        lon, hours, glint = (file[f"S2/{key}"][0] for key in ("Longitude", "sunLocalTime", "sunGlintAngle"))
    time = np.array(["1997-12-07T23:57:18"], "datetime64[ms]")
    np.testing.assert_allclose(pps_file.local_time(time, lon[None])[0], hours, atol=0.01)
    time = START + np.arange(2000) * MINUTE
    feed = feed_of(orbit.platform.instrument, sampling_group(orbit.platform.instrument))
    simulated = pps_file.glint_angle(orbit, scan_pattern(orbit, feed), time)
    assert (simulated == pps_file.NIGHT).mean() == pytest.approx(0.5, abs=0.03)
    assert np.isin(glint, simulated).all()


def test_three_hours_of_the_constellation_cover_what_the_gsmap_paper_reports():
    def level2(orbit):
        scans = orbit.scans_between(START, START + 180 * MINUTE)
        pointing = pointing_of(orbit, sampling_group(orbit.platform.instrument), scans)
        planes = dict.fromkeys(["rain_rate", "rain_rate_uncertainty", "rain_probability"], np.ones_like(pointing.lat))
        planes |= {"lat": pointing.lat, "lon": pointing.lon, "incidence_angle": pointing.incidence_deg}
        planes["surface_type"] = np.zeros(pointing.lat.shape, np.uint8)
        swath = xr.Dataset({key: (("scan", "pixel"), values) for key, values in planes.items()})
        return orbit.platform, swath.assign_coords(scan_time=("scan", pointing.scan_time))

    source = merge_window(START, (level2(ORBITS[name]) for name in CONSTELLATION), MapSettings())["source"]
    imagers = sum(1 << platform.index for platform in PLATFORMS.values() if platform.instrument.is_imager)
    assert 0.50 < (source & np.uint64(imagers) > 0).mean() < 0.70
    assert 0.82 < (source > 0).mean() < 0.95
