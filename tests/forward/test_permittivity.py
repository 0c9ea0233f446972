import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.forward import permittivity

ROUNDING = 1e-5  # the table holds six digits, and we evaluate the same formulas


def reference(data, model):
    table = pd.read_csv(data / "forward" / "permittivity.csv")
    groups = table[table.model == model].groupby("f_ghz")
    assert len(groups) == 19
    return groups


@pytest.mark.parametrize(("model", "medium"), [("liebe91_exp", permittivity.water), ("maetzler06", permittivity.ice)])
def test_water_and_ice_match_their_tables(data, model, medium):
    for frequency, rows in reference(data, model):
        ours = medium(frequency, rows.t_k)
        np.testing.assert_allclose([ours.real, ours.imag], [rows.eps_real, rows.eps_imag], rtol=ROUNDING)


def test_sea_water_matches_its_table_but_for_the_conductivity(data):
    # The table's conductivity is half the sea's, just as if 1004.75 in the salinity ratio read 10004.75.
    for frequency, rows in reference(data, "stogryn95"):
        s = rows.salinity_psu
        lost = 9000 / (10004.75 + 182.283 * s + s * s) * permittivity.sea_conductivity(rows.t_k, s)
        ours = permittivity.sea_water(frequency, rows.t_k, s)
        np.testing.assert_allclose(ours.real, rows.eps_real, rtol=ROUNDING)
        np.testing.assert_allclose(ours.imag - 17.9751 * lost / frequency, rows.eps_imag, rtol=ROUNDING)


def test_standard_sea_water_conducts_as_the_salinity_scale_defines():
    assert permittivity.sea_conductivity(288.15, 35) == pytest.approx(4.2914, abs=1e-3)


def test_sea_water_is_near_klein_and_swift(data):
    # An independent model with one relaxation, measured below 3 GHz: it drifts away as frequency rises.
    for frequency, rows in reference(data, "klein_swift77"):
        ours = permittivity.sea_water(frequency, rows.t_k, rows.salinity_psu)
        np.testing.assert_allclose(ours, rows.eps_real + 1j * rows.eps_imag, rtol=0.08 if frequency <= 37 else 0.17)


def test_ice_in_warm_air_is_at_the_melting_point():
    assert permittivity.ice(89, 280) == permittivity.ice(89, 273.15)


def test_maxwell_garnett_gives_the_tabulated_snow(data):
    for row in pd.read_csv(data / "forward" / "bulk_snow.csv").query("mixing == 'mg'").itertuples():
        index = np.sqrt(permittivity.maxwell_garnett(1, permittivity.ice(row.f_ghz, row.t_k), 200 / 917))
        assert (index.real, index.imag) == pytest.approx((row.m_real, row.m_imag), rel=ROUNDING)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(1, 200), st.floats(235, 310), st.floats(0, 1))
def test_a_mixture_is_lossy_and_ends_at_its_parts(frequency, temperature, fraction):
    water, ice = permittivity.water(frequency, temperature), permittivity.ice(frequency, temperature)
    none, some, full = permittivity.maxwell_garnett(water, ice, [0, fraction, 1])
    np.testing.assert_allclose([none, full], [water, ice])
    assert some.imag > 0
