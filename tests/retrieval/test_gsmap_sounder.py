import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib import open_archive, retrieve
from rainlib.environment import SurfaceType
from rainlib.retrieval.common.profiles import KINDS, parametric_profile
from rainlib.retrieval.gsmap import profiles, sounder
from rainlib.retrieval.gsmap.sounder_tables import beam_filling, sounder_tables
from rainlib.retrieval.quality import Quality
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from tests.retrieval.scenes import AMAZON, PACIFIC, SAHARA, swath_of, without

CLEAR_SEA = {"23": 195, "31": 165, "89": 240, "150": 282}
WARM_RAIN = {"23": 235, "31": 215, "89": 272, "150": 280}
STORM = {"23": 255, "31": 240, "89": 220, "150": 180}


def pixel(tb, place=PACIFIC, sensor="mhs", **fields):
    estimate = sounder.run(Scene(swath_of(tb, place, sensor, **fields), Settings.load()))
    return pd.Series(
        {name: getattr(estimate, name).item() for name in ("rate", "uncertainty", "probability")}
    ), Quality(estimate.quality.item())


def real(*paths):
    return retrieve(open_archive(list(paths)).compute(scheduler="sync"))


@pytest.mark.parametrize("sensor", ["amsub", "mhs", "atms"])
def test_rain_grows_from_clear_sea_through_a_shower_to_a_storm(sensor):
    clear, shower, storm = (pixel(tb, sensor=sensor)[0] for tb in (CLEAR_SEA, WARM_RAIN, STORM))
    assert 0 == clear.rate < 0.5 < shower.rate < storm.rate
    assert clear.probability < 0.1 < 0.8 < storm.probability
    assert 0 < clear.uncertainty < shower.uncertainty < storm.uncertainty


@pytest.mark.parametrize("dead", [("23",), ("31",), ("23", "31")])
def test_without_a_companion_scattering_is_flagged_and_less_sure(dead):
    (paired, good), (alone, flags) = pixel(STORM), pixel(without(STORM, *dead))
    assert (good, flags) == (0, Quality.SCATTERING_ONLY)
    assert alone.rate > 3
    assert alone.uncertainty / alone.rate > paired.uncertainty / paired.rate


@pytest.mark.parametrize("dead", ["89", "150"])
def test_without_a_scattering_channel_emission_serves_the_ocean_and_is_less_sure(dead):
    (whole, _), (alone, flags) = pixel(WARM_RAIN), pixel(without(WARM_RAIN, dead))
    assert flags == Quality.EMISSION_ONLY
    assert alone.rate == pytest.approx(whole.rate, rel=0.3)
    assert alone.uncertainty > whole.uncertainty
    assert pixel(without(CLEAR_SEA, dead))[0].rate == 0


@pytest.mark.parametrize(("dead", "place"), [(["89"], AMAZON), (["150"], AMAZON), (["150", "31"], PACIFIC)])
def test_nothing_is_retrieved_without_scattering_or_emission(dead, place):
    values, flags = pixel(without(STORM, *dead), place)
    assert values.isna().all()
    assert flags == Quality.MISSING_CHANNELS


@pytest.mark.parametrize(
    ("tb", "place"),
    [
        ({"89": 298, "150": 288}, AMAZON),  # hot ground under moist air
        ({"89": 270, "150": 277}, SAHARA),
        ({"89": 259, "150": 264}, (-24, 19)),  # the Kalahari on a winter night
        ({"89": 190, "150": 215}, (-45, -120)),  # very dry air over the sea
        ({"23": 225, "31": 181, "89": 262, "150": 284}, PACIFIC),  # very moist air
    ],
)
def test_clear_skies_do_not_drizzle(tb, place):
    assert pixel(tb, place)[0].rate == 0


def test_scattered_floes_are_ice_and_not_rain():
    floes = {"23": 185, "31": 182, "89": 223, "150": 249}
    for tb in (floes, without(floes, "23", "31")):
        assert Scene(swath_of(tb, (-64, -40), "mhs"), Settings.load()).screened.item() == Quality.SEA_ICE


def test_a_wider_footprint_is_less_evenly_filled():
    narrow, wide = beam_filling(16), beam_filling(100)
    assert wide.rain_fraction(1) < narrow.rain_fraction(1)
    assert wide.log_spread > narrow.log_spread


def test_no_edge_of_a_table_shows():
    swath = swath_of(STORM, sensor="mhs", pixels=600, air_temperature=0)
    swath["air_temperature"][:] = np.linspace(285, 304, 600)
    swath["incidence_angle"][:] = np.linspace(-59, 59, 600)
    rate = sounder.run(Scene(swath, Settings.load())).rate.ravel()
    assert np.abs(np.diff(np.log(rate))).max() < 0.02


def test_profiles_with_more_ice_give_less_rain():
    usual = profiles.profiles_of(Settings.load().gsmap)
    deep = usual | {("land", kind): parametric_profile(kind, 9, 0.1) for kind in KINDS}
    less, more = (
        sounder_tables(get_instrument("mhs"), False, each)["scattering"][5, 0, 120, 0] for each in (deep, usual)
    )
    assert 0 < less < 0.9 * more


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(50, 330), min_size=4, max_size=4), st.floats(0, 79), st.sampled_from([PACIFIC, AMAZON]))
def test_any_temperatures_give_a_possible_estimate(values, angle, place):
    result, _ = pixel(dict(zip(STORM, values, strict=True)), place, incidence_angle=angle)
    assert 0 <= result.rate < 70
    assert 0 < result.uncertainty < np.inf
    assert 0 <= result.probability <= 1


@pytest.mark.parametrize("name", ["rain_rate", "rain_rate_gsmap"])
def test_real_convection_over_brazil(data, name):
    result = real(data / "bufr" / "amse_55.bufr", data / "bufr" / "mhse_55.bufr")
    rate = result[name].values
    near = np.hypot(result.lat.values + 7.5, result.lon.values + 49.3) < 0.3
    assert np.isfinite(rate).sum() > 1000
    assert np.nanmax(rate[near]) > 3
    assert (rate > 0.2).sum() < np.isfinite(rate).sum() / 4


def test_real_noise_at_183_ghz_makes_no_rain(data):
    rate = real(data / "bufr" / "aben_55.bufr").rain_rate.values
    assert np.isfinite(rate).sum() > 100
    assert np.nanmax(rate) == 0


def test_real_antarctica_makes_no_rain(data):
    result = real(*(data / "pps").glob("1C.*.ATMS.*"))
    assert (result.surface_type == SurfaceType.SNOW).sum() == 100
    assert not (result.rain_rate > 0).any()
