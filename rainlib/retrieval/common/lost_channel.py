"""Run an imager's algorithm in spite of one lost channel. Ours; see docs/algorithms/lost-channels.md."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rainlib.environment import SurfaceType, ocean
from rainlib.environment.stand_ins import CHANNELS, with_stand_ins
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.common.screens import GROUND, SHORE
from rainlib.retrieval.scene import Scene

WIDENING = 1.2  # of the uncertainty; a judgement


def run_with_stand_ins(run: Callable[[Scene], Estimate], scene: Scene) -> Estimate:
    """The estimate from the mended scene, less sure wherever a channel is lost."""
    lacking = scene.shared(_lacking)
    if not lacking.any():
        return run(scene)
    estimate = run(scene.shared(_mended))
    assert estimate.uncertainty is not None
    return replace(estimate, uncertainty=np.where(lacking, WIDENING * estimate.uncertainty, estimate.uncertainty))


def _lacking(scene: Scene) -> np.ndarray:
    """The unscreened pixels that lack a channel which GPROF and GSMaP use on their surface."""
    lacking = np.isnan(sum(scene.tb(name) for name in CHANNELS["ground"])) & (scene.screened == 0)
    if "10v" in scene.instrument.channel_names:
        lacking |= np.isnan(scene.tb("10v") + scene.tb("10h")) & scene.over(SurfaceType.OCEAN)
    return lacking


def _mended(scene: Scene) -> Scene:
    tb, names = scene.swath["tb"].values.copy(), scene.instrument.channel_names
    for surface, types in {"ocean": (SurfaceType.OCEAN,), "ground": GROUND, "shore": SHORE}.items():
        mask = scene.shared(_lacking) & scene.over(*types)
        channels = dict(zip(names, np.ascontiguousarray(tb[mask].T), strict=True))
        if surface == "ocean":
            angle, sst = scene.swath["incidence_angle"].values[mask], scene.environment.skin_temperature[mask]
            channels = ocean.with_stand_ins(scene.instrument, channels, angle, sst)
        else:
            channels = with_stand_ins(channels, surface)
        tb[mask] = np.stack([channels[name] for name in names], axis=-1)
    mended = Scene(scene.swath.assign(tb=scene.swath["tb"].copy(data=tb)), scene.settings)
    mended.environment = scene.environment
    return mended
