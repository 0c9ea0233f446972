import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.errors import UsageError
from rainlib.forward import gas


@pytest.fixture
def reference(data):
    return pd.read_csv(data / "forward" / "gas_r98.csv").groupby("f_ghz")


def test_dry_air_matches_pyrtlib(reference):
    # The same lines and formulas: only rounded constants and our temperature table differ.
    for frequency, rows in reference:
        _, dry = gas.absorption(frequency, rows.p_hpa, rows.t_k, rows.e_hpa)
        np.testing.assert_allclose(dry, rows.dry_np_km, rtol=3e-4)


def test_vapour_matches_pyrtlib(reference):
    # The published model turns pressure into density and back with constants 0.15 % apart; the self continuum
    # squares that. We take the pressure as given.
    for frequency, rows in reference:
        wet, _ = gas.absorption(frequency, rows.p_hpa, rows.t_k, rows.e_hpa)
        np.testing.assert_allclose(wet, rows.wet_np_km, rtol=3e-3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(1, 200), st.floats(1, 1100), st.floats(180, 320), st.floats(0, 0.04))
def test_air_absorbs_and_more_vapour_absorbs_more(frequency, pressure, temperature, share):
    wet, dry = gas.absorption(frequency, pressure, temperature, pressure * np.array([share, share + 0.001]))
    assert 0 <= wet[0] < wet[1]
    assert (dry > 0).all()


def test_total_is_wet_plus_dry_with_frequency_last():
    state = np.array([[1000.0], [500.0]]), np.array([100.0, 271.3, 400.0]), 2
    total = gas.total_absorption([22.235, 60.0, 118.75, 183.31], *state)
    assert total.shape == (2, 3, 4)
    np.testing.assert_allclose(total[..., 1], sum(gas.absorption(60.0, *state)), rtol=1e-12)


def test_a_missing_state_spoils_only_itself():
    total = gas.total_absorption([37.0], [900, np.nan, 900, 900], [280, 280, np.nan, 280], [5, 5, 5, np.nan])
    assert np.isnan(total[:, 0]).tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((37e9, 1000, 280, 5), "frequencies"), ((37, 1000, 15, 5), "temperatures"), ((37, 1000, 280, 1500), "vapour")],
)
def test_wrong_units_are_refused(arguments, cause):
    with pytest.raises(UsageError, match=cause):
        gas.absorption(*arguments)
