"""The bits of the Level-2 ``quality`` variable. Stores depend on their values: add bits, never renumber."""

from enum import IntFlag

import numpy as np

NO_PIXEL = 65535  # the fill value: padding, where nothing was scanned


class Quality(IntFlag):
    """Why a pixel has no rain rate (the low byte), or why its rate deserves caution (the high byte). 0 is good."""

    NO_LOCATION = 1 << 0  # position or time unknown
    MISSING_CHANNELS = 1 << 1
    SEA_ICE = 1 << 2
    SNOW = 1 << 3
    NO_ALGORITHM = 1 << 4  # none of those that ran covers this instrument or surface
    NO_MATCH = 1 << 5  # no profile of GPROF's database resembles the pixel
    EMISSION_ONLY = 1 << 8  # ocean without 85-89 GHz
    SCATTERING_ONLY = 1 << 9  # coast, inland water, desert, or a sounder's ocean without 23 and 31 GHz
    LOW_FREEZING_LEVEL = 1 << 10  # what falls may be snow, and the error model was not fitted there
    SATURATED = 1 << 11  # every emission channel is saturated: the rate is a lower bound
    NO_ANCILLARY = 1 << 12  # ancillary input was asked for and does not cover the pixel
    EXTRAPOLATED = 1 << 13  # heavier than the matchups of the best estimate, or unlike them all
    BLIND_TO_SNOW = 1 << 14  # frozen surface without 150-183 GHz: precipitation is mostly what the environment suggests
    CHANNEL_LEFT_OUT = 1 << 15  # a channel is broken in this window, and the estimate is made without it


NOT_RETRIEVED = Quality(sum(bit for bit in Quality if bit < Quality.EMISSION_ONLY))


def flag(where: np.ndarray, bits: Quality) -> np.ndarray:
    """``bits`` where the mask holds and 0 elsewhere, as uint16."""
    return where * np.uint16(bits)
