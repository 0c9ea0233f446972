"""Ours: what an offset does to the merged rate beyond its first order.

The retrieval takes cloud out of the emission e by a function f, non-linear in light rain. Removing an offset d should
give f(e - d), and the gains give only f(e) - f'(e) d. The difference is summed over a histogram of merged rates.
"""

import numpy as np

from rainlib.level3.monthly.offsets import UNIT_EDGES, bin_of_width, mode
from rainlib.retrieval.wilheit.cloud import without_cloud
from rainlib.retrieval.wilheit.curves import LOWEST_KM

BIN_WIDTH_MM_H = 0.01  # near zero; the bins reach to where the curve is straight
EDGES_MM_H = BIN_WIDTH_MM_H * UNIT_EDGES
CENTRES_MM_H = (EDGES_MM_H[1:] + EDGES_MM_H[:-1]) / 2
NEWTON_STEPS = 8


def merged_bin(merged: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The bin of each merged rate. A pixel without gain, which no offset can move, is in none."""
    return bin_of_width(BIN_WIDTH_MM_H, np.where(gain.any(axis=0), merged, np.nan))


def cloud_allowance(counts: np.ndarray, level_km: np.ndarray) -> np.ndarray:
    """What to add to each box's corrected sum, from histograms on (node, box, bin). The dry peak gives d."""
    level = np.maximum(level_km, LOWEST_KM)[:, None]
    own = mode(counts, EDGES_MM_H)
    peak = np.nan_to_num(np.where(np.isnan(own), mode(counts.sum(axis=0), EDGES_MM_H), own))
    emission, shift = _emission(CENTRES_MM_H, level), _emission(peak[..., None], level)
    rain, slope = without_cloud(emission, level)
    return (counts * (without_cloud(emission - shift, level)[0] - rain + slope * shift)).sum(axis=(0, 2))


def _emission(rain: np.ndarray, level_km: np.ndarray) -> np.ndarray:
    emission = rain
    for _ in range(NEWTON_STEPS):
        found, slope = without_cloud(emission, level_km)
        emission = emission - (found - rain) / slope
    return emission
