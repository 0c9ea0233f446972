"""Ours: the rain/no-rain test. Without one, noise and cloud clipped at zero would count as rain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

FAINTEST_MM_H = 1e-3  # keeps the logarithm finite


@dataclass(frozen=True)
class Odds:
    """The log odds of rain are linear in the logarithm of the signed rate."""

    even_mm_h: float = 0.2  # where rain is as likely as not
    steepness: float = 2.0


ODDS = Odds()


def rain_probability(signed_rate: np.ndarray, odds: Odds = ODDS) -> np.ndarray:
    return expit(odds.steepness * np.log(np.maximum(signed_rate, FAINTEST_MM_H) / odds.even_mm_h))


def detected(signed_rate: np.ndarray, odds: Odds = ODDS) -> np.ndarray:
    """The rate where rain is more likely than not, and 0 elsewhere."""
    return np.where(signed_rate > odds.even_mm_h, signed_rate, 0)
