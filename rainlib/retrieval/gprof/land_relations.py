"""The probability of rain off the ocean, and the blend of a convective and a stratiform rate.

The paper describes the blend without coefficients. These forms are ours, and ``infra.fits`` fits them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import expit

from rainlib.retrieval.common.screens import frost_scattering, pct37
from rainlib.retrieval.gprof.land_screens import scattering_index
from rainlib.swath import pct89

CHANNELS = ("19v", "19h", "22v", "37v", "37h", "89v", "89h")
UNIT_K = 10.0  # predictors are in tens of kelvin
OPEN_WATER_85_POLARISATION_K = 15.0  # any more says no more
MILD_AIR_K = 290.0
ICE_FREE_PCT_K = 280.0  # PCT85 of rain with no ice above it
SATURATING_FALL_K = 50.0  # the scale on which more ice aloft stops meaning more rain below
# The matchups stop at 20 mm/h, so the deepest cores are not fitted: they are set to reach eq. 4's 35 mm/h near 50 K.
DEEP_PCT_K = 170.0  # PCT85 under which stratiform rain becomes unlikely,
DEEP_ODDS = 0.4  # by this much in the log odds for each 10 K
CORE_PCT_K = 130.0
CORE_SLOPE = 0.25  # mm/h per K of PCT85 below that


@dataclass(frozen=True)
class LandPixels:
    """Pixels in a row: the temperatures of ``CHANNELS`` and of the air, in kelvin."""

    v19: np.ndarray
    h19: np.ndarray
    v22: np.ndarray
    v37: np.ndarray
    h37: np.ndarray
    v85: np.ndarray
    h85: np.ndarray
    air: np.ndarray

    def only(self, chosen: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def pct37(self) -> np.ndarray:
        return pct37(self.v37, self.h37)

    @property
    def pct85(self) -> np.ndarray:
        return pct89(self.v85, self.h85)

    @property
    def polarisation85(self) -> np.ndarray:
        return np.clip(self.v85 - self.h85, 0, OPEN_WATER_85_POLARISATION_K)


def ground_index(pixels: LandPixels) -> np.ndarray:
    """The scattering index of eq. 3."""
    return scattering_index(pixels.v19, pixels.v22, pixels.v85)


def shore_index(pixels: LandPixels) -> np.ndarray:
    """PCT37 - PCT85: a scattering index that hardly depends on the share of water in view."""
    return pixels.pct37 - pixels.pct85


def ground_predictors(pixels: LandPixels, index: np.ndarray) -> list[np.ndarray]:
    """Rain scatters, is colder than the air, and hides polarised ground. Sand scatters at 37 GHz too."""
    frost = frost_scattering(pixels.air)
    return [
        index - frost,
        pixels.air - pixels.v85,
        pixels.v37 - pixels.h37,
        pixels.v19 - pixels.h19,
        pixels.v19 - pixels.v37,
    ]


def shore_predictors(pixels: LandPixels, index: np.ndarray) -> list[np.ndarray]:
    """The same signs, in quantities that do not compare footprints of very different sizes across a shore."""
    frost = frost_scattering(pixels.air)
    return [index - frost, ICE_FREE_PCT_K - pixels.pct85, pixels.air - MILD_AIR_K, pixels.v37 - pixels.h37]


def logistic(predictors: Sequence[np.ndarray], odds: Sequence[float]) -> np.ndarray:
    """The probability whose log odds are ``odds[0]`` plus the others times the predictors in tens of kelvin."""
    return expit(odds[0] + sum(c / UNIT_K * x for c, x in zip(odds[1:], predictors, strict=True)))


def convective_probability(pixels: LandPixels, odds: Sequence[float]) -> np.ndarray:
    """Stratiform snow lies flat and polarises 85 GHz. Graupel tumbles, and in quantity scatters far more."""
    return logistic([pixels.polarisation85, np.maximum(DEEP_PCT_K - pixels.pct85, 0)], [*odds, DEEP_ODDS])


def blended_rate(pixels: LandPixels, rates: Sequence[float], odds: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The rate in mm/h given that it rains, and its convective share.

    With x = tanh((280 K - PCT85) / 50 K), stratiform rain is r0 + r1 x, and convective rain is r0 + r2 x plus
    0.25 mm/h for each kelvin of PCT85 under 130 K. They are weighted by the probability of convection.
    """
    pct = pixels.pct85
    ice = np.tanh(np.maximum(ICE_FREE_PCT_K - pct, 0) / SATURATING_FALL_K)
    chance = convective_probability(pixels, odds)
    convective = chance * (rates[0] + rates[2] * ice + CORE_SLOPE * np.maximum(CORE_PCT_K - pct, 0))
    total = convective + (1 - chance) * (rates[0] + rates[1] * ice)
    return total, convective / total
