"""Rain that fills a footprint unevenly, after section 3 of Liu's description of the JAXA algorithm.

The forms are the paper's. Its coefficients are lost, so these are ours, set to what its text says of a 25-30 km box.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from rainlib.errors import UsageError

NODES = np.linspace(-5.0, 7.0, 97)  # standard deviations of ln R; reaches further up, where the rain is


@dataclass(frozen=True)
class BeamFilling:
    """The statistics of rain inside a footprint, as a function of its mean rate.

    Args:
        filling_rate_mm_h: The mean rate at which 63 % of the footprint is wet: 1 / b of eq. 10.
        log_spread: The standard deviation of ln R in the wet part (eq. 11, with one log-normal).
    """

    filling_rate_mm_h: float
    log_spread: float

    def __post_init__(self) -> None:
        if not (0 < self.filling_rate_mm_h < math.inf and 0 <= self.log_spread < math.inf):
            raise UsageError(f"filling_rate_mm_h must be above 0 and log_spread at least 0: {self}")

    def rain_fraction(self, mean_mm_h: ArrayLike) -> np.ndarray:
        """The wet share of the footprint: FRC = 1 - exp(-b Rav), which is eq. 10 with a = 1."""
        return -np.expm1(-_not_negative(mean_mm_h) / self.filling_rate_mm_h)

    def distribution(self, mean_mm_h: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Rates in mm/h and the shares of the footprint that have them, on a new last axis. The first is the dry part.

        The shares add up to 1, and the rates that they weight to the mean.
        """
        mean = _not_negative(mean_mm_h)[..., None]
        weights = np.exp(-(NODES**2) / 2)
        weights /= weights.sum()
        shape = np.exp(self.log_spread * NODES)
        wet = self.rain_fraction(mean)
        wet_mean = self.filling_rate_mm_h / exprel(-mean / self.filling_rate_mm_h)  # Rav / FRC, also at Rav = 0
        rates = wet_mean * np.append(0, shape / (weights @ shape))
        return rates, np.concatenate([1 - wet, wet * weights], axis=-1)

    def average(self, tb: ArrayLike, rain_mm_h: ArrayLike, mean_mm_h: ArrayLike, axis: int = -1) -> np.ndarray:
        """The footprint's brightness temperature at each of the 1-D ``mean_mm_h`` (eq. 12).

        ``tb`` holds that of uniform rain along ``axis``, at the rates ``rain_mm_h``, which rise from 0. It is taken
        as linear between them and constant beyond them.
        """
        grid = np.asarray(rain_mm_h, float)
        if grid.ndim != 1 or grid.size < 2 or grid[0] != 0 or not (np.diff(grid) > 0).all():
            raise UsageError("rain_mm_h must be a row of rates that rise from 0")
        rates, shares = self.distribution(np.atleast_1d(mean_mm_h))
        mixing = np.array([(shares * np.interp(rates, grid, unit)).sum(-1) for unit in np.eye(grid.size)])
        return np.moveaxis(np.moveaxis(np.asarray(tb), axis, -1) @ mixing, -1, axis)


def _not_negative(mean_mm_h: ArrayLike) -> np.ndarray:
    mean = np.asarray(mean_mm_h, float)
    if (mean < 0).any():
        raise UsageError(f"a mean rain rate cannot be negative: {np.nanmin(mean):g} mm/h")
    return mean


# The paper: stratiform rain all but fills the box at 3 mm/h; convective rain fills 70 % at 5 mm/h and nearly all at 10,
# and has the broader distribution. The two spreads are a judgement.
STRATIFORM = BeamFilling(filling_rate_mm_h=0.8, log_spread=0.6)
CONVECTIVE = BeamFilling(filling_rate_mm_h=4.0, log_spread=1.0)
