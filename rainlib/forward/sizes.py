"""Size distributions, as the number of particles per m3 at each of a fixed set of diameters.

The diameters are Gauss-Legendre nodes, so a sum over them is the integral over the distribution.
"""

import numpy as np
from scipy import special

WATER_DENSITY_KGM3 = 1000.0
SNOW_DENSITY_KGM3 = 200.0  # GSMaP's snow and graupel (Shige et al. 2009)
SNOW_INTERCEPT = 4000.0  # m-3 mm-1 (Rutledge and Hobbs 1984)
LARGEST_DROP_MM = 8.0  # larger drops break up
LARGEST_FLAKE_MM = 12.0

# N(D) = N0 D^mu exp(-slope D) as (N0 in m-3 mm-(1 + mu), mu). The gamma intercept is Ulbrich's (1983)
# 6e4 exp(3.2 mu) m-3 cm-(1 + mu): GSMaP takes its own from radar statistics that are not published.
DROP_SHAPES = {"marshall_palmer": (8000.0, 0), "gamma": (8.86e4, 3)}
NOMINAL_SLOPE_PER_MM, NOMINAL_EXPONENT = 4.1, -0.21  # Marshall and Palmer (1948)
TRIAL_SLOPES_PER_MM = np.geomspace(80.0, 0.1, 600)  # from under 1e-3 to over 500 mm/h at any allowed intercept
MM_H_PER_FLUX = 3.6e-3  # mm/h in 1 mm3 m-3 falling at 1 m/s


def _nodes(count: int, largest_mm: float) -> tuple[np.ndarray, np.ndarray]:
    position, weight = special.roots_legendre(count)
    return (position + 1) * largest_mm / 2, weight * largest_mm / 2


DROP_MM, DROP_WIDTH_MM = _nodes(64, LARGEST_DROP_MM)
FLAKE_MM, FLAKE_WIDTH_MM = _nodes(96, LARGEST_FLAKE_MM)  # more nodes, since dense ice spheres resonate


def mass_g(diameter_mm: np.ndarray, density_kgm3: float) -> np.ndarray:
    """The mass of a sphere."""
    return np.pi / 6 * diameter_mm**3 * density_kgm3 * 1e-6


def fall_speed(diameter_mm: np.ndarray) -> np.ndarray:
    """A drop's terminal speed at sea level in m/s: Lhermitte's (1990) fit to Gunn and Kinzer (1949)."""
    return 9.23 * -np.expm1(-0.068 * diameter_mm**2 - 0.488 * diameter_mm)


def rain_rate(numbers: np.ndarray) -> np.ndarray:
    """The true rain rate in mm/h of drops counted at DROP_MM: the sum of volume times fall speed."""
    return MM_H_PER_FLUX * numbers @ (np.pi / 6 * DROP_MM**3 * fall_speed(DROP_MM))


def drops(
    rain_mm_h: np.ndarray, shape: str = "marshall_palmer", intercept_scale: float = 1.0, rate: str = "true"
) -> np.ndarray:
    """Drops per m3 at DROP_MM, shaped (rate, diameter), with the slope that makes them carry the rain rate.

    A "nominal" rate is the R in Marshall and Palmer's slope 4.1 R^-0.21; it is first turned into the true one.
    """
    intercept, mu = DROP_SHAPES[shape]
    if rate == "nominal":
        rain_mm_h = rain_rate(_gamma(intercept, mu, NOMINAL_SLOPE_PER_MM * rain_mm_h**NOMINAL_EXPONENT))
    intercept *= intercept_scale
    trial_rates = rain_rate(_gamma(intercept, mu, TRIAL_SLOPES_PER_MM))
    slope = np.exp(np.interp(np.log(rain_mm_h), np.log(trial_rates), np.log(TRIAL_SLOPES_PER_MM)))
    numbers = _gamma(intercept, mu, slope)
    return numbers * (rain_mm_h / rain_rate(numbers))[:, None]


def flakes(content_gm3: np.ndarray) -> np.ndarray:
    """Exponentially distributed ice particles per m3 at FLAKE_MM, shaped (content, diameter).

    The diameter is that of a 200 kg m-3 sphere. The numbers are scaled up to hold the mass cut off above 12 mm.
    """
    slope = (np.pi * SNOW_DENSITY_KGM3 * 1e-6 * SNOW_INTERCEPT / content_gm3) ** 0.25
    numbers = FLAKE_WIDTH_MM * np.exp(-slope[:, None] * FLAKE_MM)
    return numbers * (content_gm3 / (numbers @ mass_g(FLAKE_MM, SNOW_DENSITY_KGM3)))[:, None]


def _gamma(intercept: float, mu: int, slope_per_mm: np.ndarray) -> np.ndarray:
    return intercept * DROP_MM**mu * DROP_WIDTH_MM * np.exp(-slope_per_mm[:, None] * DROP_MM)
