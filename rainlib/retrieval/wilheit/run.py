"""The six-channel retrieval's rain/no-rain test, and its Level-2 variables."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from rainlib.environment import SurfaceType
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit.cloud import REFERENCE_LEVEL_KM
from rainlib.retrieval.wilheit.curves import LOWEST_KM, WIND_M_S
from rainlib.retrieval.wilheit.signed import signed_rates
from rainlib.variables import Variable

LEAST_ONSET_MM_H = 0.1  # so that noise over a calm sea is no rain
FAINTEST = 1e-3  # of the onset; keeps the logarithm finite


def _error(cause: str) -> Variable:
    return Variable(f"uncertainty of the six-channel rain rate, one sigma: {cause}", "mm h-1")


EXTRAS = {
    "uncertainty_wilheit": _error("all four sources"),
    "uncertainty_calibration": _error("calibration, correlated"),
    "uncertainty_noise": _error("radiometer noise, random"),
    "uncertainty_beam_filling": _error("beam filling, random and correlated"),
    "uncertainty_beam_filling_correlated": _error("beam filling, the correlated part"),
    "uncertainty_drop_size": _error("drop sizes, correlated"),
    "freezing_level_wilheit": Variable("height of the freezing level, from 19 and 22 GHz", "km"),
}


@dataclass(frozen=True)
class Detection:
    """Ours: the rain/no-rain test. Without one, noise and cloud clipped at zero would count as rain.

    It is fitted to radar matchups by ``infra/fits/wilheit_detection.py``.
    """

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


def retrieve_wilheit(scene: Scene) -> Estimate:
    """The rate over ocean, without offset correction, and its errors by source."""
    signed = scene.shared(signed_rates)

    def plane(values: np.ndarray) -> np.ndarray:
        full = np.full(scene.shape, np.nan, np.float32)
        full.reshape(-1)[signed.index] = values
        return full

    errors = signed.errors
    sources = {name: np.abs(errors[name]) for name in ("calibration", "noise", "drop_size")}
    sources["beam_filling"] = np.sqrt(errors["beam_filling_random"] ** 2 + errors["beam_filling"] ** 2)
    sources["wilheit"] = np.sqrt(sum(sigma * sigma for sigma in sources.values()))
    sources["beam_filling_correlated"] = errors["beam_filling"]
    extras = {f"uncertainty_{name}": plane(sigma) for name, sigma in sources.items()}
    extras["freezing_level_wilheit"] = plane(signed.freezing_level)
    wind = scene.environment.wind_speed.reshape(-1)[signed.index]
    rate, probability = map(plane, detect(signed.merged, signed.freezing_level, wind))
    quality = flag(
        scene.over(SurfaceType.OCEAN) & np.isnan(scene.tb("19v") + scene.tb("19h")), Quality.MISSING_CHANNELS
    )
    quality.put(signed.index[signed.saturated], int(Quality.SATURATED))
    return Estimate(rate, extras["uncertainty_wilheit"], probability, quality, extras)
