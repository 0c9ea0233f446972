"""The relations of MSPPS, with the figures of NOAA's operational MHS processing. Temperatures are in kelvin.

The method is that of Zhao and Weng 2002 and Ferraro et al. 2005; rain from cloud water is from Vila et al. 2007.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

LAND_BASE_89 = (17.88, 1.61, -0.67)  # K, and K per K of 23.8 and of 31.4 GHz
LAND_BASE_150 = (33.78, 1.69, -0.80)
LARGEST_RATIO = 0.8  # of the scattering at 89 GHz to that at 150 GHz
WARMEST_183_7_K = 265.0
# Polynomials, lowest power first.
DIAMETER_MM = (-0.300323, 4.30881, -3.98255, 2.78323)  # in the ratio
LOG_SCATTERING_150 = (-0.294459, 1.38838, -0.753624)  # in the logarithm of the diameter
LOG_SCATTERING_89 = (-1.19301, 2.08831, -0.857469)
RATE_MM_H = (0.321717, 16.5043, -3.3419)  # in the ice water path
CONVECTIVE_RATE_MM_H = (0.08925, 20.8194, -2.9117)

SMALL_ICE_MM = 1.0  # up to this diameter 150 GHz gives the path, above it 89 GHz
ICE_DENSITY = 0.92  # kg m-2 per mm
STRONG_CONVECTION = 3  # the highest convective index
LEAST_PATH_KGM2 = 0.05
LEAST_DIAMETER_MM = 0.3
LEAST_CLOUD_MM = 0.2  # over ocean, ice means rain only above this much cloud water
LEAST_89_MINUS_150_K = 3.0  # and over land, above this difference
RAINING_CLOUD_MM = 0.4  # from here on, ocean cloud rains without ice
CLOUD_RATE_MM_H = np.array([1.50155, 1.93515, 4.17168, 7.81001])  # by convective index
CLOUD_RATE_PER_MM = np.array([0.0591993, 0.566360, 2.03765, 4.91456])


def land_cloud_base(tb23: np.ndarray, tb31: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What 89 and 150 GHz would read over land without the ice."""
    base89, base150 = (a + b * tb23 + c * tb31 for a, b, c in (LAND_BASE_89, LAND_BASE_150))
    return base89, base150


def scattering(base: np.ndarray, tb: np.ndarray) -> np.ndarray:
    """The scattering parameter of a cloud with ``base`` under it and ``tb`` above it."""
    return (base - tb) / tb


def ice_cloud(w89: np.ndarray, w150: np.ndarray, tb183_7: np.ndarray, mu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ice water path in kg m-2 and the effective diameter in mm, from the two scattering parameters.

    ``mu`` is the cosine of the zenith angle. Both results are 0 where no ice is seen.
    """
    path, diameter = np.zeros((2, *w89.shape))
    seen = (w89 > 0) & (w150 > 0) & (w89 <= LARGEST_RATIO * w150) & (tb183_7 < WARMEST_183_7_K)
    diameter[seen] = np.maximum(polyval(w89[seen] / w150[seen], DIAMETER_MM), 0)
    for sized, w, terms in (
        ((diameter > 0) & (diameter <= SMALL_ICE_MM), w150, LOG_SCATTERING_150),
        (diameter > SMALL_ICE_MM, w89, LOG_SCATTERING_89),
    ):
        size = diameter[sized]
        with np.errstate(over="ignore"):  # the fit has no meaning for vanishing diameters, which give no rain
            path[sized] = ICE_DENSITY * size * mu[sized] * w[sized] * np.exp(-polyval(np.log(size), terms))
    return path, diameter


def convective_index(tb183_1: np.ndarray, tb183_3: np.ndarray, tb183_7: np.ndarray) -> np.ndarray:
    """0 to 3: the higher the ice reaches, the more of the water vapour channels it chills."""
    d1, d2, d3 = tb183_1 - tb183_7, tb183_3 - tb183_7, tb183_1 - tb183_3
    weak = (d2 > 0) & (d2 > d1) & (d2 > d3)
    deep = (d2 > 0) & (d3 > 0)  # d1 is their sum, so it is then positive and the largest
    return np.select([weak, deep & (d2 > d3), deep], [1, 2, STRONG_CONVECTION], 0)


def ice_rate(path: np.ndarray, diameter: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Rain in mm/h under an ice cloud: 0 if the ice is too little or too fine."""
    rate = np.where(index == STRONG_CONVECTION, _to_peak(path, CONVECTIVE_RATE_MM_H), _to_peak(path, RATE_MM_H))
    return np.where((path >= LEAST_PATH_KGM2) & (diameter >= LEAST_DIAMETER_MM), rate, 0)


def cloud_rate(cloud_mm: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Rain in mm/h from the ocean's cloud water, for pixels that the ice leaves dry."""
    return np.where(cloud_mm >= RAINING_CLOUD_MM, CLOUD_RATE_MM_H[index] + CLOUD_RATE_PER_MM[index] * cloud_mm, 0)


def _to_peak(path: np.ndarray, parabola: tuple[float, float, float]) -> np.ndarray:
    return polyval(np.minimum(path, -parabola[1] / (2 * parabola[2])), parabola)
