"""GPROF's scattering index, the screens for ground that scatters as rain does, and the filling of their gaps.

Temperatures are in kelvin. "85" stands for an imager's channel at 85-92 GHz.
"""

from collections.abc import Sequence

import numpy as np

from rainlib.environment.screens import DESERT_19_POLARISATION_K, SNOW_22V_K, SNOW_22V_LINE

INDEX_FIT = (451.9, -0.44, -1.775, 0.00575)  # eq. 3
RAINING_INDEX_K = 10.0
INDEX_RATE = (0.00513, 1.9468)  # eq. 4: mm/h at 1 K, and the exponent
HIGHEST_INDEX_RATE = 35.0  # mm/h
SEMI_ARID_85V_K, SEMI_ARID_19_POLARISATION_K = 253.0, 7.0  # Grody and Ferraro
FEWEST_NEIGHBOURS = 3  # ours: of the eight around a gap, as many as lie along one side


def scattering_index(v19: np.ndarray, v22: np.ndarray, v85: np.ndarray) -> np.ndarray:
    """SI = 451.9 - 0.44 Tb19V - 1.775 Tb22V + 0.00575 Tb22V^2 - Tb85V (eq. 3)."""
    return INDEX_FIT[0] + INDEX_FIT[1] * v19 + (INDEX_FIT[2] + INDEX_FIT[3] * v22) * v22 - v85


def index_rate(index: np.ndarray) -> np.ndarray:
    """R = 0.00513 SI^1.9468 in mm/h, at most 35 (eq. 4). The rain threshold is not applied."""
    return np.minimum(INDEX_RATE[0] * np.maximum(index, 0) ** INDEX_RATE[1], HIGHEST_INDEX_RATE)


def snow(v22: np.ndarray, v85: np.ndarray) -> np.ndarray:
    """22V < 264 and 22V < 175 + 0.49 x 85V."""
    return (v22 < SNOW_22V_K) & (v22 < SNOW_22V_LINE[0] + SNOW_22V_LINE[1] * v85)


def desert(v19: np.ndarray, h19: np.ndarray) -> np.ndarray:
    """19V - 19H > 20."""
    return v19 - h19 > DESERT_19_POLARISATION_K


def semi_arid(v19: np.ndarray, h19: np.ndarray, v85: np.ndarray) -> np.ndarray:
    """85V > 253 and 19V - 19H > 7."""
    return (v85 > SEMI_ARID_85V_K) & (v19 - h19 > SEMI_ARID_19_POLARISATION_K)


def fill_gaps(planes: Sequence[np.ndarray], gaps: np.ndarray, segments: Sequence[slice]) -> None:
    """Give each gap, in place, the mean of those neighbours in its run of scans that are neither gaps nor NaN.

    The arrays are (scan, pixel). A gap with too few such neighbours keeps its values. The paper does not say how it
    fills, so this rule is ours.
    """
    for scans in segments:
        scan, pixel = np.nonzero(gaps[scans])
        if not scan.size:
            continue
        height, width = gaps[scans].shape
        known = np.pad(~gaps[scans] & ~np.isnan(planes[0][scans]), 1)
        down, across = np.mgrid[-1:2, -1:2].reshape(2, -1, 1)
        usable = known[scan + down + 1, pixel + across + 1]
        count = usable.sum(axis=0)
        enough = count >= FEWEST_NEIGHBOURS
        scan, pixel, usable = scan[enough], pixel[enough], usable[:, enough]
        around = np.clip(scan + down, 0, height - 1), np.clip(pixel + across, 0, width - 1)
        for plane in planes:
            plane[scans][scan, pixel] = plane[scans][around].sum(axis=0, where=usable) / count[enough]
