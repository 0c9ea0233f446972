"""The best estimate, made from the algorithms that ran."""

from collections.abc import Mapping

import numpy as np

from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.quality import NOT_RETRIEVED, Quality, flag
from rainlib.retrieval.scene import Scene

LOW_FREEZING_LEVEL_KM = 0.75  # about 278 K at the surface, the coldest scene that errors are fitted to


def best_estimate(scene: Scene, estimates: Mapping[str, Estimate]) -> Estimate:
    """Each pixel's estimate from the first algorithm that has one. Where none has, ``quality`` says why."""
    rate, uncertainty, probability = (np.full(scene.shape, np.nan, np.float32) for _ in range(3))
    reasons, cautions = scene.screened.copy(), np.zeros(scene.shape, np.uint16)
    for estimate in estimates.values():
        take = np.isnan(rate) & ~np.isnan(estimate.rate)
        np.copyto(rate, estimate.rate, where=take)
        np.copyto(uncertainty, estimate.uncertainty, where=take)
        np.copyto(probability, estimate.probability, where=take)
        np.copyto(cautions, estimate.quality, where=take)
        reasons |= estimate.quality & np.uint16(NOT_RETRIEVED)
    reasons |= flag((reasons == 0) | (not estimates), Quality.NO_ALGORITHM)
    cautions |= flag(scene.environment.freezing_level < LOW_FREEZING_LEVEL_KM, Quality.LOW_FREEZING_LEVEL)
    return Estimate(rate, uncertainty, probability, np.where(np.isnan(rate), reasons, cautions))
