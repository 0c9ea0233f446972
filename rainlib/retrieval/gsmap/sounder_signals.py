"""A sounder's emission and scattering signals. The same functions serve tables and observations.

The scattering index is that of Shige et al. (2009); what is made of it here is ours.
"""

import numpy as np

WARMING_WEIGHT = 0.5  # of a rise at 89 GHz over the sea
COOLING_WEIGHT = 0.4  # of a fall at 89 GHz, which keeps the signal growing once 150 GHz is saturated
ICY_K = 10.0  # 89 GHz this much warmer than 150 GHz is ice aloft, whatever the surface
DRY_AIR_SLOPE = 1.5  # over the sea, drier air cools 150 GHz up to this much for each K at 89 GHz
GROUND_MARGIN_K = 2.0  # over land, ice should make 89 GHz this much warmer than 150 GHz;
GROUND_SLOPE = 3.0  # each K short of that is taken for this many K of cold or wet ground
FROST_AIR_K = 283.0  # under colder air the ground may be frozen, or hold patches of snow,
FROST_SLOPE = 1.5  # which may give this many K of signal per K
LEAST_CONTRAST_K = 3.0  # between the air and an emission channel
PLAINLY_WET = 0.5  # the rise at 31 GHz from which the air is taken to be as moist as the table's


def scattering_signal(
    tb89: np.ndarray, tb150: np.ndarray, zero89: np.ndarray, zero150: np.ndarray, sea: bool
) -> np.ndarray:
    """In K: the paper's SI = (Tb89 - Tb89_o) - (Tb150 - Tb150_o), with the 89 GHz term made to grow with the rain."""
    fall = zero89 - tb89
    warming = WARMING_WEIGHT * np.maximum(-fall, 0) if sea else 0
    return zero150 - tb150 + COOLING_WEIGHT * np.maximum(fall, 0) + warming


def surface_signal(tb89: np.ndarray, tb150: np.ndarray, zero89: np.ndarray, air_k: np.ndarray, sea: bool) -> np.ndarray:
    """The K of the scattering signal that may be the surface, seen through air that is drier than the table's."""
    if sea:
        clear = np.clip(1 - (tb89 - tb150) / ICY_K, 0, 1)
        return (DRY_AIR_SLOPE + COOLING_WEIGHT) * clear * np.maximum(zero89 - tb89, 0)
    frost = FROST_SLOPE * np.maximum(FROST_AIR_K - air_k, 0)
    return frost + GROUND_SLOPE * np.maximum(tb150 - tb89 + GROUND_MARGIN_K, 0)


def opacity(tb: np.ndarray, air_k: np.ndarray) -> np.ndarray:
    """Twice the slant optical depth over the sea, plus a constant."""
    return -np.log(np.maximum(air_k - tb, LEAST_CONTRAST_K))


def emission_signal(rise23: np.ndarray, rise31: np.ndarray, vapour_ratio: np.ndarray) -> np.ndarray:
    """From opacities above those at 0 mm/h. Vapour adds ``vapour_ratio`` as much at 31 GHz as at 23 GHz.

    Light rain is the part at 31 GHz that vapour cannot explain. In heavier rain 23 GHz counts too, and saturates later.
    """
    liquid = rise31 - vapour_ratio * rise23
    return liquid + np.clip(rise31 / PLAINLY_WET, 0, 1) * np.maximum(rise23, 0)
