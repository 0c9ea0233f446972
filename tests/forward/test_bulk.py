import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rainlib.errors import UsageError
from rainlib.forward import bulk, permittivity
from rainlib.forward.particles import Microphysics

NOMINAL = Microphysics(rate="nominal")


def compare(species, reference, amount, extinction_tolerance):
    rows = reference[["f_ghz", "t_k", amount]].to_numpy()
    optics = np.array([bulk.table(species, f, NOMINAL).coefficients(t, value) for f, t, value in rows])
    assert_allclose(optics[:, 0], reference.ext_np_km, rtol=extinction_tolerance)
    assert_allclose(optics[:, 1] / optics[:, 0], reference.ssa, rtol=1e-3)
    assert_allclose(optics[:, 2] / optics[:, 1] / 3, reference.g, atol=5e-4)


def test_rain_matches_miepython(data):
    # The physics is the same. Interpolating a power p < 1 of the amount over steps of 0.1 costs p^2 0.1^2 / 8 < 1e-3.
    reference = pd.read_csv(data / "forward" / "bulk_rain.csv")
    compare("rain", reference, "rain_mmh", 1e-3)
    assert_allclose(bulk.water_content(reference.rain_mmh, NOMINAL), reference.lwc_gm3, rtol=1e-3)


@pytest.mark.parametrize("species", ["snow", "graupel"])
def test_ice_spheres_match_miepython(data, species):
    # As for rain, and we restore the mass that the reference loses above 12 mm: 1.3e-3 of it at 2 g m-3.
    reference = pd.read_csv(data / "forward" / "bulk_snow.csv")
    compare(species, reference[reference.mixing == "mg"], "snow_gm3", 2.5e-3)


@pytest.mark.parametrize("frequency", [10.65, 37.0, 89.0])
def test_cloud_absorbs_and_scatters_as_rayleigh_says(frequency):
    temperature = np.array([250.0, 273.15, 291.0])
    water = permittivity.water(frequency, temperature)
    absorption = 0.5 * 6 * np.pi * frequency / 299.792458 * ((water - 1) / (water + 2)).imag
    optics = bulk.table("cloud", frequency).coefficients(temperature, 0.5)
    assert_allclose(optics[:, 0], absorption, rtol=5e-3)  # 3 % per K, interpolated over 5 K
    assert optics[1, 1:] / optics[1, 1] == pytest.approx([1, 0, 0.5, 0, 0, 3, 0, 0, 6**0.5 / 2, 0, 0], abs=2e-3)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    species=st.sampled_from(bulk.SPECIES),
    frequency=st.floats(1, 340),
    drops=st.sampled_from(["marshall_palmer", "gamma"]),
    scale=st.floats(0.01, 100),
    softness=st.none() | st.floats(0, 0.4),
)
def test_every_table_is_physical(species, frequency, drops, scale, softness):
    table = bulk.table(species, frequency, Microphysics(drops, scale, softness=softness))
    values = table.values
    assert np.isfinite(values).all()
    assert ((values[..., 1] > 0) & (values[..., 1] < values[..., 0])).all()
    assert (np.abs(values[..., 2:6]) < values[..., 1:2] * [3, 5, 7, 9]).all()
    assert (np.diff(table.coefficients(table.axis0_first, np.geomspace(1e-5, 1e3, 50))[:, 0]) > 0).all()


@pytest.mark.parametrize("frequency", [10.65, 37.0])
def test_melting_snow_has_a_bright_band_and_ends_as_rain(frequency):
    melting = bulk.table("melting", frequency).coefficients(np.linspace(0, 1, 17), 3.0)
    rain = bulk.table("rain", frequency).coefficients(273.15, 3.0)
    assert_allclose(melting[-1], rain, rtol=1e-6)
    assert melting[0, 0] < rain[0] / 2
    assert 1.5 < melting[:, 0].mean() / rain[0] < 3  # about the doubling that Wilheit assumes


def test_more_and_smaller_drops_hold_more_water_and_scatter_less():
    small = Microphysics(intercept_scale=4)
    assert bulk.water_content(5, small) > 1.1 * bulk.water_content(5)
    assert bulk.table("rain", 19, small).coefficients(283, 5)[1] < 0.7 * bulk.table("rain", 19).coefficients(283, 5)[1]


def test_no_rain_is_nothing_and_unknown_rain_is_unknown():
    assert_allclose(bulk.water_content([0, np.nan]), [0, np.nan])
    assert_allclose(bulk.table("rain", 19).coefficients(280, [0, np.nan])[:, 0], [0, np.nan])


def test_a_table_is_shared_by_all_choices_that_do_not_shape_it():
    other = Microphysics(drops="gamma", softness=0.2)
    assert bulk.table("graupel", 89, other) is bulk.table("graupel", 89.0)
    assert bulk.table("rain", 89, Microphysics(softness=0.2, melting="doubled")) is bulk.table("rain", 89)
    assert not np.allclose(bulk.table("snow", 89, other).values, bulk.table("snow", 89).values)
    assert not bulk.table("rain", 89).values.flags.writeable


@pytest.mark.parametrize(
    ("species", "frequency", "message"),
    [("hail", 19, "cloud, rain"), ("rain", 0, "above 0"), ("rain", 19e9, "GHz"), ("snow", np.nan, "not nan")],
)
def test_bad_requests_are_refused(species, frequency, message):
    with pytest.raises(UsageError, match=message):
        bulk.table(species, frequency)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"drops": "lognormal"}, "marshall_palmer, gamma"),
        ({"rate": "radar"}, "true, nominal"),
        ({"melting": True}, "none, doubled"),
        ({"intercept_scale": 0}, "0.01 to 100"),
        ({"softness": np.nan}, "0 to 1"),
        ({"softness": "soft"}, "0 to 1"),
        ({"drops": "gamma", "rate": "nominal"}, "only Marshall-Palmer"),
        ({"dda": "scatdb.csv"}, "from_text"),
    ],
)
def test_bad_microphysics_is_refused(choices, message):
    with pytest.raises(UsageError, match=message):
        Microphysics(**choices)
