"""Liu's relations between brightness temperatures, on the SSM/I scale, and rain rate.

Equation numbers are those of section 2 of Liu's description of the JAXA AMSR/AMSR-E precipitation algorithm.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rainlib.sensors import Instrument

PLANE_PARALLEL_BETA = 2.792  # eq. 7: a uniform rain layer 4 km deep
SCALE_EXPONENT = 0.7  # eq. 7
SSMI_SCALE_KM, SSMI_ALPHA, SSMI_BETA = 50.0, 10.6, 1.621  # section 2.1
AMSRE_SCALE_KM = 28.28  # at which eq. 7 and 8 give the paper's values for AMSR-E and TMI
PIVOT_RATE = 50.0  # mm/h, eq. 8: beam filling vanishes here, so all curves meet
DEEP_LAYER_KM = 4.0  # eq. 4: the freezing level above which alpha stays as it is
LAND_SLOPE = 0.2  # mm/h per K, eq. 5

PIVOT_PHI = (PIVOT_RATE / SSMI_ALPHA) ** (1 / SSMI_BETA)
SCALE_DECAY = -math.log((SSMI_BETA - 1) / (PLANE_PARALLEL_BETA - 1)) / SSMI_SCALE_KM**SCALE_EXPONENT  # B of eq. 7

PAPER_SCALES_KM = {"ssmi": SSMI_SCALE_KM, "amsre": AMSRE_SCALE_KM, "tmi": AMSRE_SCALE_KM}
PAPER_FOOTPRINTS_KM = (22.0, 54.5)  # geometric mean width at 19 GHz: of AMSR-E and TMI, and of SSM/I

SHALLOW_EXPONENT = 0.7  # ours: from the forward model's stratiform rain, by infra/fits/liu_conversions.py
SHALLOWEST_LAYER_KM = 1.0  # ours: below it the matchups no longer tell rain from snow


def scale_km(instrument: Instrument) -> float:
    """The spatial scale x of eq. 7.

    For an imager that the paper does not name the rule is ours: the power law in the 19 GHz footprint's width that
    passes through the paper's two scales.
    """
    if instrument.name in PAPER_SCALES_KM:
        return PAPER_SCALES_KM[instrument.name]
    fine, coarse = PAPER_FOOTPRINTS_KM
    width = math.sqrt(math.prod(instrument.channel("19v").footprint_km))
    return AMSRE_SCALE_KM * (SSMI_SCALE_KM / AMSRE_SCALE_KM) ** math.log(width / fine, coarse / fine)


def scale_coefficients(scale: float) -> tuple[float, float]:
    """alpha (mm/h) and beta at a scale in km, for a freezing level of 4 km or more.

    beta = 2.792 - 1.792 (1 - exp(-B x^0.7)) (eq. 7), with B from beta(50) = 1.621; the text prints alpha's 10.6 in
    its place. alpha = 50 / phi50^beta (eq. 8, recovered from the text around it).
    """
    beta = 1 + (PLANE_PARALLEL_BETA - 1) * math.exp(-SCALE_DECAY * scale**SCALE_EXPONENT)
    return PIVOT_RATE / PIVOT_PHI**beta, beta


def freezing_level_factor(freezing_level: ArrayLike) -> np.ndarray:
    """What multiplies alpha under a freezing level (km) below 4 km. Ours, in place of eq. 4.

    A shallower layer needs more rain for the same signal: (4 km / level)^SHALLOW_EXPONENT, held constant below 1 km.
    alpha is the rate at phi = 1, and the power law is fitted to that rate in the forward model.
    """
    return (DEEP_LAYER_KM / np.clip(freezing_level, SHALLOWEST_LAYER_KM, DEEP_LAYER_KM)) ** SHALLOW_EXPONENT


def combined_signal(d: np.ndarray, pct: np.ndarray, d0: np.ndarray, pct0: np.ndarray) -> np.ndarray:
    """phi = (1 - D/D0) + 2 (1 - PCT/PCT0) (eq. 1), from the 19 GHz depolarisation and the 85 GHz PCT."""
    return (1 - d / d0) + 2 * (1 - pct / pct0)


def ocean_rate(phi: ArrayLike, scale: float, freezing_level: ArrayLike) -> np.ndarray:
    """R = alpha phi^beta in mm/h where phi > 0 (eq. 3). Under a low freezing level beta keeps phi50 (eq. 9)."""
    alpha = scale_coefficients(scale)[0] * freezing_level_factor(freezing_level)
    beta = np.log(PIVOT_RATE / alpha) / math.log(PIVOT_PHI)
    return alpha * np.maximum(phi, 0) ** beta


def land_rate(excess: ArrayLike) -> np.ndarray:
    """R = 0.2 (dT - dT0) in mm/h (eq. 5), from the excess in kelvin of Tb19 - Tb85 over its value at rain onset."""
    return LAND_SLOPE * np.maximum(excess, 0)
