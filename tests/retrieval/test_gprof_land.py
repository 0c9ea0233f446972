"""GPROF off the ocean. The coefficients were fitted to the GMI rows; infra/fits/gprof_land.py cross-validates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.environment import SurfaceType
from rainlib.readers.table.pixels import read_table
from rainlib.retrieval.gprof import land, land_screens
from rainlib.retrieval.gprof.land_relations import CHANNELS, LandPixels
from rainlib.retrieval.quality import Quality
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.swath import ENVIRONMENT_FIELDS
from tests.retrieval.scenes import AMAZON, CLEAR_LAND, CLEAR_SEA, SAHARA, SAND, STORM_LAND, blend, swath_of, without

RELATIONS = ("blend", "scattering_index")
SCRUB = CLEAR_LAND | {"19h": 276, "37h": 277, "89v": 270, "89h": 266}  # scatters, but meets the semi-arid screen


def run(swath, relation="blend"):
    return land.run(Scene(swath, Settings(gprof={"land_relation": relation})))


def table(data, name, sensor):
    return read_table((data / "matchups" / name).read_bytes(), name, get_instrument(sensor)).swath


def test_the_papers_equations():
    assert land_screens.scattering_index(280, 278, 230) == pytest.approx(49.633, abs=5e-4)
    assert land_screens.index_rate(np.array([10, 20, 50, 200])) == pytest.approx([0.454, 1.750, 10.415, 35], abs=5e-4)


@pytest.mark.parametrize(("v85", "expected"), [(230, 0.00513 * 49.633**1.9468), (270, 0), (100, 35)])
def test_equation_4_is_selectable(v85, expected):
    tb = STORM_LAND | {"19v": 280, "22v": 278, "89v": v85, "89h": v85 - 2}
    assert run(swath_of(tb, AMAZON), "scattering_index").rate.item() == pytest.approx(expected, rel=1e-4)


def test_the_screens_limits():
    assert land_screens.snow(np.array([263, 264, 263]), np.array([200, 200, 179])).tolist() == [True, False, False]
    assert land_screens.desert(280, np.array([259, 260])).tolist() == [True, False]
    arid = land_screens.semi_arid(280, np.array([272, 273, 272]), np.array([254, 254, 253]))
    assert arid.tolist() == [True, False, False]


@pytest.mark.parametrize("relation", RELATIONS)
@pytest.mark.parametrize("sensor", ["amsre", "amsr2", "tmi", "gmi", "ssmi", "ssmis"])
def test_storms_rain_and_ground_does_not(sensor, relation):
    assert run(swath_of(STORM_LAND, AMAZON, sensor), relation).rate.item() > 5
    assert run(swath_of(CLEAR_LAND, AMAZON, sensor), relation).rate.item() == 0
    assert run(swath_of(SAND, SAHARA, sensor), relation).rate.item() == 0


@pytest.mark.parametrize("relation", RELATIONS)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_shore_rains_only_under_a_storm(share, relation):
    clear = run(swath_of(blend(CLEAR_SEA, CLEAR_LAND, share), AMAZON, land_fraction=share), relation)
    assert clear.rate.item() == 0
    assert clear.quality.item() == Quality.SCATTERING_ONLY
    assert run(swath_of(STORM_LAND, AMAZON, land_fraction=share), relation).rate.item() > 3


def test_the_blend_grows_with_the_ice_past_the_matchups_limit():
    rates = [
        run(swath_of(STORM_LAND | {"89v": v85, "89h": v85 - 2}, AMAZON)).rate.item() for v85 in (260, 220, 160, 110, 70)
    ]
    assert rates == sorted(rates)
    assert rates[-1] > 25


def test_polarised_ice_is_stratiform():
    tumbling, flat = (run(swath_of(STORM_LAND | {"89h": h85}, AMAZON)) for h85 in (220, 210))
    assert tumbling.rate > flat.rate
    assert tumbling.extras["convective_share"] > 0.5 > flat.extras["convective_share"]


def test_nothing_is_retrieved_at_sea_or_without_a_channel():
    sea, blind = run(swath_of(CLEAR_SEA)), run(swath_of(without(STORM_LAND, "89v"), AMAZON))
    for found in (sea, blind):
        assert np.isnan([found.rate, found.uncertainty, found.probability, found.extras["convective_share"]]).all()
    assert (sea.quality.item(), blind.quality.item()) == (0, Quality.MISSING_CHANNELS)


def test_a_screened_pixel_takes_its_neighbours_rain_except_in_a_table():
    swath = swath_of(STORM_LAND, AMAZON, scans=3, pixels=3)
    swath.tb.values[1, 1] = swath_of(SCRUB).tb.values[0, 0]
    filled = run(swath, "scattering_index").rate
    assert filled[1, 1] == pytest.approx(filled[0, 0])
    assert filled[1, 1] > 5
    assert run(swath.assign_attrs(layout="table"), "scattering_index").rate[1, 1] == 0


def test_gaps_are_not_filled_across_a_break_or_from_missing_pixels():
    rate = np.array([[9, 9, 9], [1, 0, np.nan], [2, 3, 0]])
    land_screens.fill_gaps([rate], rate == 0, [slice(0, 1), slice(1, 3)])
    assert (rate[1, 1], rate[2, 2]) == (2, 0)


@given(st.lists(st.floats(50, 330), min_size=8, max_size=8), st.sampled_from(RELATIONS))
def test_any_temperatures_give_a_possible_answer(values, relation):
    view = LandPixels(*np.array(values, np.float32).reshape(len(CHANNELS) + 1, 1))
    for surface in land.SURFACES:
        rain = land.pixel_rain(view, surface, relation, land.shipped_fit())
        assert 0 <= rain.convective_rate <= rain.rate < 150
        assert 0 <= rain.probability <= 1


@pytest.mark.parametrize("dropped", [(), ENVIRONMENT_FIELDS], ids=["given", "built-in"])
def test_skill_against_the_radar(data, dropped):
    parts = []
    for name, wanted, share in (
        ("gmi_rate.csv", "radar_rain_rate > 0", 0.05),
        ("gmi_detection.csv", "radar_class == 'dry'", 0.95),
    ):
        rate = run(table(data, name, "gmi").drop_vars(dropped, errors="ignore")).rate[:, 0]
        rows = pd.read_csv(data / "matchups" / name).assign(rate=rate)
        rows = rows.query(f"{wanted} and land_fraction > 0.99 and air_temperature >= 278")
        parts.append(rows.assign(weight=share / len(rows)))
    rate, truth, weight = pd.concat(parts)[["rate", "radar_rain_rate", "weight"]].fillna(0).to_numpy().T
    cov, said, seen = np.cov(rate, truth, aweights=weight), rate > 0.2, truth > 0
    chance = (weight @ said) * (weight @ seen)
    assert cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]) >= 0.6
    assert abs(weight @ rate / (weight @ truth) - 1) <= 0.25
    assert (weight @ (said & seen) - chance) / (weight @ (said | seen) - chance) >= 0.5


def test_amsr2_orbit(data):
    scene = Scene(table(data, "amsr2_orbit.csv", "amsr2"), Settings())
    rate = land.run(scene).rate
    assert np.isnan(rate[np.abs(scene.swath.lat.values) > 60]).all()
    ground = rate[scene.over(SurfaceType.LAND)]
    assert ground.size > 400
    assert 1 <= 24 * ground.mean() <= 8  # mm/day: most of it is Brazil and Borneo in their wet season
    assert 0.02 <= (ground > 0.2).mean() <= 0.15
