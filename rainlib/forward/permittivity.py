"""Relative permittivity of water, sea water, ice and their mixtures. Loss is a positive imaginary part."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

MELTING_POINT_K = 273.15
CONDUCTION_GHZ_M_PER_S = 17.9751  # 1 / (2 pi eps0): turns conductivity over frequency into loss


def water(frequency_ghz: float, temperature_k: ArrayLike) -> np.ndarray:
    """Pure liquid water: the double Debye model of Liebe, Hufford and Manabe (1991).

    It takes their exponential form of the relaxation frequency, which stays sensible in supercooled cloud.
    """
    theta = 1 - 300 / np.asarray(temperature_k, float)  # relative inverse temperature
    static = 77.66 - 103.3 * theta
    relaxation_ghz = 20.1 * np.exp(7.88 * theta)
    return _double_debye(frequency_ghz, (static, 0.0671 * static, 3.52), (relaxation_ghz, 39.8 * relaxation_ghz))


def sea_water(frequency_ghz: float, temperature_k: ArrayLike, salinity_psu: ArrayLike = 35.0) -> np.ndarray:
    """Sea water: the double Debye model of Stogryn, Bull, Rubayi and Iravanchy (1995), with ionic conduction."""
    t, s = np.asarray(temperature_k, float) - MELTING_POINT_K, np.asarray(salinity_psu, float)
    static_ratio = 1 - s * (0.03838 + 0.00218 * s) * (79.88 + t) / ((12.01 + s) * (52.53 + t))
    time_ratio = 1 - s * (
        (0.03409 + 0.002817 * s) / (7.69 + s) - t * (0.00246 + 0.00141 * t) / (188 - 7.57 * t + t * t)
    )
    static = static_ratio * (37088.6 - 82.168 * t) / (421.854 + t)
    relaxation_ghz = (49.25 + t) * (45 + t) / ((255.04 + 0.7246 * t) * time_ratio)
    dipoles = _double_debye(frequency_ghz, (static, 0.0787 * static, 4.05 + 0.0186 * t), (relaxation_ghz, 1 / 0.00628))
    return dipoles + 1j * CONDUCTION_GHZ_M_PER_S / frequency_ghz * sea_conductivity(temperature_k, s)


def sea_conductivity(temperature_k: ArrayLike, salinity_psu: ArrayLike) -> np.ndarray:
    """Conductivity of sea water in S/m (Stogryn et al. 1995): that of 35 psu, scaled to the salinity."""
    t, s = np.asarray(temperature_k, float) - MELTING_POINT_K, np.asarray(salinity_psu, float)
    standard = polyval(t, (2.903602, 8.607e-2, 4.738817e-4, -2.991e-6, 4.3047e-9))
    ratio_at_15c = s * (37.5109 + 5.45216 * s + 0.014409 * s * s) / (1004.75 + 182.283 * s + s * s)
    drift = (6.9431 + 3.2841 * s - 0.099486 * s * s) / (84.85 + 69.024 * s + s * s)
    return standard * ratio_at_15c * (1 + drift * (t - 15) / (49.843 - 0.2276 * s + 0.00198 * s * s + t))


def ice(frequency_ghz: float, temperature_k: ArrayLike) -> np.ndarray:
    """Pure ice (Maetzler 2006, section 5.3). Ice in air above the melting point stays at the melting point."""
    kelvin = np.minimum(np.asarray(temperature_k, float), MELTING_POINT_K)
    celsius, cold = kelvin - MELTING_POINT_K, 300 / kelvin - 1
    relaxation = (0.00504 + 0.0062 * cold) * np.exp(-22.1 * cold)
    lattice = 0.0207 / kelvin * np.exp(335 / kelvin) / np.expm1(335 / kelvin) ** 2
    infrared = lattice + 1.16e-11 * frequency_ghz**2 + np.exp(-9.963 + 0.0372 * celsius)
    return 3.1884 + 9.1e-4 * celsius + 1j * (relaxation / frequency_ghz + infrared * frequency_ghz)


def maxwell_garnett(host: ArrayLike, inclusion: ArrayLike, fraction: ArrayLike) -> np.ndarray:
    """Spheres of permittivity ``inclusion`` that fill ``fraction`` of the volume of ``host`` (Maxwell Garnett 1904)."""
    outer, inner = np.asarray(host, complex), np.asarray(inclusion, complex)
    polarisability = np.asarray(fraction, float) * (inner - outer) / (inner + 2 * outer)
    return outer * (1 + 2 * polarisability) / (1 - polarisability)


def _double_debye(frequency_ghz: float, plateaus: tuple, relaxations_ghz: tuple) -> np.ndarray:
    """Two relaxations, which step down through the static, the middle and the optical permittivity."""
    static, middle, optical = plateaus
    slow, fast = (1 - 1j * (frequency_ghz / relaxation) for relaxation in relaxations_ghz)
    return (static - middle) / slow + (middle - optical) / fast + optical
