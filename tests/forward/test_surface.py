import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.errors import UsageError
from rainlib.forward import facets, permittivity
from rainlib.forward.surface import Land, Sea


def test_fresnel_matches_the_flat_sea(data):
    # Both tables are rounded; emissivity to four decimals.
    media = pd.read_csv(data / "forward" / "permittivity.csv").query("model == 'klein_swift77' and salinity_psu == 35")
    rows = pd.read_csv(data / "forward" / "ocean_emissivity.csv").merge(
        media, left_on=["f_ghz", "sst_k"], right_on=["f_ghz", "t_k"]
    )
    assert len(rows) > 300
    ours = facets.fresnel((rows.eps_real + 1j * rows.eps_imag).to_numpy(), np.cos(np.radians(rows.angle_deg)))
    np.testing.assert_allclose(ours, [rows.flat_klein_v, rows.flat_klein_h], atol=6e-5)


def test_the_sea_follows_fastem_in_all_winds(data):
    # 0.002 is 0.6 K at the surface, a fifth of the distance between FASTEM and TESSEM2. The worst case is larger
    # because FASTEM parts V from H by up to 0.02 next to nadir, where symmetry makes them equal.
    errors = []
    for (frequency, angle), rows in pd.read_csv(data / "forward" / "ocean_emissivity.csv").groupby(
        ["f_ghz", "angle_deg"]
    ):
        v, h = Sea(rows.sst_k, rows.wind_ms).emissivity(frequency, [angle])
        errors.append([v[:, 0] - rows.fastem_v, h[:, 0] - rows.fastem_h])
    assert (np.sqrt(np.mean(np.square(errors), axis=(0, 2))) < 0.002).all()
    assert np.abs(errors).max() < 0.01


def test_the_calm_sea_is_that_of_the_reference_brightness_temperatures(data):
    # 0.003 is under 1 K, which leaves the solver and the gases their share of 1.5 K.
    table = pd.read_csv(data / "forward" / "tb_surface_emissivity.csv").query("is_node == 0 and angle_deg > 50")
    ours = [np.ravel(Sea(row.sst_k).emissivity(row.f_ghz, [row.angle_deg])) for row in table.itertuples()]
    assert (np.sqrt(np.mean((ours - table[["e_v", "e_h"]].to_numpy()) ** 2, axis=0)) < 0.003).all()


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(1, 200), st.floats(270, 310), st.floats(0, 80), st.floats(0, 40))
def test_any_sea_is_grey_and_unpolarised_at_nadir(frequency, temperature, wind, salinity):
    (v,), (h,) = Sea(temperature, wind, salinity).emissivity(frequency, np.arange(90))
    assert v[0] == pytest.approx(h[0])
    assert ((h > 0) & (h < 1) & (v > 0) & (v < 1)).all()
    assert (v[30:] >= h[30:]).all()


@pytest.mark.parametrize("frequency", [6.9, 19.35, 37, 89, 190])
def test_wind_brightens_the_horizontal_polarisation(frequency):
    _, h = Sea(290, np.arange(0, 40, 0.5)).emissivity(frequency, [0, 30, 53, 65, 78])
    assert (np.diff(h, axis=0) > 0).all()


def test_a_calm_sea_or_an_empty_sky_leaves_the_mirror_as_it_is():
    angles = [0, 53, 78]
    np.testing.assert_allclose(Sea(290).emissivity(37, angles, 0.3), Sea(290).emissivity(37, angles), atol=1e-12)
    # The table's thinnest sky has an optical depth of 0.001.
    np.testing.assert_allclose(Sea(290, 9).emissivity(37, angles, 0), Sea(290, 9).emissivity(37, angles), atol=0.004)


@pytest.mark.parametrize(("wind", "depth", "angle"), [(7, 0.08, 53), (15, 0.3, 53), (10, 0.2, 30), (3, 0.03, 60)])
def test_the_reflected_sky_matches_rays_traced_off_random_facets(wind, depth, angle):
    # The rays have Gaussian slopes in both directions; the table has one slope to the side. 0.004 is about 0.5 K.
    slopes = np.random.default_rng(0).normal(0, facets.rms_slope(37, wind), (100_000, 2))
    normal = np.column_stack([slopes, np.ones(len(slopes))])
    view = np.array([np.sin(np.radians(angle)), 0, np.cos(np.radians(angle))])
    shown = np.maximum(normal @ view, 0)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    v, h = facets.fresnel(permittivity.sea_water(37, 290), np.maximum(normal @ view, 0))
    across = np.cross(view, normal)
    kept = across[:, 1] ** 2 / (across**2).sum(axis=1)
    sky_cosine = np.abs(2 * (normal @ view) * normal[:, 2] - view[2])
    contrast = (0.05 + 0.95 * np.exp(-depth / sky_cosine)) / (0.05 + 0.95 * np.exp(-depth / view[2]))
    traced = [np.average(contrast, weights=shown * (1 - e)) for e in (h + kept * (v - h), v + kept * (h - v))]
    apparent, true = (np.ravel(Sea(290, wind).emissivity(37, [angle], sky)) for sky in (depth, None))
    np.testing.assert_allclose((1 - apparent) / (1 - true), traced, atol=0.004)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(1, 200), st.floats(0, 120))
def test_the_apparent_emissivity_is_a_fraction_under_any_sky(frequency, wind):
    apparent = np.array(Sea(290, wind).emissivity(frequency, [0, 53, 78, 89], [0, 0.01, 0.3, 2, 500]))
    assert apparent.shape == (2, 5, 4)
    assert ((apparent >= 0) & (apparent <= 1)).all()


def test_columns_are_independent_and_may_be_missing():
    v, _ = Sea([280, np.nan, 300], [3, 5, 12]).emissivity(37, [10, 53])
    assert np.isnan(v[1]).all()
    np.testing.assert_allclose(v[2:], Sea(300, 12).emissivity(37, [10, 53])[0])


def test_land_has_the_emissivity_it_is_given():
    np.testing.assert_array_equal(Land(290).emissivity(19, [0, 53]), [[[0.9, 0.9]]] * 2)
    v, h = Land(290, [0.95, 0.9], 0.8).emissivity(19, [53])
    assert (v.tolist(), h.tolist()) == ([[0.95], [0.9]], [[0.8], [0.8]])


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: Sea(25), "temperature in K"),
        (lambda: Sea(290, [4, -9999]), "wind speed.*-9999"),
        (lambda: Land(290, 0.9, 90), "emissivity"),
        (lambda: Sea(290).emissivity(37, [95]), "incidence"),
        (lambda: Sea(290).emissivity(0, [53]), "frequency"),
        (lambda: Sea([290, 291], [1, 2, 3]).emissivity(37, [53]), "equally long"),
    ],
)
def test_impossible_surfaces_are_refused(use, cause):
    with pytest.raises(UsageError, match=cause):
        use()
