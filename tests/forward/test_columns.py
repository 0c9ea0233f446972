import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.errors import UsageError
from rainlib.forward import Atmosphere, Hydrometeors, environment_atmosphere, wilheit_atmosphere

COLUMN = {
    "height_km": [0, 1, 2, 4],
    "temperature_k": [270, 275.15, 271.15, 260],
    "pressure_hpa": [1000, 900, 800, 600],
    "vapour_gm3": [4, 3, 1],
}


def test_a_column_knows_its_vapour_and_its_highest_freezing_level():
    air = Atmosphere(**COLUMN | {"temperature_k": [COLUMN["temperature_k"], [260] * 4, [280] * 4]})
    np.testing.assert_allclose(air.freezing_level_km, [1.5, 0, 4])
    np.testing.assert_allclose(air.column_vapour, 9)
    np.testing.assert_allclose(air.share_between(0.5, [2.5, 1, 0]), [[0.5, 1, 0.25], [0.5, 0, 0], [0, 0, 0]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"height_km": [4, 2, 1, 0]}, "bottom up"),
        ({"height_km": [0, 1000, 2000, 4000]}, "height_km must lie between"),
        ({"temperature_k": [20, 10, 0, -10]}, "temperature_k must lie between"),
        ({"pressure_hpa": [1000, 900, 800]}, "do not fit together"),
        ({"pressure_hpa": [1, 0.9, 0.8, 0.6]}, "vapour pressure above"),
        ({"vapour_gm3": [4, 3, 2, 1]}, "4 levels and 4 values"),
        ({"vapour_gm3": [4, np.nan, 1]}, "holds nan"),
        ({"vapour_gm3": "moist"}, "array of numbers"),
    ],
)
def test_an_impossible_atmosphere_is_refused(change, message):
    with pytest.raises(UsageError, match=message):
        Atmosphere(**COLUMN | change)


@pytest.mark.parametrize(
    "amounts",
    [
        {"rain_mm_h": -1},
        {"snow_gm3": [1, 2], "cloud_gm3": [1, 2, 3]},
        {"rain_mm_h": [[1], [2]], "stratiform": [1, 0, 1]},
    ],
)
def test_impossible_hydrometeors_are_refused(amounts):
    with pytest.raises(UsageError, match=next(iter(amounts))):
        Hydrometeors(**amounts)


def test_wilheits_atmosphere_holds_the_vapour_of_the_reference(data):
    layers = pd.read_csv(data / "forward" / "tb_layers.csv")
    expected = (layers.vapour_gm3 * (layers.z_top_km - layers.z_bot_km)).groupby(layers.freezing_km).sum()
    air = wilheit_atmosphere(expected.index, older=True)
    np.testing.assert_allclose(air.column_vapour, expected, rtol=0.005)  # Magnus against Goff-Gratch
    assert wilheit_atmosphere(4).temperature_k[0, 0] == pytest.approx(273.15 + 4 * 5.3)


@given(st.floats(274, 310), st.floats(0, 6), st.floats(0, 90))
def test_an_environments_atmosphere_keeps_what_it_is_given(air_k, freezing_km, vapour):
    air = environment_atmosphere(air_k, freezing_km, vapour)
    assert air.temperature_k[0, 0] == air_k
    assert air.freezing_level_km[0] == pytest.approx(freezing_km, abs=1e-9)
    assert air.column_vapour[0] == pytest.approx(vapour)
    assert freezing_km in air.height_km


def test_saturation_moistens_only_the_air_under_its_height():
    plain, moist = (environment_atmosphere(300, 4.5, 40, below) for below in (None, 4.5))
    np.testing.assert_allclose(moist.vapour_gm3[0, 10:], plain.vapour_gm3[0, 10:])
    assert moist.vapour_hpa[0, 0] == pytest.approx(32.6, rel=0.01)  # saturated at 298.7 K


def test_frozen_air_has_its_freezing_level_on_the_ground():
    air = environment_atmosphere([250, 200], 0)
    np.testing.assert_array_equal(air.freezing_level_km, 0)
    np.testing.assert_array_equal(air.temperature_k[:, 0], [250, 200])
