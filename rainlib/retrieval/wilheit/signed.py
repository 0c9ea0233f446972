"""The signed rates of a scene, from which both the Level-2 rate and the monthly totals are made."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.retrieval.common.screens import pct37
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit.budget import error_tables
from rainlib.retrieval.wilheit.cloud import without_cloud
from rainlib.retrieval.wilheit.curves import CHANNELS, LOWEST_KM, branches
from rainlib.retrieval.wilheit.freezing import excess_k, freezing_level, warming_k
from rainlib.retrieval.wilheit.merge import SATURATED_SHARE, merge
from rainlib.retrieval.wilheit.rates import channel_rates
from rainlib.retrieval.wilheit.smoothing import smooth

WARMEST_SEA_PCT37_K = 320.0  # ours: no sea or rain is as warm, but the bed of a dried lake is
DEPTH_RATIOS = (0.2, 2.0)  # beyond these, one of the two freezing levels is wrong


@dataclass(frozen=True)
class SignedRates:
    """Over the n retrievable ocean pixels, in mm/h. Air too dry for a freezing level has ``merged`` and ``gain`` 0."""

    index: np.ndarray  # (n,) into the flattened (scan, pixel) plane
    rate: np.ndarray  # (6, n) see ``depth_ratio``; unsmoothed; NaN if absent or saturated, or if the air is too dry
    weight: np.ndarray  # (6, n) shares in the merge
    merged: np.ndarray  # (n,) beam-filled, less cloud
    gain: np.ndarray  # (6, n) merged - sum(gain * offset) is offset-corrected
    freezing_level: np.ndarray  # (n,) km
    correlated: Mapping[str, np.ndarray]  # (n,) amplitude of each source after offset correction
    errors: Mapping[str, np.ndarray]  # (n,) of one pixel, by the names of ``merge.PARTS``
    saturated: np.ndarray  # (n,) no channel is left, so ``merged`` is a lower bound


def signed_rates(scene: Scene) -> SignedRates:
    """Use it through ``scene.shared``."""
    index = _open_sea(scene)
    tables = error_tables(scene.instrument, scene.settings.wilheit)
    found = freezing_level(scene, index)
    moist, level = found > LOWEST_KM, np.maximum(found, LOWEST_KM)
    rates = channel_rates(_temperatures(scene, index, level), level, branches(scene.instrument), tables.factor)
    dry = np.flatnonzero(~moist)
    rates.face[:, dry] = np.nan
    rates.filled[dry] *= 0
    rates.saturated[dry] = 0
    smooth(scene, index, rates.filled, rates.saturated, moist)
    merged = merge(rates.filled, rates.saturated, level, tables.weight, tables.parts)
    rain, slope = without_cloud(merged.rate, level)
    depth = depth_ratio(level, scene.environment.freezing_level.reshape(-1)[index])
    stretch = np.sqrt(depth)  # the rain's depth is the geometric mean of the two levels
    rain, slope = rain * stretch, slope * stretch
    errors = {name: part * slope for name, part in merged.parts.items()}
    return SignedRates(
        index=index,
        rate=rates.face * depth,
        weight=merged.weight,
        merged=rain,
        gain=merged.gain * (slope * moist / depth),
        freezing_level=found,
        correlated={
            "calibration": errors["calibration_left"],
            "beam_filling": errors["beam_filling"],
            "drop_size": errors["drop_size"],
        },
        errors=errors,
        saturated=np.einsum("cn,nc->n", merged.weight, rates.saturated) >= SATURATED_SHARE,
    )


def _open_sea(scene: Scene) -> np.ndarray:
    """Flat indices of the ocean pixels that have both 19 GHz channels and no hot ground in view."""
    ground = pct37(scene.tb("37v"), scene.tb("37h")) > WARMEST_SEA_PCT37_K
    seen = np.isfinite(scene.tb("19v") + scene.tb("19h"))
    return np.flatnonzero(scene.over(SurfaceType.OCEAN) & seen & ~ground)


def depth_ratio(level_km: np.ndarray, environment_km: np.ndarray) -> np.ndarray:
    """Ours: what turns a face-value rate into that of a column as deep as the environment's freezing level.

    The chart's level follows the vapour, so it is lower between showers than in them. On this common scale an offset
    found in the dry pixels of a box also holds for its raining ones.
    """
    return np.clip(level_km / np.maximum(environment_km, LOWEST_KM), *DEPTH_RATIOS)


def _temperatures(scene: Scene, index: np.ndarray, level_km: np.ndarray) -> np.ndarray:
    """On (channel, n), as they would be over the model's sea."""
    excess = excess_k(scene.environment.skin_temperature.reshape(-1)[index], level_km)
    tb = np.full((len(CHANNELS), index.size), np.nan, np.float32)
    for c, name in enumerate(CHANNELS):
        if name in scene.instrument.channel_names:
            tb[c] = scene.tb(name).reshape(-1)[index] - warming_k(scene.instrument, name, excess, level_km)
    return tb
