"""GPROF over the ocean, on real and simulated observations. infra/fits/gprof_clouds.py cross-validates its skill."""

import numpy as np
import pytest

from rainlib.calibration.best_skill import skill_of
from rainlib.calibration.matchups import read_matchups, without_environment
from rainlib.environment import SurfaceType
from rainlib.readers.registry import read_granule
from rainlib.readers.table.pixels import read_table
from rainlib.retrieval.gprof import EXTRAS, GPROF
from rainlib.retrieval.gprof.clouds import Climate
from rainlib.retrieval.gprof.default import default_database, simulate_database
from rainlib.retrieval.quality import Quality
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.simulate import weather
from rainlib.simulate.observe import observe
from rainlib.simulate.scan import Pointing
from rainlib.swath import make_swath

TIME = np.datetime64("2005-07-25T00:02")
IMAGERS = ("tmi", "amsre", "ssmi", "gmi")


def gprof(swath):
    return GPROF.run(Scene(swath, Settings()))


def simulated(sensor, sky, lat=8.0, lon=160.0):
    """A table of pixels in the Pacific, and their true rain."""
    instrument = get_instrument(sensor)
    view = np.array(np.broadcast_arrays(np.ravel(lat), np.ravel(lon), instrument.incidence_deg, 0), np.float32)
    (tb,), rain = observe(sky, instrument, [Pointing(instrument.channel_names, *view[:, None], np.array([TIME]))])
    times = np.full(rain.size, TIME)
    swath = make_swath(instrument, tb=tb[0][:, None], lat=view[0][:, None], lon=view[1][:, None], scan_time=times)
    return swath.assign_attrs(layout="table"), rain[0]


def test_skill_against_the_radar(data):
    tables = [data / "matchups" / name for name in ("gmi_rate.csv", "gmi_detection.csv")]
    matchups = read_matchups(tables, get_instrument("gmi"))
    rows = (matchups.surface == "ocean") & (matchups.weight > 0)
    for swath in (matchups.swath, without_environment(matchups.swath)):
        found = gprof(swath)
        result = np.array([found.rate, found.uncertainty, found.probability])[:, rows, 0]
        skill = skill_of(result, matchups.radar[rows], matchups.weight[rows])
        assert skill.r >= 0.8
        assert abs(skill.bias) <= 0.2
        assert skill.ets >= 0.6
        assert (found.quality[rows] == Quality.NO_MATCH).mean() < 0.005


def test_the_real_tmi_granule_is_dry(data):
    (path,) = (data / "pps").glob("1C.TRMM.TMI*")
    found = gprof(read_granule(path.read_bytes(), path.name))
    assert (found.rate < 0.05).sum() == 100
    assert (found.quality == Quality.EMISSION_ONLY).sum() == 50


def test_the_real_amsr2_orbit(data):
    path = data / "matchups" / "amsr2_orbit.csv"
    scene = Scene(read_table(path.read_bytes(), path.name, get_instrument("amsr2")).swath, Settings())
    found = GPROF.run(scene)
    rate = found.rate[scene.over(SurfaceType.OCEAN) & (np.abs(scene.swath["lat"].values) < 60)]
    assert np.isfinite(rate).mean() > 0.99
    assert 0.5 <= 24 * np.nanmean(rate) <= 6
    assert 0.01 <= (rate > 0.2).mean() <= 0.12
    assert np.isnan(found.rate[scene.screened > 0]).all()


def test_instruments_agree_on_one_simulated_scene():
    lat, lon = np.meshgrid(np.arange(0, 14, 0.15), np.arange(160, 178, 0.15))
    means = [np.nanmean(gprof(simulated(sensor, weather.Weather(1), lat, lon)[0]).rate) for sensor in IMAGERS]
    assert 0.3 < min(means) <= max(means) < 1.1 * min(means)


@pytest.mark.parametrize("sensor", IMAGERS)
def test_a_simulated_core_of_40_mm_h(sensor):
    found = gprof(simulated(sensor, weather.Scene(rain=40))[0])
    assert 25 < found.rate.item() < 60
    assert found.extras["convective_share"].item() > 0.7


def test_the_water_paths_grow_with_the_rain():
    results = [gprof(simulated("amsre", weather.Scene(rain=rate))[0]) for rate in (0, 2, 15)]
    assert results[0].rate.item() == 0
    assert results[0].probability.item() < 0.05 < 0.9 < results[1].probability.item()
    for name in EXTRAS.keys() - {"probability_gprof"}:
        dry, light, heavy = (result.extras[name].item() for result in results)
        assert 0 <= dry < light < heavy, name


def test_no_step_shows_between_freezing_levels():
    swath = simulated("amsre", weather.Scene(rain=3))[0].isel(scan=np.zeros(200, int))
    for name in ("skin_temperature", "air_temperature"):
        swath[name] = swath["lat"].dims, np.linspace(282, 302, 200, dtype=np.float32)[:, None]
    scene = Scene(swath, Settings())
    assert np.ptp(scene.environment.freezing_level) > 2
    assert np.abs(np.diff(np.log(GPROF.run(scene).rate[:, 0]))).max() < 0.02


def test_unlike_and_incomplete_pixels_are_flagged():
    swath = simulated("amsre", weather.Scene(rain=5))[0].isel(scan=[0, 0, 0, 0]).copy(deep=True)
    tb, place = swath["tb"].values[:, 0], get_instrument("amsre").channel_names.index
    tb[1, place("19h")] = tb[1, place("19v")] - 110  # more polarised than a clear sky, under an opaque 37 GHz
    tb[2, place("37h")] = tb[2, place("19v")] = tb[3, place("89v")] = np.nan
    found = gprof(swath)
    assert found.quality[:, 0].tolist() == [0, Quality.NO_MATCH, Quality.MISSING_CHANNELS, Quality.EMISSION_ONLY]
    for values in (found.rate, found.uncertainty, found.probability, *found.extras.values()):
        assert np.isnan(values[:, 0]).tolist() == [False, True, True, False]
    assert found.rate[3] == pytest.approx(found.rate[0], rel=0.3)


def test_the_default_database_is_seeded():
    ssmi = get_instrument("ssmi")
    assert simulate_database(ssmi, Climate()).to_dataset().identical(default_database(ssmi).to_dataset())
