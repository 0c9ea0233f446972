"""The Level-2 variables of the six-channel retrieval."""

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit.detection import detect
from rainlib.retrieval.wilheit.signed import signed_rates
from rainlib.variables import Variable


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
