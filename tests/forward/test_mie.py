import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from rainlib.errors import UsageError
from rainlib.forward import mie


def bessel_multipoles(x, m, n):
    """Bohren and Huffman's equation 4.53, straight from SciPy's Bessel functions."""

    def riccati(function, z):
        return z * function(n, z), function(n, z) + z * function(n, z, derivative=True)

    psi, dpsi = riccati(special.spherical_jn, x)
    chi, dchi = riccati(special.spherical_yn, x)
    inner, dinner = riccati(special.spherical_jn, m * x)
    xi, dxi = psi + 1j * chi, dpsi + 1j * dchi
    electric = (m * inner * dpsi - psi * dinner) / (m * inner * dxi - xi * dinner)
    return electric, (inner * dpsi - m * psi * dinner) / (inner * dxi - m * xi * dinner)


def test_bohren_and_huffmans_worked_example():
    optics = mie.efficiencies(2 * np.pi * 0.525 / 0.6328, 1.55)
    assert optics[:2] == pytest.approx([3.10543, 3.10543], abs=1e-5)  # the digits printed in their appendix A


def test_a_small_sphere_has_rayleighs_cross_sections_and_moments():
    x, m = 1e-3, 4 + 2j
    optics = mie.efficiencies(x, m)
    polarisability = (m**2 - 1) / (m**2 + 2)
    # The next order is |m x|^2 = 2e-5.
    assert optics[0] == pytest.approx(4 * x * polarisability.imag, rel=1e-4)
    assert optics[1] / x**4 == pytest.approx(8 / 3 * abs(polarisability) ** 2, rel=1e-4)
    assert optics[1:] / optics[1] == pytest.approx([1, 0, 0.5, 0, 0, 3, 0, 0, np.sqrt(6) / 2, 0, 0], abs=1e-4)


@pytest.mark.parametrize(("x", "m"), [(0.7, 5 + 2.8j), (np.pi, 1.78 + 0.003j), (9.0, 3 + 1.5j), (25.0, 1.14)])
def test_every_coefficient_matches_the_textbook_series(x, m):
    n = np.arange(1, int(x) + 20)[:, None]
    a, b = bessel_multipoles(x, m, n)
    mu, weight = special.roots_legendre(100)
    _, pi, second = special.legendre_p(n, mu, diff_n=2)
    tau = mu * pi - (1 - mu**2) * second
    s1, s2 = (((2 * n + 1) / (n * (n + 1)) * (a * p + b * q)).sum(0) for p, q in ((pi, tau), (tau, pi)))
    f11, f12, f33 = (abs(s1) ** 2 + abs(s2) ** 2) / 2, (abs(s2) ** 2 - abs(s1) ** 2) / 2, (s1 * s2.conj()).real
    degree = np.arange(5)

    def p22(u):
        return (1 + u) ** 2 / 4 * np.array([u**0, 3 * u - 2, 7 * u**2 - 7 * u + 1])

    p02 = -(1 - mu**2) * np.array([np.sqrt(6) / 4 * mu**0, np.sqrt(30) / 4 * mu, np.sqrt(10) / 8 * (7 * mu**2 - 1)])
    alpha1 = special.eval_legendre(degree[:, None], mu) * f11
    alpha2 = (p22(mu) * (f11 + f33) + np.array([[1], [-1], [1]]) * p22(-mu) * (f11 - f33)) / 2
    moments = np.vstack([alpha1, alpha2, p02 * f12]) @ weight * (2 * np.r_[degree, degree[2:], degree[2:]] + 1)
    extinction, scattering = (2 / x**2 * ((2 * n + 1) * t).sum() for t in ((a + b).real, abs(a) ** 2 + abs(b) ** 2))
    expected = np.r_[extinction, scattering * moments / moments[0]]
    assert mie.efficiencies(x, m) == pytest.approx(expected, rel=1e-6)  # the two series stop at different orders


@settings(max_examples=40, deadline=None, derandomize=True)
@given(x=st.floats(1e-3, 40), real=st.floats(1.01, 9), loss=st.floats(0, 3))
def test_energy_is_conserved_whatever_else_is_in_the_batch(x, real, loss):
    alone = mie.efficiencies(x, [real, real + 1j * loss])
    assert alone[0, 1] / alone[0, 0] == pytest.approx(1, rel=1e-5)
    assert 0 < alone[1, 1] <= alone[1, 0] * (1 + 1e-5)
    assert abs(alone[1, 2]) < 3 * alone[1, 1]
    together = mie.efficiencies([1e-5, x, 60], real + 1j * loss)
    assert together[1] / alone[1, 0] == pytest.approx(alone[1] / alone[1, 0], abs=1e-5)


@pytest.mark.parametrize(("x", "m"), [(0, 1.5), (-1, 1.5), (np.nan, 1.5), (1, np.nan)])
def test_impossible_spheres_are_refused(x, m):
    with pytest.raises(UsageError, match="positive size"):
        mie.efficiencies(x, m)
