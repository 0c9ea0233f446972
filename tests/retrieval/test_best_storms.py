"""The best estimate in rain heavier than any matchup. The storms are simulated, or lie on a way to a core."""

from functools import cache

import numpy as np
import pytest

from rainlib import retrieve
from rainlib.forward import Land, Sea, channel_temperature
from rainlib.retrieval.common import profiles
from rainlib.retrieval.common.expected_sky import saturated_column, usual_atmosphere
from rainlib.retrieval.quality import Quality
from rainlib.sensors import INSTRUMENTS, get_instrument
from rainlib.swath import make_swath
from tests.retrieval.scenes import AMAZON, CLEAR_LAND, CLEAR_SEA, CORE, PACIFIC, swath_of

IMAGERS = [name for name, instrument in INSTRUMENTS.items() if instrument.is_imager]
LAND_SHARE = {"sea": 0.0, "land": 1.0, "coast": 0.5}
RATES = np.array([0, 0.5, 1, 2, 4, 7, 10, 15, 20, 30, 40, 60, 90])  # mm/h
STORMS = 8
ANGLES = np.array([5.0, 30.0, 50.0])  # of the sounders
SLACK, SLACK_MM_H = 0.02, 0.05  # a fall that counts as none
LIGHT_MM_H = 5.0


class LightRainFallsError(Exception):
    """Every fall starts under ``LIGHT_MM_H``."""


dips_in_light_rain = pytest.mark.xfail(raises=LightRainFallsError, reason="light rain over water dips before it rises")


@cache
def skies():
    random = np.random.default_rng(14)
    air = random.uniform(288, 302, STORMS)
    vapour = random.uniform(0.65, 0.85, STORMS) * saturated_column(air)
    return air, vapour, random.uniform(4, 11, STORMS), random.uniform(2.5, 5, STORMS), random.uniform(0.6, 1, STORMS)


@cache
def storms(sensor):
    """Kelvins on (sea or land, storm, rate, channel). Each has its own ice, and fills a part of the footprint."""
    instrument, tb = get_instrument(sensor), []
    for number, (air_k, vapour, wind, ice_km, filled) in enumerate(zip(*skies(), strict=True)):
        one = np.ones(2 * RATES.size)
        air = usual_atmosphere(air_k * one, vapour * one)
        rates = np.outer([1, 0.3], RATES / (filled + 0.3 * (1 - filled))).ravel()
        water = profiles.hydrometeors(profiles.parametric_profile("convective", ice_km, 0.18), rates + 1e-3, air)
        angle = None if instrument.is_imager else ANGLES[[number % ANGLES.size]]
        for surface in (Sea(air_k * one, wind), Land(air_k * one, 0.94)):
            seen = channel_temperature(instrument, air, water, surface, incidence_deg=angle)
            core, around = np.reshape(seen, (2, RATES.size, -1))
            tb.append(around + filled * (core - around))
    return np.reshape(tb, (STORMS, 2, RATES.size, -1)).swapaxes(0, 1)


def storms_over(sensor, surface):
    sea, land = storms(sensor)
    return sea + LAND_SHARE[surface] * (land - sea)


def level2(sensor, surface, tb):
    """Of kelvins on (storm, stage, channel), as a table on (storm and stage, 1)."""
    instrument, (air, vapour, wind, *_) = get_instrument(sensor), skies()
    lat, lon = AMAZON if surface == "land" else PACIFIC
    fields = {"air_temperature": air, "skin_temperature": air, "water_vapour": vapour, "wind_speed": wind}
    fields |= {"lat": lat, "lon": lon, "land_fraction": LAND_SHARE[surface]}
    if not instrument.is_imager:
        fields["incidence_angle"] = np.resize(ANGLES, STORMS)
    columns = {name: np.repeat(np.resize(values, STORMS), tb.shape[1])[:, None] for name, values in fields.items()}
    time = np.full(STORMS * tb.shape[1], np.datetime64("2015-07-25T00:10"))
    return retrieve(make_swath(instrument, tb=tb.reshape(time.size, 1, -1), scan_time=time, table=True, **columns))


def rates_of(sensor, surface, tb):
    return level2(sensor, surface, tb).rain_rate.values.reshape(STORMS, -1)


def assert_never_falls(rates):
    """A stage without a rate counts as dry."""
    rates = np.nan_to_num(rates)
    assert rates[:, -1].min() > 10
    peak = np.maximum.accumulate(rates, axis=1)
    falls = rates < (1 - SLACK) * peak - SLACK_MM_H
    for error, wrong in ((AssertionError, falls & (peak >= LIGHT_MM_H)), (LightRainFallsError, falls)):
        if wrong.any():
            storm = wrong.sum(axis=1).argmax()
            raise error(f"storm {storm} reads {rates[storm].astype(float).round(1).tolist()}")


@pytest.mark.parametrize("surface", LAND_SHARE)
@pytest.mark.parametrize("sensor", INSTRUMENTS)
def test_the_estimate_never_falls_as_a_simulated_storm_deepens(sensor, surface):
    assert_never_falls(rates_of(sensor, surface, storms_over(sensor, surface)))


@pytest.mark.parametrize("surface", [pytest.param("sea", marks=dips_in_light_rain), "land", "coast"])
@pytest.mark.parametrize("sensor", ["amsub", "mhs", "atms"])
def test_nor_does_it_on_a_sounder_without_its_low_channels(sensor, surface):
    tb = storms_over(sensor, surface)
    tb[..., :2] = np.nan
    assert_never_falls(rates_of(sensor, surface, tb))


@pytest.mark.parametrize("surface", LAND_SHARE)
@pytest.mark.parametrize("sensor", INSTRUMENTS)
def test_nor_on_the_straight_way_from_light_rain_to_a_core_and_beyond(request, sensor, surface):
    if surface == "sea" and sensor not in IMAGERS:
        request.applymarker(dips_in_light_rain)
    tb = storms_over(sensor, surface)
    start, core = tb[np.arange(STORMS), np.arange(STORMS) % 4][:, None], tb[:, RATES == 40]
    assert_never_falls(rates_of(sensor, surface, start + np.linspace(0, 1.2, 13)[:, None] * (core - start)))


@pytest.mark.parametrize("surface", LAND_SHARE)
@pytest.mark.parametrize("sensor", IMAGERS)
def test_nor_from_a_typical_clear_pixel_to_the_convective_core_and_beyond(sensor, surface):
    names = get_instrument(sensor).channel_names
    sea, land, core = (np.array([tb.get(name, np.nan) for name in names]) for tb in (CLEAR_SEA, CLEAR_LAND, CORE))
    start = sea + LAND_SHARE[surface] * (land - sea)
    beyond = core + np.linspace(0.1, 0.5, 5)[:, None] * (core - land)
    way = np.vstack([np.linspace(start, core, 11), beyond])
    swath = swath_of({}, AMAZON if surface == "land" else PACIFIC, sensor, len(way), land_fraction=LAND_SHARE[surface])
    swath.tb.values[:, 0] = way
    assert_never_falls(retrieve(swath.assign_attrs(layout="table")).rain_rate.values.T)


@pytest.mark.parametrize("sensor", IMAGERS)
def test_a_convective_core_is_heavy_uncertain_and_marked(sensor):
    result = retrieve(swath_of(CORE, AMAZON, sensor)).squeeze()
    assert 20 <= result.rain_rate < 60
    assert result.rain_rate_uncertainty > 0.35 * result.rain_rate
    assert int(result.quality) & Quality.EXTRAPOLATED


@pytest.mark.parametrize("sensor", IMAGERS)
def test_40_mm_h_over_the_ocean_is_not_capped(sensor):
    result = level2(sensor, "sea", storms_over(sensor, "sea")[:, RATES == 40])
    assert 28 < result.rain_rate.mean() < 55
    assert (result.quality & int(Quality.EXTRAPOLATED)).all()


@pytest.mark.parametrize("surface", LAND_SHARE)
@pytest.mark.parametrize("sensor", INSTRUMENTS)
def test_light_rain_is_not_inflated(sensor, surface, request):
    """The fit follows the real radar, whose clouds are not these. Hence the wide limit."""
    result = level2(sensor, surface, storms_over(sensor, surface)[:, np.isin(RATES, (0.5, 1, 2))])
    assert not (result.quality & int(Quality.EXTRAPOLATED)).any()
    if surface == "land" and "183_7" in get_instrument(sensor).channel_names:
        request.applymarker(pytest.mark.xfail(reason="150-183 GHz read the deep ice of these showers as more rain"))
    if (surface == "sea" and sensor not in IMAGERS) or (sensor, surface) == ("ssmis", "coast"):
        request.applymarker(pytest.mark.xfail(reason="the footprint gain expects patchier rain than this"))
    assert result.rain_rate.values.mean() < 2 * np.mean([0.5, 1, 2])


@pytest.mark.parametrize("surface", LAND_SHARE)
@pytest.mark.parametrize("sensor", INSTRUMENTS)
def test_any_one_lost_channel_leaves_a_rate(sensor, surface):
    whole = storms_over(sensor, surface)[:, RATES == 7]
    rates = rates_of(sensor, surface, np.where(np.eye(whole.shape[-1], dtype=bool), np.nan, whole))
    assert (rates > 0).all()
    np.testing.assert_allclose(np.log2(rates.mean(axis=0) / rates_of(sensor, surface, whole).mean()), 0, atol=1)
