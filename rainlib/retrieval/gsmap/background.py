"""Tb_o: the brightness temperatures that the tables give each pixel at 0 mm/h."""

import math

import numpy as np

from rainlib.environment.estimate import BLOCK_PIXELS
from rainlib.retrieval.gsmap import lookup, tables
from rainlib.retrieval.gsmap.profiles import CLOUD_KGM2, SHALLOW_CLOUD_KGM2_PER_KM
from rainlib.retrieval.gsmap.storms import shallow_share, storm_height
from rainlib.retrieval.scene import Scene

Channels = dict[str, np.ndarray]

TMI_37_KM = 12.0  # geometric mean width
FILLING_EXPONENT = 0.4  # a judgement
# Departures from the tables' state are followed this far.
MOST_WIND_M_S, MOST_WARMTH_K, MOST_TILT_DEG = 25.0, 25.0, 3.0


def shallow_weight(scene: Scene) -> np.ndarray:
    """The share of the shallow regime, on (scan, pixel)."""
    return shallow_share(scene.shared(storm_height), scene.environment.freezing_level)


def onset_cloud(scene: Scene) -> np.ndarray:
    """The cloud water at which rain begins, in kg m-2. Only gsmap1 and gsmap2 keep it constant.

    Ours: a shower and its cloud fill less of a footprint wider than TMI's, for which the paper's values hold.
    """
    width = math.sqrt(math.prod(scene.instrument.channel("37v").footprint_km))
    filling = min(TMI_37_KM / width, 1) ** FILLING_EXPONENT
    if scene.settings.gsmap.rain_test in ("gsmap1", "gsmap2"):
        return np.full(scene.shape, filling * CLOUD_KGM2, np.float32)
    shallow = np.minimum(SHALLOW_CLOUD_KGM2_PER_KM * scene.shared(storm_height), CLOUD_KGM2)
    return filling * (CLOUD_KGM2 + scene.shared(shallow_weight) * (shallow - CLOUD_KGM2))


def rain_free(scene: Scene) -> Channels:
    """Tb_o of every channel of an imager, in kelvin on (scan, pixel). It is NaN where the scene is screened."""
    tb = np.full((len(scene.instrument.channels), *scene.shape), np.nan, np.float32)
    usable = np.flatnonzero(scene.screened == 0)
    for start in range(0, usable.size, BLOCK_PIXELS):
        index = usable[start : start + BLOCK_PIXELS]
        for plane, values in zip(tb, modelled(scene, index, scene.shared(onset_cloud).take(index)), strict=True):
            plane.reshape(-1)[index] = values
    return dict(zip(scene.instrument.channel_names, tb, strict=True))


def modelled(scene: Scene, index: np.ndarray, cloud_kgm2: np.ndarray) -> np.ndarray:
    """Rain-free kelvins on (channel, pixel) under this much cloud, at flat indices of unscreened pixels."""
    around = scene.environment
    level = np.clip(around.freezing_level.take(index), float(tables.LEVELS_KM[0]), float(tables.LEVELS_KM[-1]))
    place = np.array(
        [
            lookup.place_on(tables.LEVELS_KM, level),
            lookup.place_on(tables.HUMIDITIES, around.water_vapour.take(index) / tables.moist_column(level)),
            lookup.place_on(tables.CLOUDS_KGM2, cloud_kgm2),
        ]
    )
    wind = (np.clip(around.wind_speed.take(index), 0, MOST_WIND_M_S) - tables.WIND_M_S) / tables.WIND_STEP_M_S
    warmth = around.skin_temperature.take(index) - tables.surface_temperature(level)
    tilt = np.nan_to_num(scene.swath["incidence_angle"].values.take(index) - scene.instrument.incidence_deg)
    factors = np.array(
        [
            wind,
            wind * wind,
            np.clip(warmth, -MOST_WARMTH_K, MOST_WARMTH_K) / tables.WARMTH_STEP_K,
            np.clip(tilt, -MOST_TILT_DEG, MOST_TILT_DEG) / tables.TILT_STEP_DEG,
        ]
    )
    sea, land = tables.rain_free_table(scene.instrument)
    return lookup.weighted_terms(sea, land, around.land_fraction.take(index), place, factors)
