"""The look-up of bulk optics against plain NumPy."""

import numpy as np
from scipy.ndimage import map_coordinates

from rainlib.forward.layers import TERMS, _add_interpolated


def test_parcels_add_their_interpolated_optics_to_their_cells():
    rng = np.random.default_rng(0)
    table, (rows, places, path) = rng.random((5, 5, TERMS)), rng.uniform(0, 4, (3, 50))
    cell, (optics, expected) = rng.integers(7, size=50), np.zeros((2, 7, TERMS))
    _add_interpolated(table, rows, places, path, cell, optics)
    terms = [path * map_coordinates(table[..., term], [rows, places], order=1) for term in range(TERMS)]
    np.add.at(expected, cell, np.transpose(terms))
    np.testing.assert_allclose(optics, expected)
