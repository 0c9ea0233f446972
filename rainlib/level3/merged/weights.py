"""How much an overpass counts against the others of its cell. The table is ours: a ranking, not a fit.

Weights never depend on the rain or its uncertainty. Uncertainty grows with the rate, so inverse-variance weights would
let dry overpasses win and lose rain.
"""

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.sensors import Instrument

FINE_FOOTPRINT_KM = 20.0  # at 37 GHz: TMI, GMI, AMSR-E and AMSR2 are below it, SSM/I and SSMIS above

# Over ocean, over land, and over everything else (coast, inland water, ice, snow, desert, unknown). Imagers see the
# emission of rain over ocean. Over land every instrument has only the scattering by ice, so they differ less.
FINE_IMAGER = (1.0, 0.6, 0.3)
COARSE_IMAGER = (0.7, 0.5, 0.25)
SOUNDER = (0.4, 0.5, 0.25)
LOWEST_SCAN_WEIGHT = 0.3  # also that of an unknown angle


def quality_weight(instrument: Instrument, surface_type: np.ndarray, incidence_deg: np.ndarray) -> np.ndarray:
    """The table's weight; for sounders, times the cosine of the incidence angle."""
    if instrument.is_imager:
        fine = instrument.sampling_channel.footprint_km[0] < FINE_FOOTPRINT_KM
        ocean, land, other = np.array(FINE_IMAGER if fine else COARSE_IMAGER, np.float32)
    else:
        ocean, land, other = np.array(SOUNDER, np.float32)
    weight = np.where(surface_type == SurfaceType.LAND.value, land, other)
    weight[surface_type == SurfaceType.OCEAN.value] = ocean
    if instrument.is_imager:
        return weight
    return weight * np.fmax(np.cos(np.radians(incidence_deg)), LOWEST_SCAN_WEIGHT)
