from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from rainlib.environment import land_fraction
from rainlib.sensors import INSTRUMENTS, PLATFORMS
from rainlib.sensors.geometry import KM_PER_DEGREE
from rainlib.simulate.emulator import emulator
from rainlib.simulate.observe import observe
from rainlib.simulate.orbit import Orbit
from rainlib.simulate.scan import Pointing, pointings_of
from rainlib.simulate.weather import Scene, Weather

GMI, MHS = INSTRUMENTS["gmi"], INSTRUMENTS["mhs"]
TIME = np.datetime64("2005-07-25T00:02")  # the middle of a slot


def look(weather, lat, lon, azimuth=0.0, incidence=52.86, instrument=GMI, time=TIME):
    arrays = np.array(np.broadcast_arrays(np.atleast_1d(lat), lon, incidence, azimuth), np.float32)[:, None]
    (tb,), rain = observe(weather, instrument, [Pointing(instrument.channel_names, *arrays, np.array([time]))])
    return dict(zip(instrument.channel_names, tb[0].T, strict=True)), rain[0]


def point(scene):
    return dict(zip(GMI.channel_names, emulator(GMI)(scene.state([0], 0, TIME))[0, :, 0], strict=True))


@pytest.mark.parametrize("unsettled", [True, False])
def test_an_even_scene_is_seen_as_it_is_on_every_face_and_at_the_poles(unsettled):
    scene = Scene(rain=3, unsettled=unsettled)
    tb, rain = look(scene, [0, 0, 0, 0, 90, -90, 35.26, np.nan], [0, 90, 180, -90, 0, 0, 45, 0])
    np.testing.assert_allclose(rain, [3] * 7 + [np.nan], rtol=1e-5)
    for name, expected in point(scene).items():
        np.testing.assert_allclose(tb[name], [expected] * 7 + [np.nan], atol=0.01)


@pytest.mark.parametrize(("lat", "lon"), [(3, 10), (40, 179.9), (-70, -100)])
@pytest.mark.parametrize(("azimuth", "width_km"), [(0, 32), (90, 19), (225, 26.3)])
def test_a_shore_is_blurred_by_the_width_of_the_beam_across_it(lat, lon, azimuth, width_km):
    km = np.linspace(-40, 40, 33)
    coast = Scene(land_fraction=lambda y, x, time: np.clip(0.5 + (y - lat) * KM_PER_DEGREE / 5, 0, 1))
    tb, _ = look(coast, lat + km / KM_PER_DEGREE, lon, azimuth)
    sea, land = point(Scene())["10h"], point(Scene(land_fraction=1))["10h"]
    np.testing.assert_allclose((tb["10h"] - sea) / (land - sea), ndtr(km / width_km * 2.355), atol=0.015)


def test_a_sounders_beam_widens_and_its_path_lengthens_towards_the_edge():
    km, edge = np.linspace(-90, 90, 19), 58.0
    coast = Scene(land_fraction=lambda y, x, time: np.clip(0.5 + y * KM_PER_DEGREE / 10, 0, 1))
    for incidence in (0.0, edge):
        sea, land, seen = (
            look(scene, km / KM_PER_DEGREE, 0, 0, incidence, MHS)[0]["31"]
            for scene in (Scene(), Scene(land_fraction=1), coast)
        )
        width = MHS.footprint_km("31", incidence)[0]
        np.testing.assert_allclose((seen - sea) / (land - sea), ndtr(km / width * 2.355), atol=0.02)
    nadir, slant = look(Scene(), 0, 0, 0, [0, edge], MHS)[0]["183_3"]
    assert slant < nadir - 2


def test_patchy_rain_is_darker_than_even_rain_of_the_same_mean():
    core = Scene(rain=lambda lat, lon, time: 30.0 * (np.hypot(lat, lon) * KM_PER_DEGREE < 4))
    tb, rain = look(core, 0, 0)
    assert 5 < rain[0] < 20
    assert tb["37h"][0] < point(Scene(rain=rain[0]))["37h"] - 15


def test_wind_and_shallow_showers_have_their_signatures():
    calm, gale, shallow, deep = map(
        point, (Scene(), Scene(wind_speed=20), Scene(rain=3, storm_height=2.5), Scene(rain=3))
    )
    assert gale["37h"] - calm["37h"] > 10 > gale["37v"] - calm["37v"]
    assert shallow["37h"] > calm["37h"] + 30
    assert shallow["166v"] > deep["166v"] + 10


def test_skipping_settled_air_changes_little():
    class Everywhere:
        def state(self, lat, lon, time):
            state = Weather().state(lat, lon, time)
            return replace(state, unsettled=np.ones_like(state.unsettled))

    lat, lon = (values.ravel() for values in np.meshgrid(np.arange(0, 12, 0.1), np.arange(120, 140, 0.1)))
    (fast, fast_rain), (full, full_rain) = look(Weather(), lat, lon), look(Everywhere(), lat, lon)
    assert full_rain.mean() > 0.05
    assert fast_rain.mean() == pytest.approx(full_rain.mean(), rel=0.005)
    assert fast_rain.mean() == pytest.approx(Weather().rain(lat, lon, TIME).mean(), rel=0.05)
    assert max(np.std(fast[name] - full[name]) for name in fast) < 0.4


@pytest.mark.parametrize("platform", ["gpm_gmi", "noaa18_mhs"])
def test_values_do_not_depend_on_the_blocks(platform):
    orbit, instrument = Orbit(PLATFORMS[platform]), PLATFORMS[platform].instrument
    scans = int(1.5e9 / instrument.scan_period_s) + np.arange(200)
    tbs, rain = observe(Weather(), instrument, pointings_of(orbit, scans))
    assert all(np.isfinite(tb).all() for tb in tbs)
    for part in (slice(0, 1), slice(37, 160)):
        some, some_rain = observe(Weather(), instrument, pointings_of(orbit, scans[part]))
        np.testing.assert_array_equal(some_rain, rain[part])
        for tb, expected in zip(some, tbs, strict=True):
            np.testing.assert_array_equal(tb, expected[part])


def medians(table):
    signs = {
        "10H": table.tb_10h,
        "19V-19H": table.tb_19v - table.tb_19h,
        "37V-37H": table.tb_37v - table.tb_37h,
        "PCT37": 2.2 * table.tb_37v - 1.2 * table.tb_37h,
        "PCT89": 1.818 * table.tb_89v - 0.818 * table.tb_89h,
        "166V": table.tb_166v,
    }
    sea = pd.cut(table.skin_temperature, [275, 290, 297, 330], labels=["cold sea", "mild sea", "warm sea"]).astype(
        object
    )
    surface = sea.where(table.land_fraction < 0.01).mask((table.land_fraction > 0.99) & sea.notna(), "land")
    rate = pd.cut(table.radar_rain_rate, [-1, 0.01, 1, 4, 20], labels=["dry", "0-1", "1-4", "4-20"])
    return pd.DataFrame(signs).groupby([surface, rate], observed=True).median()


def test_simulated_gmi_resembles_real_gmi(data):
    """At the matchups' places, in four seasons. ``pytest -s`` prints the table of docs/simulated-weather.md."""
    wet, classed = (pd.read_csv(data / "matchups" / f"gmi_{name}.csv") for name in ("rate", "detection"))
    real = pd.concat([wet, classed[classed.radar_class == "dry"].assign(radar_rain_rate=0)], ignore_index=True)
    real, random, tables = real[~(real.sea_ice_fraction > 0)], np.random.default_rng(0), []
    for season in range(4):
        time = TIME + season * np.timedelta64(91 * 24 + 6, "h")
        lat, lon = np.tile(real[["lat", "lon"]].to_numpy().T, 2) + random.normal(0, 1, (2, 2 * len(real)))
        kept = (Weather().rain(lat, lon, time) > 0) | (random.random(lat.size) < 0.03)
        lat, lon = lat[kept], lon[kept]
        (tb, rain), state = look(Weather(), lat, lon, time=time), Weather().state(lat, lon, time)
        table = (
            pd.DataFrame(tb).add_prefix("tb_").assign(radar_rain_rate=rain, land_fraction=land_fraction(lat, lon, 60))
        )
        table["skin_temperature"] = np.where(state.land_fraction > 0.5, state.land_temperature, state.sea_temperature)
        tables.append(table[state.sea_ice == 0])
    real, simulated = medians(real), medians(pd.concat(tables, ignore_index=True))
    print((real.map("{:.0f} / ".format) + simulated.map("{:.0f}".format)).to_string())
    error = (simulated - real).abs()
    assert len(error) == 16
    assert error.xs("dry", level=1).max(axis=None) < 6
    assert error.mean().max() < 6
    assert error.max(axis=None) < 20  # the spread of real PCT89 within one class of heavy rain
