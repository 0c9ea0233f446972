"""GPROF for imagers: Bayesian over the ocean, by scattering over land. See docs/algorithms/gprof.md."""

from dataclasses import replace
from functools import partial

import numpy as np

from rainlib.retrieval.algorithm import Algorithm, Estimate
from rainlib.retrieval.common.lost_channel import run_with_stand_ins
from rainlib.retrieval.common.screens import SHORE
from rainlib.retrieval.gprof import land, ocean
from rainlib.retrieval.gprof.database import PATHS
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
    blind = np.isnan(scene.tb("89v")) & scene.over(*SHORE)  # there, its stand-in makes dry shores rain
    estimate = run_with_stand_ins(partial(_all_surfaces, blind=blind), scene)
    assert estimate.uncertainty is not None
    return replace(estimate, extras={"uncertainty_gprof": estimate.uncertainty, **estimate.extras})


def _all_surfaces(scene: Scene, blind: np.ndarray) -> Estimate:
    sea, ground = ocean.run(scene), land.run(scene, blind)
    at_sea, nothing = np.isfinite(sea.rate), np.float32(np.nan)
    rate = np.where(at_sea, sea.rate, ground.rate)
    spread = np.where(at_sea, sea.uncertainty, ground.uncertainty)
    probability = np.where(at_sea, sea.probability, ground.probability)
    extras = {"probability_gprof": probability}
    for name in ("convective_share", *PATHS):
        extras[name] = np.where(at_sea, sea.extras.get(name, nothing), ground.extras.get(name, nothing))
    return Estimate(rate, spread, probability, sea.quality | ground.quality, extras)


GPROF = Algorithm("gprof", "GPROF", lambda instrument: instrument.is_imager, _run, EXTRAS)
