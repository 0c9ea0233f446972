"""Rain from scattering: the first guess from PCT85, the estimate from PCT37 and PCT85, and its inhomogeneity."""

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.retrieval.common import lookup
from rainlib.retrieval.common.clear_sky import rain_free_tb
from rainlib.retrieval.common.lookup import ramp
from rainlib.retrieval.common.screens import GROUND, SHORE, frost_scattering, pct37, sand_scattering, shore_scattering
from rainlib.retrieval.gsmap import tables
from rainlib.retrieval.gsmap.background import rain_free, shallow_weight
from rainlib.retrieval.scene import Scene
from rainlib.swath import pct89

DEEP, LAND = 1, 2  # places on the tables' regime axis, which starts with the shallow one
# The rest are ours.
USUAL_SPREAD = 0.75  # sigma of ln R in a footprint of 15 km, where no neighbours tell better
HEAVY_MM_H = (10.0, 40.0)  # first guesses over which PCT37 takes over, as 85 GHz saturates
EVEN_MM_H = 0.5  # added to the mean, so that specks of drizzle do not count as a broken field
USUAL_SEEN_VARIANCE = 0.16  # the part of USUAL_SPREAD^2 that shows between pixels, in simulated rain


def rain_tables(scene: Scene) -> dict[str, np.ndarray]:
    return tables.rain_tables(scene.instrument, scene.settings.gsmap)


def place_of(scene: Scene, index: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """Where pixels lie in the rain tables."""
    place = np.empty((3, index.size), np.float32)
    ocean = scene.environment.surface_type.take(index) == SurfaceType.OCEAN
    place[0] = np.where(ocean, DEEP - scene.shared(shallow_weight).take(index), LAND)
    place[1] = lookup.place_on(tables.RAIN_LEVELS_KM, scene.environment.freezing_level.take(index))
    place[2] = lookup.place_on(tables.SPREADS, np.asarray(spread))
    return place


def pct85_fall(scene: Scene) -> np.ndarray:
    """Kelvins by which PCT85 lies under its rain-free value, on (scan, pixel).

    Ours: the ground's temperature and emissivity are poorly known, so off the ocean that value is also held to what
    the same footprint shows at 22 GHz (land) or 37 GHz (coast), and the ground's own scattering is taken off.
    """
    free = scene.shared(rain_free)
    expected = pct89(free["89v"], free["89h"])
    frost = frost_scattering(scene.environment.air_temperature)
    at = np.nonzero(scene.over(*GROUND))
    v22, sand = scene.tb("22v")[at], sand_scattering(scene.tb("19v")[at], scene.tb("19h")[at])
    expected[at] = np.minimum(expected[at], v22 - sand) - frost[at]
    at = np.nonzero(scene.over(*SHORE))
    clear = dict(zip(free, rain_free_tb(scene, np.ravel_multi_index(at, scene.shape), 0 * frost[at]), strict=True))
    limits = pct89(clear["89v"], clear["89h"]), pct37(scene.tb("37v")[at], scene.tb("37h")[at])
    expected[at] = (
        np.min([expected[at], *limits], axis=0) - frost[at] - shore_scattering(scene.tb("89v")[at], scene.tb("89h")[at])
    )
    return expected - pct89(scene.tb("89v"), scene.tb("89h"))


def _pct37_fall(scene: Scene, index: np.ndarray) -> np.ndarray:
    free, at = scene.shared(rain_free), np.unravel_index(index, scene.shape)
    return pct37(free["37v"][at] - scene.tb("37v")[at], free["37h"][at] - scene.tb("37h")[at])


def invert(scene: Scene, curve: str, index: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """The rate in mm/h at which ``curve``, "pct37" or "pct85", falls this far."""
    place = place_of(scene, index, USUAL_SPREAD)
    return lookup.invert(scene.shared(rain_tables)[curve], tables.RATES_MM_H, place, fall)


def first_guess(scene: Scene) -> np.ndarray:
    """rain85 in mm/h on (scan, pixel), before any rain test. It is NaN where 85 GHz is missing."""
    fall = scene.shared(pct85_fall)
    rate, index = np.maximum(fall, 0), np.flatnonzero(fall > 0)
    rate.put(index, invert(scene, "pct85", index, fall.take(index)))
    return rate


def scattering_estimate(scene: Scene) -> np.ndarray:
    """The first guess, passing into PCT37's rate in heavy rain; over an ocean without 85 GHz, PCT37's rate."""
    guess = scene.shared(first_guess)
    index = np.flatnonzero((guess > HEAVY_MM_H[0]) | (np.isnan(guess) & scene.over(SurfaceType.OCEAN)))
    high, low = guess.take(index), invert(scene, "pct37", index, _pct37_fall(scene, index))
    blend = high + ramp(high, HEAVY_MM_H) / 2 * np.nan_to_num(low - high)
    rate = guess.copy()
    rate.put(index, np.where(np.isnan(high), low, blend))
    return rate


def inhomogeneity(scene: Scene) -> np.ndarray:
    """Sigma of ln R. Its square is a fixed part inside the pixel, plus ln(1 + variance / mean^2) of 3 x 3 pixels."""
    rate = scene.shared(scattering_estimate)
    variance = np.full(scene.shape, USUAL_SPREAD**2, np.float32)
    for scans in scene.segments:
        known, values = np.isfinite(rate[scans]), np.nan_to_num(rate[scans])
        count, total, squares = (_box_sum(plane) for plane in (known.astype(np.float32), values, values * values))
        mean = total / np.maximum(count, 1)
        seen = np.log1p(np.maximum(squares / np.maximum(count, 1) - mean * mean, 0) / (mean + EVEN_MM_H) ** 2)
        variance[scans] += np.maximum(count - 1, 0) / 8 * (seen - USUAL_SEEN_VARIANCE)
    return np.sqrt(variance)


def _box_sum(plane: np.ndarray) -> np.ndarray:
    """The sum over each pixel and its eight neighbours."""
    padded = np.pad(plane, 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
