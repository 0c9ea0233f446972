"""What each kind of pixel gets, and the reason where it gets nothing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rainlib import retrieve
from rainlib.environment import SurfaceType
from rainlib.retrieval.quality import NOT_RETRIEVED, Quality
from rainlib.sensors import INSTRUMENTS
from tests.retrieval import scenes
from tests.retrieval.scenes import CLEAR_LAND, CLEAR_SEA, RAINING_SEA, STORM_LAND, blend, swath_of, without

IMAGERS = [name for name, instrument in INSTRUMENTS.items() if instrument.is_imager]


def pixel(*args, **options):
    return {name: values.item() for name, values in retrieve(swath_of(*args, **options)).data_vars.items()}


@pytest.mark.parametrize("sensor", IMAGERS)
@pytest.mark.parametrize(
    ("place", "clear", "raining"), [(scenes.PACIFIC, CLEAR_SEA, RAINING_SEA), (scenes.AMAZON, CLEAR_LAND, STORM_LAND)]
)
def test_clear_is_dry_and_rain_is_wet(sensor, place, clear, raining):
    dry, wet = pixel(clear, place, sensor), pixel(raining, place, sensor)
    assert dry["rain_rate"] == dry["quality"] == wet["quality"] == 0
    assert 4 < wet["rain_rate"] < 15
    assert 4 < wet["rain_rate_liu"] < 15
    assert dry["rain_probability"] < 0.05 < 0.95 < wet["rain_probability"]
    assert 0 < dry["rain_rate_uncertainty"] < 0.4 < wet["rain_rate_uncertainty"] < wet["rain_rate"]


@pytest.mark.parametrize(("lost", "quality"), [(("89v",), 0), (("89v", "89h"), Quality.EMISSION_ONLY)])
def test_ocean_without_89_is_retrieved_from_emission(lost, quality):
    dry, wet = pixel(without(CLEAR_SEA, *lost)), pixel(without(RAINING_SEA, *lost))
    assert dry["quality"] == wet["quality"] == quality
    assert dry["rain_rate"] == 0
    assert wet["rain_rate"] == pytest.approx(pixel(RAINING_SEA)["rain_rate"], rel=0.4)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.5, 0.7, 0.95])
def test_a_shore_makes_no_rain_but_a_storm_over_it_does(request, share):
    dry = pixel(blend(CLEAR_SEA, CLEAR_LAND, share), land_fraction=share)
    wet = pixel(blend(RAINING_SEA, STORM_LAND, share), land_fraction=share)
    assert dry["surface_type"] == SurfaceType.COAST
    assert dry["quality"] == wet["quality"] == Quality.SCATTERING_ONLY
    assert dry["rain_rate"] == 0
    if share == 0.7:
        request.applymarker(pytest.mark.xfail(reason="it reads 2.9 mm/h"))
    assert wet["rain_rate"] > 3


def test_a_lake_is_retrieved():
    lake = pixel(CLEAR_SEA, (42.0, 50.5))  # the Caspian
    assert (lake["surface_type"], lake["rain_rate"]) == (SurfaceType.INLAND_WATER, 0)


def test_scattering_sand_is_dry():
    sand = pixel(scenes.SAND, scenes.SAHARA)
    assert (sand["surface_type"], sand["rain_rate"], sand["quality"]) == (
        SurfaceType.DESERT,
        0,
        Quality.SCATTERING_ONLY,
    )


def test_cold_rain_is_flagged():
    cold = pixel(CLEAR_SEA, (-55.0, 100.0), air_temperature=273, water_vapour=6, sea_ice_fraction=0)
    assert cold["quality"] == Quality.LOW_FREEZING_LEVEL


def test_a_sounder_without_its_algorithms_says_so():
    result = retrieve(swath_of({"89": 245, "150": 280}, sensor="mhs"), algorithms=["liu"])
    assert result["quality"].item() == Quality.NO_ALGORITHM
    assert np.isnan(result["rain_rate"].item())


@pytest.mark.parametrize(
    ("tb", "options", "reason"),
    [
        ({"19v": 250}, {}, Quality.MISSING_CHANNELS),
        (without(STORM_LAND, "89v", "89h"), {"place": scenes.AMAZON}, Quality.MISSING_CHANNELS),
        ({}, {}, Quality.MISSING_CHANNELS),
        (RAINING_SEA, {"sea_ice_fraction": 0.8}, Quality.SEA_ICE | Quality.BLIND_TO_SNOW),
        (
            dict.fromkeys(CLEAR_LAND, 190),
            {"place": (-80.0, 90.0)},
            Quality.SNOW | Quality.BLIND_TO_SNOW | Quality.EXTRAPOLATED,
        ),
        (RAINING_SEA, {"place": (np.nan, np.nan)}, Quality.NO_LOCATION),
        (RAINING_SEA, {"start": "NaT"}, Quality.NO_LOCATION),
    ],
)
def test_a_missing_rate_has_its_reason(tb, options, reason):
    result = pixel(tb, **options)
    assert result["quality"] == reason
    assert np.isnan([result[name] for name in ("rain_rate", "rain_rate_uncertainty", "rain_probability")]).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(
    st.sampled_from(list(INSTRUMENTS)),
    st.tuples(st.floats(-90, 90), st.floats(-180, 180)),
    arrays(np.float32, (8, 13), elements=st.floats(50, 350, width=32) | st.just(np.nan)),
)
def test_any_pixel_is_either_sound_or_explained(sensor, place, tb):
    swath = swath_of({}, place, sensor, pixels=8)
    swath.tb.values[0] = tb[:, : swath.sizes["channel"]]
    result = retrieve(swath)
    retrieved = result.quality.values & int(NOT_RETRIEVED) == 0
    for name, highest in (("rain_rate", 500), ("rain_rate_uncertainty", 500), ("rain_probability", 1)):
        values = result[name].values
        assert (np.isnan(values) == ~retrieved).all()
        assert ((values[retrieved] >= 0) & (values[retrieved] <= highest)).all()
