"""Retrieval kernels against plain NumPy and SciPy."""

import numpy as np
from scipy import ndimage

from rainlib.retrieval.gsmap import sounder_lookup


def test_the_sounder_lookup_equals_trilinear_interpolation():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(4, 5, 6, 2)).astype(np.float32)
    places = rng.uniform(0, [[2.99], [3.99], [4.99]], (3, 50)).astype(np.float32)
    expected = np.array([ndimage.map_coordinates(table[..., k], places, order=1) for k in range(2)])
    places[1, 7] = expected[:, 7] = np.nan
    np.testing.assert_allclose(sounder_lookup._interpolate(table, *places), expected, atol=1e-5)  # float32
