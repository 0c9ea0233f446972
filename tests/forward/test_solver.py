"""The solver by itself, against laws and against slow, plain solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from rainlib.forward import solver

FREQUENCY_GHZ = 89.0
QUANTUM_K = solver.PLANCK_K_PER_GHZ * FREQUENCY_GHZ
ANGLES_DEG = np.array([0.0, 53.0, 89.0, *solver.STREAM_ANGLES_DEG])  # a view along a stream resonates with a mode
RAYLEIGH = np.array([1, 0, 0.5, 0, 0, 3, 0, 0, np.sqrt(6) / 2, 0, 0])


def planck(temperature_k):
    return QUANTUM_K / np.expm1(QUANTUM_K / temperature_k)


def optics(depth, albedo=0.0, asymmetry=0.0, rayleigh=1.0):
    """One column that scatters as a blend of Rayleigh and Henyey-Greenstein."""
    forward = np.concatenate([(2 * np.arange(5) + 1) * asymmetry ** np.arange(5), np.zeros(6)])
    forward[5:8] = forward[2:5]
    depth = np.asarray(depth, float)[:, None]
    scattering = depth * np.reshape(albedo, (-1, 1))
    return np.hstack([depth, scattering * (rayleigh * RAYLEIGH + (1 - rayleigh) * forward)])[None]


def solve(column, temperature_k, surface_k, emissivity, **options):
    return solver.solve(column, temperature_k, surface_k, emissivity, FREQUENCY_GHZ, ANGLES_DEG, **options)[:, 0]


shares = st.floats(0, 1)
depths = st.one_of(st.just(0.0), st.floats(-9, 3).map(lambda power: 10**power))


@given(st.lists(st.tuples(depths, shares), min_size=1, max_size=8), st.floats(0, 0.95), shares, shares, st.booleans())
def test_an_isothermal_enclosure_returns_its_temperature(layers, asymmetry, v, h, lambertian):
    column = optics(*zip(*layers, strict=True), asymmetry, rayleigh=0.3)
    result = solve(column, 280.0, 280.0, np.reshape([v, h], (2, 1, 1)), lambertian=lambertian, sky_k=280.0)
    np.testing.assert_allclose(result, 280, atol=1e-6)


@given(st.lists(st.tuples(depths, shares), min_size=1, max_size=8), st.floats(0, 0.95), shares, st.booleans())
def test_splitting_a_layer_changes_nothing(layers, asymmetry, emissivity, lambertian):
    column = optics(*zip(*layers, strict=True), asymmetry, rayleigh=0.3)
    coarse = np.linspace(planck(300), planck(210), len(layers) + 1)
    fine = np.linspace(planck(300), planck(210), 2 * len(layers) + 1)
    results = [
        solve(each, QUANTUM_K / np.log1p(QUANTUM_K / source), 295.0, emissivity, lambertian=lambertian)[:, [0, 1, 3, 4]]
        for each, source in ((column, coarse), (column.repeat(2, axis=1) / 2, fine))
    ]
    np.testing.assert_allclose(*results, atol=0.02)  # the threshold under which scattering is left out
    assert 2 < results[0].min() <= results[0].max() < 300


@pytest.mark.parametrize("albedo", [0, [0, 0, 0, 1e-4]], ids=["quick path", "eigenmodes"])
def test_without_scattering_it_equals_direct_integration(albedo):
    depth, temperature = np.array([0.4, 0.01, 0.05, 0.3]), np.array([295.0, 280, 284, 250, 215])
    emissivity = np.reshape([0.6, 0.3], (2, 1, 1))
    path = np.linspace(0, depth.sum(), 40001)
    source = np.interp(path, np.concatenate([[0], depth.cumsum()]), planck(temperature))
    mu = np.cos(np.radians(ANGLES_DEG))
    weight, through = np.exp(-path / mu[:, None]) / mu[:, None], np.exp(-depth.sum() / mu)
    down = trapezoid(source * weight, path) + planck(solver.COSMIC_K) * through
    leaving = emissivity[:, 0] * planck(300) + (1 - emissivity[:, 0]) * down
    expected = trapezoid(source[::-1] * weight, path) + leaving * through
    result = solve(optics(depth, albedo), temperature, 300.0, emissivity)
    np.testing.assert_allclose(planck(result), expected, atol=1e-4 if albedo == 0 else 0.02)  # albedo x 200 K


def successive_orders(depth, albedo, source, ground, emissivity, lambertian):
    """V and H on the two streams, by iterating Chandrasekhar's Rayleigh phase matrix over thin slices."""
    mu = np.array(solver.STREAM_COSINES)
    out, into = mu[:, None] ** 2, mu[None] ** 2
    phase = (
        3
        / 16
        * np.block([[2 * (1 - out) * (1 - into) + out * into, out + 0 * into], [into + 0 * out, 1 + 0 * out * into]])
    )
    through, emissivity = np.exp(-depth / (len(source) - 1) / np.tile(mu, 2)), np.repeat(emissivity, 2)
    up, down = np.zeros((2, len(source), 4))
    down[-1] = planck(solver.COSMIC_K)
    for _ in range(40):
        total = (1 - albedo) * source[:, None] + albedo * (up + down) @ phase.T
        emitted = (total[1:] + total[:-1]) / 2 * (1 - through)
        for level in reversed(range(len(emitted))):
            down[level] = down[level + 1] * through + emitted[level]
        up[0] = emissivity * ground + (1 - emissivity) * (down[0] @ np.tile(mu, 2) / 2 if lambertian else down[0])
        for level in range(len(emitted)):
            up[level + 1] = up[level] * through + emitted[level]
    return up[-1].reshape(2, 2)


@pytest.mark.parametrize(("emissivity", "lambertian"), [([0.7, 0.3], False), ([0.6, 0.6], True)])
def test_polarised_scattering_equals_successive_orders(emissivity, lambertian):
    source = np.linspace(planck(290), planck(240), 201)
    expected = successive_orders(1.0, 0.7, source, planck(300), emissivity, lambertian)
    result = solve(
        optics([1.0], 0.7), np.array([290.0, 240]), 300.0, np.reshape(emissivity, (2, 1, 1)), lambertian=lambertian
    )
    np.testing.assert_allclose(planck(result[:, 3:]), expected, atol=0.02)  # the slices' own error


def test_scattering_straight_ahead_is_no_scattering():
    temperature = np.array([290.0, 260, 230])
    peaked = solve(optics([1.0, 2.0], 0.75, asymmetry=1.0, rayleigh=0), temperature, 300.0, 0.5)
    np.testing.assert_allclose(peaked, solve(optics([0.25, 0.5]), temperature, 300.0, 0.5), atol=1e-4)
