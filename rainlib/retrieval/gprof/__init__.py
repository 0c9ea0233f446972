"""GPROF for imagers: Bayesian over the ocean, by scattering over land. See docs/algorithms/gprof.md."""

import numpy as np

from rainlib.retrieval.algorithm import Algorithm, Estimate
from rainlib.retrieval.gprof import land, ocean
from rainlib.retrieval.scene import Scene
from rainlib.variables import Variable

EXTRAS = {
    "uncertainty_gprof": Variable("spread of GPROF's rain rate, one sigma", "mm h-1"),
    "probability_gprof": Variable("probability of rain, GPROF", "1"),
    "convective_share": Variable("convective share of the rain rate, GPROF", "1"),
    "rain_water_path": Variable("rain water path over the ocean, GPROF", "kg m-2"),
    "cloud_water_path": Variable("cloud liquid water path over the ocean, GPROF", "kg m-2"),
    "ice_water_path": Variable("precipitating ice water path over the ocean, GPROF", "kg m-2"),
}


def _run(scene: Scene) -> Estimate:
    sea, ground = ocean.run(scene), land.run(scene)
    at_sea, nothing = np.isfinite(sea.rate), np.float32(np.nan)
    rate = np.where(at_sea, sea.rate, ground.rate)
    spread = np.where(at_sea, sea.uncertainty, ground.uncertainty)
    probability = np.where(at_sea, sea.probability, ground.probability)
    extras = {"uncertainty_gprof": spread, "probability_gprof": probability}
    for name in [name for name in EXTRAS if name not in extras]:
        extras[name] = np.where(at_sea, sea.extras.get(name, nothing), ground.extras.get(name, nothing))
    return Estimate(rate, spread, probability, sea.quality | ground.quality, extras)


GPROF = Algorithm("gprof", "GPROF", lambda instrument: instrument.is_imager, _run, EXTRAS)
