"""GSMaP for imagers: its tables, its rates, and its skill on real observations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib import Settings, retrieve
from rainlib.environment import SurfaceType
from rainlib.forward import Hydrometeors, Sea, channel_temperature, environment_atmosphere
from rainlib.readers.registry import read_granule
from rainlib.retrieval.common import lookup
from rainlib.retrieval.gsmap import tables
from rainlib.retrieval.gsmap.background import onset_cloud, rain_free
from rainlib.retrieval.gsmap.scattering import first_guess, inhomogeneity, scattering_estimate
from rainlib.retrieval.quality import Quality
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.simulate.archive import simulate_swath
from rainlib.simulate.weather import Weather
from tests.retrieval.scenes import (
    AMAZON,
    CLEAR_LAND,
    CLEAR_SEA,
    RAINING_SEA,
    SAHARA,
    SAND,
    STORM_LAND,
    blend,
    swath_of,
    without,
)
from tests.support.matchups import retrieve_table, score


def gsmap(swath):
    return retrieve(swath, algorithms=["gsmap"])


@pytest.mark.parametrize(("air", "vapour", "wind"), [(299.0, 48.0, 3.0), (285.0, 19.0, 12.0)])
def test_rain_free_temperatures_are_the_forward_models(air, vapour, wind):
    fields = {"air_temperature": air, "skin_temperature": air, "water_vapour": vapour, "wind_speed": wind}
    scene = Scene(swath_of(CLEAR_SEA, **fields), Settings())
    level, cloud = scene.environment.freezing_level.item(), onset_cloud(scene).item()
    top = min(level, 10 * cloud)
    column = environment_atmosphere(air, level, vapour, top)
    water = Hydrometeors(cloud_gm3=column.share_between(0, top) * cloud / top)
    expected = channel_temperature(scene.instrument, column, water, Sea(air, wind))[0]
    assert [tb.item() for tb in rain_free(scene).values()] == pytest.approx(expected, abs=1.0)


def test_the_fit_recovers_the_tables_own_rates():
    table = tables.rain_tables(get_instrument("gmi"), Settings().gsmap)["emission"]
    curve = table[1, 5, 3]
    place = np.tile([[1], [5], [3]], len(curve))
    found = lookup.best_fit(table, tables.RATES_MM_H, place, curve.T, np.tile(curve[:1].T, len(curve)), np.ones(6))
    assert found == pytest.approx(tables.RATES_MM_H, rel=1e-3, abs=1e-3)


def test_uneven_rain_emits_and_scatters_less():
    table = tables.rain_tables(get_instrument("gmi"), Settings().gsmap)
    heavy = np.searchsorted(tables.RATES_MM_H, 5)
    assert (np.diff(table["emission"][1, 5, :, heavy, 3]) < 0).all()
    assert (np.diff(table["pct85"][1, 5, :, heavy]) < 0).all()


@pytest.mark.parametrize(("tb", "land"), [(RAINING_SEA, 0), (STORM_LAND, 1)], ids=["ocean", "land"])
def test_no_edge_of_a_box_or_regime_shows(tb, land):
    """The same temperatures along 50 degrees of latitude, through every regime: finer steps give smaller jumps."""

    def largest_jump(points):
        swath = swath_of(tb, pixels=points, land_fraction=land).assign_attrs(layout="table")
        swath["lat"].values[:] = np.linspace(-45, 5, points)
        swath["lon"].values[:] = np.linspace(-100, -170, points)
        rate = gsmap(swath).rain_rate_gsmap.values[0]
        assert rate.min() > 1
        assert np.ptp(rate) > 0.1 * rate.mean()
        return np.abs(np.diff(np.log(rate))).max()

    assert largest_jump(4000) < min(0.002, 0.4 * largest_jump(1000))


def test_rain_grows_with_the_signal():
    shares = (0, 0.6, 0.8, 1)
    for dry, wet, place in ((CLEAR_SEA, RAINING_SEA, (5, -150)), (CLEAR_LAND, STORM_LAND, AMAZON)):
        results = [gsmap(swath_of(blend(dry, wet, share), place)) for share in shares]
        for name in ("rain_rate", "rain_rate_uncertainty"):
            assert (np.diff([result[name].item() for result in results]) > 0).all()
        assert results[0].rain_rate.item() == 0
        assert results[0].rain_probability.item() < 0.1
        assert results[-1].rain_probability.item() > 0.9


def test_scattering_products_are_shared():
    scene = Scene(swath_of(RAINING_SEA | {"89v": 150, "89h": 148}), Settings())
    assert 10 < scene.shared(scattering_estimate).item() < scene.shared(first_guess).item()
    assert tuple(scene.shared(rain_free)) == scene.instrument.channel_names


def test_a_broken_field_is_more_inhomogeneous():
    even = swath_of(RAINING_SEA, scans=3, pixels=3)
    broken = swath_of(CLEAR_SEA, scans=3, pixels=3)
    broken["tb"].values[1, 1] = even["tb"].values[1, 1]
    spreads = [inhomogeneity(Scene(swath, Settings()))[1, 1] for swath in (even, broken)]
    assert spreads[1] > spreads[0] + 0.3
    assert gsmap(broken).rain_rate[1, 1] > gsmap(even).rain_rate[1, 1]


def test_ground_that_scatters_is_not_rain():
    assert gsmap(swath_of(SAND, SAHARA)).rain_rate.item() == 0
    cool = {name: value - 15 for name, value in CLEAR_LAND.items()} | {"89v": 256, "89h": 255}
    rates = [gsmap(swath_of(cool, AMAZON, air_temperature=air)).rain_rate.item() for air in (285, 272)]
    assert rates[0] > 0.2
    assert rates[1] == 0


def test_missing_channels():
    whole, low = (gsmap(swath_of(tb)) for tb in (RAINING_SEA, without(RAINING_SEA, "89v", "89h", "10v")))
    assert low.quality.item() == Quality.EMISSION_ONLY
    assert low.rain_rate.item() == pytest.approx(whole.rain_rate.item(), rel=0.4)
    for swath in (swath_of(without(RAINING_SEA, "19h", "37v")), swath_of(without(STORM_LAND, "89v", "89h"), AMAZON)):
        result = gsmap(swath)
        assert np.isnan(result.rain_rate.item())
        assert result.quality.item() == Quality.MISSING_CHANNELS


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(60, 330) | st.just(np.nan), min_size=9, max_size=9), st.sampled_from([0, 0.5, 1]))
def test_any_temperatures_give_a_bounded_rate_or_a_reason(values, land):
    result = gsmap(swath_of(dict(zip(CLEAR_SEA, values, strict=True)), land_fraction=land))
    rate, sigma, chance = (result[name].item() for name in ("rain_rate", "rain_rate_uncertainty", "rain_probability"))
    if np.isnan(rate):
        assert result.quality.item() & 0xFF
    else:
        assert 0 <= rate <= 100
        assert sigma > 0
        assert 0 <= chance <= 1


@pytest.mark.parametrize("environment", [True, False], ids=["given", "built-in"])
def test_skill_against_the_radar(data, tmp_path, environment):
    scores = score(data, tmp_path, "rain_rate_gsmap", environment)
    for surface, (r, ets, bias) in {"ocean": (0.78, 0.55, 0.25), "land": (0.55, 0.45, 0.4)}.items():
        assert scores[surface]["r"] >= r
        assert scores[surface]["ets"] >= ets
        assert abs(scores[surface]["bias"]) <= bias


def test_amsr2_orbit(data):
    rows = retrieve_table(data / "matchups" / "amsr2_orbit.csv", "amsr2")
    assert not (rows.rain_rate_gsmap[rows.lat.abs() > 66] > 0).any()
    ocean = rows.rain_rate_gsmap[(rows.surface_type == SurfaceType.OCEAN) & (rows.lat.abs() < 60)]
    assert ocean.count() > 1800
    assert 0.5 <= 24 * ocean.mean() <= 6
    assert 0.01 <= (ocean > 0.2).mean() <= 0.12


def test_the_real_tmi_granule_is_dry(data):
    (path,) = (data / "pps").glob("1C.*.TMI.*")
    assert (gsmap(read_granule(path.read_bytes(), path.name)).rain_rate_gsmap == 0).sum() == 100


def test_simulated_ssmi_follows_the_truth():
    swath, truth = simulate_swath("f13_ssmi", "2005-07-25T00:05", "2005-07-25T00:45", Weather(1))
    result = gsmap(swath)
    sea = ((result.surface_type == SurfaceType.OCEAN) & (abs(result.lat) < 60) & result.rain_rate.notnull()).values
    rate, true = result.rain_rate.values[sea], truth.values[sea]
    assert np.corrcoef(rate, true)[0, 1] > 0.8
    assert rate.mean() == pytest.approx(true.mean(), rel=0.35)
