"""Ours: the rain/no-rain test. Without one, noise and cloud clipped at zero would count as rain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from rainlib.retrieval.wilheit.cloud import REFERENCE_LEVEL_KM
from rainlib.retrieval.wilheit.curves import LOWEST_KM, WIND_M_S

LEAST_ONSET_MM_H = 0.1  # so that noise over a calm sea is no rain
FAINTEST = 1e-3  # of the onset; keeps the logarithm finite


@dataclass(frozen=True)
class Detection:
    """Fitted to radar matchups by ``infra/fits/fit_wilheit.py``."""

    onset_mm_h: float = 0.139  # the signed rate at which rain begins, under the reference level
    per_wind: float = 0.037  # mm/h more for each m/s above the wind of the curves
    odds: tuple[float, float] = (-1.29, 1.34)  # the log odds of rain are linear in log(signed rate / onset)


FITTED = Detection()


def detect(
    signed_rate: np.ndarray, level_km: np.ndarray, wind: np.ndarray, test: Detection = FITTED
) -> tuple[np.ndarray, np.ndarray]:
    """The rate beyond the onset, which stands in for a monthly offset, and the probability of rain."""
    onset = np.maximum(test.onset_mm_h + test.per_wind * (wind - WIND_M_S), LEAST_ONSET_MM_H)
    onset = onset * REFERENCE_LEVEL_KM / np.maximum(level_km, LOWEST_KM)
    logit = test.odds[0] + test.odds[1] * np.log(np.maximum(signed_rate / onset, FAINTEST))
    return np.maximum(signed_rate - onset, 0), expit(logit)
