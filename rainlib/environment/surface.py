"""Surface classes, and those that follow from the map alone."""

from enum import IntEnum

import numpy as np

from rainlib.sensors import Instrument


class SurfaceType(IntEnum):
    """The class of surface under a pixel, as ``surface_type`` stores it."""

    OCEAN = 0
    LAND = 1
    COAST = 2
    INLAND_WATER = 3
    SEA_ICE = 4
    SNOW = 5
    DESERT = 6


UNKNOWN_SURFACE = 255

PURE = 0.01  # a smaller share of land in water, or of sea in land, is ignored: about 1 K at 19 GHz
LAKE_ALLOWANCE = 0.1  # land with a smaller share of lakes is still land
BEAM_MARGIN = 2.0  # side of the square in half-power widths; a straight shore outside it fills under 1 % of the beam


def square_side_km(instrument: Instrument, incidence_deg: np.ndarray, tb: dict[str, np.ndarray]) -> np.ndarray:
    """Side of the square that must be free of land for a pixel to be ocean."""
    if instrument.is_imager:
        return BEAM_MARGIN * instrument.footprint_km("19v", incidence_deg)[0]
    angle = np.where(np.abs(incidence_deg) < 80, incidence_deg, np.float32(0))
    wide = np.isfinite(tb["23"]) | np.isfinite(tb["31"])
    return BEAM_MARGIN * np.where(
        wide, instrument.footprint_km("23", angle)[0], instrument.footprint_km("89", angle)[0]
    )


def mapped_surface(land: np.ndarray, lake: np.ndarray) -> np.ndarray:
    """Ocean, land, coast or inland water, from the shares of land and lake."""
    surface = np.full(land.shape, SurfaceType.COAST, np.uint8)
    water = land < PURE
    surface[water] = SurfaceType.OCEAN
    surface[water & (lake > 0.5)] = SurfaceType.INLAND_WATER
    surface[(land + lake > 1 - PURE) & (lake < LAKE_ALLOWANCE)] = SurfaceType.LAND
    surface[np.isnan(land)] = UNKNOWN_SURFACE
    return surface
