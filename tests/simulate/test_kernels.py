"""The simulator's kernels against plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from rainlib.simulate import antenna, noise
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


@pytest.mark.parametrize(("along", "across"), [(2.0, 1.0), (0.5, 0.3)], ids=["broad", "narrow"])
def test_a_beam_is_the_gaussian_mean_of_the_field(along, across):
    def field(x, y):
        return np.stack([np.sin(x) + np.cos(0.7 * y), np.cos(0.5 * x + y)], axis=-1).astype(np.float32)

    x, y, look = np.random.default_rng(0).uniform(0, 10, (3, 40))
    beams = np.array(np.broadcast_arrays(x, y, np.cos(look), np.sin(look), along, across))
    patch = antenna.sample_patch(x, y, beams[4], lambda x, y: (field(x, y), np.ones(x.size, bool)))
    u, v = np.mgrid[-3:3:61j, -3:3:61j].reshape(2, -1, 1)
    gain = np.exp(-(u**2 + v**2) / 2) * (u**2 + v**2 < antenna.REACH**2)
    seen = field(x + along * u * beams[2] - across * v * beams[3], y + along * u * beams[3] + across * v * beams[2])
    expected = np.average(seen, axis=0, weights=gain[:, 0])
    # The lattice has 16 points in a cell, and a broad beam sees only their mean.
    np.testing.assert_allclose(patch.seen(beams, slice(0, 2), np.ones((x.size, 1))), expected, atol=0.03)
