"""The simulator's kernels against plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from rainlib.simulate import noise
from rainlib.simulate.polynomial import LANES, Polynomial


@pytest.mark.parametrize("count", [3, 8, 11])
def test_a_polynomial_equals_plain_numpy(count):
    rng = np.random.default_rng(count)
    variables = rng.uniform(-1, 1, (3, LANES + 5))
    terms = [(0, 0), *((rng.integers(t), rng.integers(3)) for t in range(1, count))]
    coefficients = rng.normal(size=(count, 2))
    design = [np.ones(variables.shape[1])]
    for parent, factor in terms[1:]:
        design.append(design[parent] * variables[factor])
    expected = np.transpose(design) @ coefficients
    np.testing.assert_allclose(Polynomial(np.array(terms), coefficients)(variables), expected, atol=1e-5)  # float32


def test_noise_is_read_by_periodic_trilinear_interpolation():
    rng = np.random.default_rng(0)
    cube = rng.normal(size=(noise.SIDE,) * 3).astype(np.float32)
    points = rng.uniform(-2 * noise.SIDE, 2 * noise.SIDE, (200, 3)).astype(np.float32)
    padded = np.pad(cube, (0, 1), mode="wrap").ravel()
    expected = ndimage.map_coordinates(cube, points.T, order=1, mode="grid-wrap")
    np.testing.assert_allclose([noise._trilinear(padded, *point) for point in points], expected, atol=1e-4)  # float32
