"""The four rain/no-rain tests, and the findings of Kida et al. (2009) in simulated scenes."""

import numpy as np
import pytest
import xarray as xr

from rainlib import Settings, retrieve
from rainlib.errors import UsageError
from rainlib.forward import Hydrometeors, Sea, channel_temperature, environment_atmosphere
from rainlib.retrieval.common.screens import liquid_water_path, possible_rain
from rainlib.retrieval.rain_tests import RAIN_TESTS, classify_rain
from rainlib.sensors import get_instrument
from tests.retrieval.scenes import AMAZON, CLEAR_SEA, RAINING_SEA, STORM_LAND, showers, swath_of, without

TRADES, WESTERLIES = (-15.0, -107.0), (-42.0, -130.0)


def seen(place, air, level, vapour, top, cloud, rain=0.0, wind=7.0):
    """TMI's view of one column. The analysis that goes with it always has 7 m/s of wind."""
    tmi = get_instrument("tmi")
    column = environment_atmosphere(air, level, vapour)
    layer = column.share_between(0, top)
    tb = channel_temperature(tmi, column, Hydrometeors(layer * cloud / top, layer * rain), Sea(air, wind))[0]
    fields = {"air_temperature": air, "skin_temperature": air, "water_vapour": vapour, "wind_speed": 7}
    return swath_of(dict(zip(tmi.channel_names, tb, strict=True)), place, "tmi", **fields)


def test_wind_without_rain_fools_gsmap1_and_not_gsmap2():
    breeze, gale = (seen(WESTERLIES, 288, 2.7, 25, top=2, cloud=0.3, wind=wind) for wind in (7, 25))
    assert classify_rain(breeze, "gsmap1").item() == 0
    assert classify_rain(gale, "gsmap1").item() == 1
    assert classify_rain(gale, "gsmap2").item() == 0


def test_gsmap3_finds_a_shallow_shower_that_gsmap2_misses():
    fair, shower = (seen(TRADES, 297, 4.2, 35, top=2, cloud=0.15, rain=rain) for rain in (0, 0.8))
    assert classify_rain(fair, "gsmap3").item() == 0
    assert classify_rain(shower, "gsmap2").item() == 0
    assert classify_rain(shower).item() == 1
    assert retrieve(shower).rain_rate_gsmap.item() > 0
    assert retrieve(shower, Settings(gsmap={"rain_test": "gsmap2"})).rain_rate_gsmap.item() == 0


def test_gsmap1_spreads_rain_around_convection():
    swath = swath_of(CLEAR_SEA | {"10v": 190}, sensor="tmi", pixels=3)
    swath["lon"].values[0] += [0, 0.15, 0.5]
    swath["tb"].values[0, 0] = swath_of(RAINING_SEA, sensor="tmi")["tb"].values
    assert classify_rain(swath, "gsmap1").values.tolist() == [[1, 1, 0]]
    assert classify_rain(swath, "gsmap2").values.tolist() == [[1, 0, 0]]


@pytest.mark.parametrize("test", RAIN_TESTS)
def test_plain_cases(test):
    cases = [CLEAR_SEA, RAINING_SEA, without(RAINING_SEA, "89v", "89h"), without(RAINING_SEA, "37v")]
    swaths = [*(swath_of(tb, sensor="ssmi") for tb in cases), swath_of(STORM_LAND, AMAZON)]
    np.testing.assert_equal([classify_rain(swath, test).item() for swath in swaths], [0, 1, 1, np.nan, np.nan])


def test_gprofs_screen():
    assert liquid_water_path(255, 245) == pytest.approx(0.468, abs=5e-4)
    # Too little cloud; warm at 85 GHz; ice; clear; none of these.
    v22, v37, h37, h85 = np.array(
        [[240, 215, 200, 270], [255, 245, 180, 270], [190, 245, 200, 200], [255, 245, 180, 250], [255, 245, 200, 250]]
    ).T
    assert possible_rain(v22, v37, h37, h85, 4).tolist() == [False, True, False, False, True]


def test_lazy_windows_match_eager_ones():
    swath = showers()
    wet = classify_rain(xr.concat([swath, swath], "time", data_vars="all", coords="all").chunk(time=1))
    assert wet.chunks is not None
    assert 0 < wet.mean() < 1
    np.testing.assert_equal(wet.values[1], classify_rain(swath).values)


def test_misuse_is_explained():
    with pytest.raises(UsageError, match="choose from gsmap1, gsmap2, gsmap3, gprof"):
        classify_rain(showers(), "gsmap4")
    with pytest.raises(UsageError, match="is a sounder"):
        classify_rain(swath_of({}, sensor="mhs"))
