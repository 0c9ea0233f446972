"""GPROF over the ocean: the posterior mean over a database, for the pixels that hold enough cloud to rain."""

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.environment.estimate import BLOCK_PIXELS
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.common.clear_sky import cloud_filling, rain_free_tb
from rainlib.retrieval.gprof import search
from rainlib.retrieval.gprof.database import CONVECTIVE, FIRST_PATH, PATHS, RATE, SQUARE, WET, Database
from rainlib.retrieval.gprof.default import default_database
from rainlib.retrieval.gprof.signals import cloud_water, in_bands, signals
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.scene import Scene

NEEDED = ("19v", "19h", "37v", "37h")
CUT_KGM2 = 0.18  # ours: with less cloud water under a freezing level of 4 km, a pixel is dry without a search
DRY_PROBABILITY, DRY_SPREAD_MM_H = 0.006, 0.04  # of the radar matchups under that cut
WORST_CHI2 = 40.0  # ours: six sigmas in one signal, or over two in all of them
CLOUD = FIRST_PATH + PATHS.index("cloud_water_path")


def database_for(scene: Scene) -> Database:
    """The user's database if it was made for this instrument, or else the default."""
    own = scene.settings.gprof.database
    if own is not None and own.value.instrument.name == scene.instrument.name:
        return own.value
    return default_database(scene.instrument)


def run(scene: Scene) -> Estimate:
    """Posterior mean, spread and probability of rain, with the convective share and the water paths."""
    return retrieve_with(scene, database_for(scene))


def retrieve_with(scene: Scene, database: Database) -> Estimate:
    """NaN off the open ocean, without 19 and 37 GHz, and where no profile resembles the pixel."""
    ocean = scene.over(SurfaceType.OCEAN)
    usable = ocean & np.isfinite(sum(scene.tb(name) for name in NEEDED))
    means, index = np.full((search.MOMENTS, usable.size), np.nan, np.float32), np.flatnonzero(usable)
    for start in range(0, index.size, BLOCK_PIXELS):
        _fill(means, scene, index[start : start + BLOCK_PIXELS], database)
    means = means.reshape(-1, *scene.shape)
    rate, done = means[RATE], np.isfinite(means[RATE])
    quality = (
        flag(ocean & ~usable, Quality.MISSING_CHANNELS)
        | flag(usable & ~done, Quality.NO_MATCH)
        | flag(done & np.isnan(scene.tb("89v") + scene.tb("89h")), Quality.EMISSION_ONLY)
    )
    extras = {name: means[FIRST_PATH + place] for place, name in enumerate(PATHS) if name in database.profiles}
    if "convective_rate" in database.profiles:
        extras["convective_share"] = np.minimum(means[CONVECTIVE] / np.maximum(rate, 1e-9), 1)
    spread = np.sqrt(np.maximum(means[SQUARE] - rate**2, DRY_SPREAD_MM_H**2))
    return Estimate(rate, spread, np.clip(means[WET], DRY_PROBABILITY, 1), quality, extras)


def observed(scene: Scene, index: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Observed and clear-sky kelvins on (the instrument's channel, pixel), and the freezing level, at flat indices."""
    tb = scene.tb_at(index)
    return (
        tb,
        rain_free_tb(scene, index, np.zeros(index.size, np.float32)),
        scene.environment.freezing_level.take(index),
    )


def _fill(means: np.ndarray, scene: Scene, index: np.ndarray, database: Database) -> None:
    instrument = scene.instrument
    tb, clear, level = observed(scene, index)
    v, h = (instrument.channel_names.index(name) for name in ("37v", "37h"))
    cloud = cloud_water(tb[v] - tb[h], clear[v] - clear[h])
    level = np.clip(level, *database.levels_km)
    cloudy = np.flatnonzero(cloud > CUT_KGM2 * cloud_filling(instrument) * np.sqrt(level / 4))
    points = signals(in_bands(instrument, tb[:, cloudy]), in_bands(instrument, clear[:, cloudy]), level[cloudy])
    found, misfit = search.posterior(database.index, points)
    found[misfit > WORST_CHI2] = np.nan
    for moment, plane in enumerate(means):
        plane[index] = cloud if moment == CLOUD else 0
    means[:, index[cloudy]] = found.T
