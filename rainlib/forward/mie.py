"""Scattering by homogeneous spheres (Mie theory), with the phase matrix in generalised spherical functions.

The optics of a particle are twelve numbers that add over particles: the extinction cross-section, then the scattering
cross-section times each of alpha1 (l = 0..4), alpha2 (l = 2..4) and beta1 (l = 2..4). The convention is that of de
Rooij and van der Stap (1984): alpha1_0 = 1, alpha1_1 = 3 g, and a small sphere has alpha1_2 = 1/2, alpha2_2 = 3 and
beta1_2 = sqrt(6)/2.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rainlib.errors import UsageError

LIGHT_SPEED_MM_GHZ = 299.792458
HIGHEST_DEGREE = 4
EXTINCTION, SCATTERING, FIRST_MOMENT = 0, 1, 2  # places on the last axis of a particle's optics
COEFFICIENTS = 12
RUN_IN_TERMS = 16  # of the downward recurrence, in which it forgets its arbitrary start


def cross_sections(frequency_ghz: float, diameter_mm: ArrayLike, permittivity: ArrayLike) -> np.ndarray:
    """The optics of spheres in mm2, shaped (..., 12). Diameter and permittivity (loss positive) broadcast."""
    diameter = np.asarray(diameter_mm, dtype=float)
    area = np.pi / 4 * diameter[..., None] ** 2
    size = np.pi * diameter * frequency_ghz / LIGHT_SPEED_MM_GHZ
    return area * efficiencies(size, np.sqrt(np.asarray(permittivity, dtype=complex)))


def efficiencies(size_parameter: ArrayLike, refractive_index: ArrayLike) -> np.ndarray:
    """The optics of spheres per unit geometric cross-section, shaped (..., 12)."""
    size, index = np.broadcast_arrays(np.asarray(size_parameter, float), np.asarray(refractive_index, complex))
    if not (np.all(size > 0) and np.all(np.isfinite(size * index))):
        raise UsageError("Mie theory needs a positive size and frequency, and a finite refractive index")
    x = size.ravel()
    electric, magnetic = _multipoles(x, index.ravel())
    extinction = (2 * np.arange(1, len(electric) + 1) + 1) @ (electric + magnetic).real
    optics = np.vstack([2 * extinction, _expansion(electric, magnetic)]) / x**2
    return optics.T.reshape(*size.shape, COEFFICIENTS)


def _multipoles(x: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """a_n and b_n, each (order, sphere): Bohren and Huffman (1983) equation 4.88, in logarithmic derivatives.

    The Wronskian gives psi / xi = i / (xi^2 (xi'/xi - psi'/psi)). No term of that form overflows, so the smallest
    sphere can run to the same order as the largest (Wiscombe 1980).
    """
    terms = int(x.max() + 4.05 * np.cbrt(x.max()) + 2)
    inside, outside = _log_derivative(index * x, terms), _log_derivative(x, terms)
    outgoing, inverse_xi = np.empty_like(inside), np.empty_like(inside)
    derivative, inverse = np.full(x.shape, 1j), 1j * np.exp(-1j * x)
    for n in range(1, terms + 1):
        step = 1 / (n / x - derivative)
        outgoing[n - 1] = derivative = step - n / x
        inverse_xi[n - 1] = inverse = inverse * step
    ratio = 1j * inverse_xi**2 / (outgoing - outside)
    electric, magnetic = inside / index, inside * index
    return ratio * (electric - outside) / (electric - outgoing), ratio * (magnetic - outside) / (magnetic - outgoing)


def _log_derivative(z: np.ndarray, terms: int) -> np.ndarray:
    """psi_n'(z) / psi_n(z) for n = 1..terms, by downward recurrence."""
    largest = np.abs(z).max()
    values = np.empty((terms, z.size), z.dtype)
    value, inverse = np.zeros_like(z), 1 / z
    for n in range(max(terms, int(largest + 4.05 * np.cbrt(largest))) + RUN_IN_TERMS, 1, -1):
        order = n * inverse
        value = order - 1 / (value + order)
        if n - 1 <= terms:
            values[n - 2] = value
    return values


def _expansion(electric: np.ndarray, magnetic: np.ndarray) -> np.ndarray:
    """x^2 times the scattering efficiency times the eleven expansion coefficients, shaped (11, sphere)."""
    pi_plus_tau, pi_minus_tau, legendre, same, opposite, mixed = _angular_functions(len(electric))
    total = (pi_plus_tau @ (electric + magnetic).view(float)).view(complex)  # S1 + S2
    difference = (pi_minus_tau @ (electric - magnetic).view(float)).view(complex)  # S1 - S2
    plus = (total.real**2 + total.imag**2) / 2  # F22 + F33
    minus = (difference.real**2 + difference.imag**2) / 2  # F22 - F33
    f12 = -(total.real * difference.real + total.imag * difference.imag) / 2
    return np.vstack([legendre @ (plus + minus), same @ plus + opposite @ minus, 2 * mixed @ f12])


@lru_cache(maxsize=64)
def _angular_functions(terms: int) -> tuple[np.ndarray, ...]:
    """On Gauss angles that make the expansion exact: the series' angular parts, and the four projections."""
    mu, weight = special.roots_legendre(terms + HIGHEST_DEGREE)
    n = np.arange(1, terms + 1)[:, None]
    degree = np.arange(HIGHEST_DEGREE + 1)[:, None]
    high = degree[2:]
    projection = (2 * degree + 1) * weight
    norm = np.sqrt((high + 2) * (high + 1) / (high * (high - 1)))
    return (
        ((2 * n + 1) * (1 + mu) / 2 * special.eval_jacobi(n - 1, 0, 2, mu)).T,
        ((2 * n + 1) * (1 - mu) / 2 * special.eval_jacobi(n - 1, 2, 0, mu)).T,
        projection * special.eval_legendre(degree, mu),
        projection[2:] * (1 + mu) ** 2 / 4 * special.eval_jacobi(high - 2, 0, 4, mu),
        projection[2:] * (1 - mu) ** 2 / 4 * special.eval_jacobi(high - 2, 4, 0, mu),
        projection[2:] * -norm * (1 - mu**2) / 4 * special.eval_jacobi(high - 2, 2, 2, mu),
    )
