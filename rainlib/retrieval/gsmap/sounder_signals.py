"""A sounder's emission and scattering signals. The same functions serve tables and observations.

The scattering index is that of Shige et al. (2009); what is made of it here is ours.
"""

import numpy as np

ICY_K = 10.0  # 89 GHz this much warmer than 150 GHz is ice aloft, whatever the surface
DRY_AIR_SLOPE = 0.5  # over the sea, drier air cools 150 GHz up to this much faster than 89 GHz
DEPTH_WEIGHT = 1.5  # of the fall at 89 GHz under ice; above 1, the signal still grows once 150 GHz is saturated
LEAST_CONTRAST_K = 3.0  # between the air and an emission channel


def scattering_signal(
    tb89: np.ndarray, tb150: np.ndarray, zero89: np.ndarray, zero150: np.ndarray, sea: bool
) -> np.ndarray:
    """In K: SI = (Tb89 - Tb89_o) - (Tb150 - Tb150_o), deepened under ice and guarded against dry air and hot ground."""
    fall = zero89 - tb89
    index = zero150 - tb150 - fall
    icy = np.clip((tb89 - tb150) / ICY_K, 0, 1)
    if sea:
        return index + np.maximum(fall, 0) * (icy * (DEPTH_WEIGHT + DRY_AIR_SLOPE) - DRY_AIR_SLOPE)
    return index + np.maximum(fall, 0) * icy * DEPTH_WEIGHT + np.minimum(fall, 0)


def opacity(tb: np.ndarray, air_k: np.ndarray) -> np.ndarray:
    """Twice the slant optical depth over the sea, plus a constant."""
    return -np.log(np.maximum(air_k - tb, LEAST_CONTRAST_K))


def emission_signal(tb23: np.ndarray, tb31: np.ndarray, air_k: np.ndarray, vapour_ratio: np.ndarray) -> np.ndarray:
    """The opacity at 31 GHz less the vapour's part, which is ``vapour_ratio`` of that at 23 GHz."""
    return opacity(tb31, air_k) - vapour_ratio * opacity(tb23, air_k)
