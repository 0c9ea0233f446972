"""Tb_o: the brightness temperatures that the tables give each pixel at 0 mm/h."""

import numpy as np

from rainlib.environment.estimate import BLOCK_PIXELS
from rainlib.retrieval.common.clear_sky import cloud_filling, rain_free_tb
from rainlib.retrieval.common.profiles import CLOUD_KGM2, SHALLOW_CLOUD_KGM2_PER_KM
from rainlib.retrieval.gsmap.storms import shallow_share, storm_height
from rainlib.retrieval.scene import Scene


def shallow_weight(scene: Scene) -> np.ndarray:
    """The share of the shallow regime, on (scan, pixel)."""
    return shallow_share(scene.shared(storm_height), scene.environment.freezing_level)


def onset_cloud(scene: Scene) -> np.ndarray:
    """The cloud water at which rain begins, in kg m-2. Only gsmap1 and gsmap2 keep it constant.

    Ours: a shower and its cloud fill less of a footprint wider than TMI's, for which the paper's values hold.
    """
    filling = cloud_filling(scene.instrument)
    if scene.settings.gsmap.rain_test in ("gsmap1", "gsmap2"):
        return np.full(scene.shape, filling * CLOUD_KGM2, np.float32)
    shallow = np.minimum(SHALLOW_CLOUD_KGM2_PER_KM * scene.shared(storm_height), CLOUD_KGM2)
    return filling * (CLOUD_KGM2 + scene.shared(shallow_weight) * (shallow - CLOUD_KGM2))


def rain_free(scene: Scene) -> dict[str, np.ndarray]:
    """Tb_o of every channel of an imager, in kelvin on (scan, pixel). It is NaN where the scene is screened."""
    tb = np.full((len(scene.instrument.channels), *scene.shape), np.nan, np.float32)
    usable = np.flatnonzero(scene.screened == 0)
    for start in range(0, usable.size, BLOCK_PIXELS):
        index = usable[start : start + BLOCK_PIXELS]
        for plane, values in zip(tb, rain_free_tb(scene, index, scene.shared(onset_cloud).take(index)), strict=True):
            plane.reshape(-1)[index] = values
    return dict(zip(scene.instrument.channel_names, tb, strict=True))
