"""GSMaP's table look-ups against plain NumPy."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator, make_interp_spline

from rainlib.retrieval.common import lookup
from rainlib.retrieval.gsmap import sounder_lookup

N, AXES = 100, (3, 4, 5)
RATES = np.array([0, 0.5, 1, 2, 5, 10.0])


def places(rng):
    return np.c_[rng.uniform(0, np.subtract(AXES, 1), (N - 1, 3)).T, np.subtract(AXES, 1)]


def at(table, place):
    return RegularGridInterpolator([np.arange(size) for size in AXES], table)(place.T)


def test_weighted_terms():
    rng = np.random.default_rng(0)
    (sea, land), place = rng.normal(size=(2, *AXES, 5, 3)), places(rng)
    share, factors = rng.uniform(-0.5, 1.5, N).clip(0, 1), rng.normal(size=(4, N))
    terms = at(sea, place) * (1 - share[:, None, None]) + at(land, place) * share[:, None, None]
    expected = np.einsum("ptc,tp->cp", terms, np.r_[np.ones((1, N)), factors])
    np.testing.assert_allclose(lookup.weighted_terms(sea, land, share, place, factors), expected, atol=1e-4)


def test_inversion():
    rng = np.random.default_rng(0)
    table, place = np.cumsum(rng.uniform(1, 2, (*AXES, RATES.size)) * (RATES > 0), axis=-1), places(rng)
    signal = np.r_[np.nan, rng.uniform(-1, 10, N - 1)]
    expected = [np.interp(value, curve, RATES) for value, curve in zip(signal, at(table, place), strict=True)]
    np.testing.assert_allclose(lookup.invert(table, RATES, place, signal), expected, atol=1e-4)


def test_the_best_fit_equals_a_dense_search():
    rng = np.random.default_rng(0)
    clear, place, weights = np.array([180.0, 100, 200, 140]), places(rng), rng.uniform(0.5, 2, 4)
    table = clear + (270 - clear) * -np.expm1(-RATES[:, None] * rng.uniform(0.1, 0.2, (*AXES, 1, 1)))
    curves = at(table, place)
    rain_free = clear + rng.normal(0, 3, (N, 4))
    observed = curves[np.arange(N), rng.integers(RATES.size, size=N)] + rng.normal(0, 3, (N, 4))
    observed[:10, 1] = np.nan
    polarisation = np.repeat(curves[..., ::2] - curves[..., 1::2], 2, axis=-1)
    shifted = curves + (rain_free - curves[:, 0])[:, None] * polarisation / polarisation[:, :1]
    dense = np.linspace(0, RATES[-1], 2001)
    misfit = make_interp_spline(RATES, shifted, k=1, axis=1)(dense) - observed[:, None]
    expected = dense[np.nansum(weights * misfit**2, axis=-1).argmin(axis=1)]
    found = lookup.best_fit(table, RATES, place, observed.T, rain_free.T, weights)
    np.testing.assert_allclose(found, expected, atol=dense[1])


def test_the_sounder_lookup_equals_trilinear_interpolation():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(4, 5, 6, 2)).astype(np.float32)
    places = rng.uniform(0, [[2.99], [3.99], [4.99]], (3, 50)).astype(np.float32)
    expected = np.array([ndimage.map_coordinates(table[..., k], places, order=1) for k in range(2)])
    places[1, 7] = expected[:, 7] = np.nan
    np.testing.assert_allclose(sounder_lookup._interpolate(table, *places), expected, atol=1e-5)  # float32
