"""Sea ice, snow and desert from the brightness temperatures.

Heavy rain can mimic each of them, so each test applies only where the temperature or the usual rain allows that
surface. An imager's one lost channel has a stand-in; where a test still lacks channels, the climatology decides.
Limits without a source are ours: for imagers read off the GMI matchups and an AMSR2 orbit, for sounders reasoned
from the same contrasts.
"""

from collections.abc import Mapping

import numpy as np

from rainlib.environment.stand_ins import with_stand_ins
from rainlib.environment.surface import PURE

Channels = Mapping[str, np.ndarray]

ICE_SEA_K = 277.0  # no ice where the usual SST is warmer
ICE_AIR_K = 278.0  # nor under warmer air
SHORE_ICE_AIR_K = 273.0  # stricter beside land, which looks like ice
USUAL_ICE_SEA_K = 272.5  # below this usual SST, and under freezing air, ice is more likely than not
USUAL_ICE_AIR_K = 274.0
FROZEN_LAKE_AIR_K = 265.0  # likewise under air this cold, for waters whose temperature is not known
ICE_EDGE_SEA_K = 274.0  # below this usual SST, faint signs of ice count
ICE_GRADIENT = 0.05  # (37V - 19V) / (37V + 19V) is near 0.075 over cold open water and 0 over ice
ICE_EDGE_GRADIENT = 0.06
MELTING_ICE_GRADIENT = 0.03  # so clear a sign counts under warmer air too,
MELTING_ICE_AIR_K = 283.0  # up to this
OPEN_WATER_10H = (40.0, 0.45)  # K, and K per K of 19H: weather raises 10H half as fast as ice does
ICE_EDGE_10H_K = 15.0  # above that line
ICE_89_MINUS_23_K = 25.0  # open water is 40 K or more warmer at 89 GHz
ICE_150_MINUS_89_K = 0.0
ICE_EDGE_31_K = (174.0, 8.0)  # scattered floes look like cloud: the limit at 31 GHz, less this per K of colder sea
SOUNDER_ICE_SEA_K = 273.0  # below this usual SST, a sounder without 23 GHz cannot rule ice out

SNOW_AIR_K = 283.0  # no snow under warmer air
USUAL_SNOW_AIR_K = 271.0
FROZEN_AIR_K = 268.0  # under colder air, cold ground counts as snow without scattering
SNOW_22V_K = 264.0  # this and the next are the snow screen of Grody and Ferraro that GPROF uses
SNOW_22V_LINE = (175.0, 0.49)  # K, and K per K of 89V
WATER_22V_DEFICIT_K = 75.0  # cold open water is this much darker than land
SOUNDER_SNOW = (278.0, 250.0)  # air temperature and 89 GHz, both in K, below which a sounder without 23 GHz sees snow
ANTARCTIC_LAT = -60.0
GREENLAND = (60.0, 1.2)  # north of this latitude, only the ice sheet rises above this smoothed height in km
ICE_SHEET_AIR_K = 276.0

DESERT_RAIN = 1.5  # mm/day; where it is usually wetter, polarised ground is wet soil
USUAL_DESERT_RAIN = 0.2
DESERT_19_POLARISATION_K = 20.0  # Grody and Ferraro
DESERT_89_POLARISATION_K = 10.0  # rain clouds hide the ground's polarisation
STORM_150_MINUS_89_K = -10.0  # ice aloft scatters more at 150 GHz
STORM_89_K = 240.0  # colder than any warm desert


def sea_ice(tb: Channels, sea: np.ndarray, air: np.ndarray, land: np.ndarray) -> np.ndarray:
    """Where water is icy, given its usual temperature and the air's (K), and the share of land."""
    usual = (sea < USUAL_ICE_SEA_K) & (air < USUAL_ICE_AIR_K)
    usual |= air < FROZEN_LAKE_AIR_K
    mild = air >= ICE_AIR_K
    edge = sea < ICE_EDGE_SEA_K
    if "19v" in tb:
        tb = with_stand_ins(tb, "cold_sea")
        signal = (tb["37v"] - tb["19v"]) / (tb["37v"] + tb["19v"]) / (1 - np.minimum(land, 0.5))
        seen = (signal < ICE_GRADIENT) | (edge & (signal < ICE_EDGE_GRADIENT))
        mild &= ~((signal < MELTING_ICE_GRADIENT) & (air < MELTING_ICE_AIR_K))
        if "10h" in tb:
            excess = tb["10h"] - (OPEN_WATER_10H[0] + OPEN_WATER_10H[1] * tb["19h"])
            seen |= edge & (land < PURE) & (excess > ICE_EDGE_10H_K)
    else:
        signal = tb["89"] - tb["23"]
        seen = signal < ICE_89_MINUS_23_K
        floes = tb["31"] > ICE_EDGE_31_K[0] - ICE_EDGE_31_K[1] * np.maximum(ICE_EDGE_SEA_K - sea, 0)
        seen |= floes & (edge | (air < USUAL_SNOW_AIR_K)) & (land < PURE)
        usual |= sea < SOUNDER_ICE_SEA_K
        usual |= edge & (tb["150"] - tb["89"] < ICE_150_MINUS_89_K)
    possible = (sea < ICE_SEA_K) & ~mild & ((land < PURE) | (air < SHORE_ICE_AIR_K))
    return possible & (seen | (usual & np.isnan(signal)))


def snow(tb: Channels, air: np.ndarray, land: np.ndarray) -> np.ndarray:
    """Where land is snowy or frozen: 22V < 264 K, and 89V < 22V < 175 K + 0.49 x 89V unless the air is very cold."""
    if "22v" in tb:
        tb = with_stand_ins(tb, "ground")
    low, high = (tb["22v"], tb["89v"]) if "22v" in tb else (tb["23"], tb["89"])
    cold = low < SNOW_22V_K - WATER_22V_DEFICIT_K * (1 - land)
    scatters = (high < low) & (low < SNOW_22V_LINE[0] + SNOW_22V_LINE[1] * high)
    seen = (cold & scatters & (air < SNOW_AIR_K)) | ((low < SNOW_22V_K) & (air < FROZEN_AIR_K))
    usual = air < USUAL_SNOW_AIR_K
    if "150" in tb:
        usual |= (air < SOUNDER_SNOW[0]) & (high < SOUNDER_SNOW[1]) & (tb["150"] - high > STORM_150_MINUS_89_K)
    return seen | (usual & np.isnan(low + high))


def ice_sheet(lat: np.ndarray, terrain_km: np.ndarray, air: np.ndarray) -> np.ndarray:
    """Where land is ice even when melting hides it from the radiometer."""
    return (lat < ANTARCTIC_LAT) | ((lat > GREENLAND[0]) & (terrain_km > GREENLAND[1]) & (air < ICE_SHEET_AIR_K))


def desert(tb: Channels, usual_rain: np.ndarray) -> np.ndarray:
    """Where bare, dry ground is in view: 19V - 19H > 20 K. ``usual_rain`` is in mm/day."""
    usual = usual_rain < USUAL_DESERT_RAIN
    if "19v" not in tb:
        return usual & ~(tb["150"] - tb["89"] < STORM_150_MINUS_89_K) & ~(tb["89"] < STORM_89_K)
    tb = with_stand_ins(tb, "ground")
    polarisation = tb["19v"] - tb["19h"]
    hidden = (tb["89v"] - tb["89h"] < DESERT_89_POLARISATION_K) | (tb["89v"] < STORM_89_K)
    seen = (polarisation > DESERT_19_POLARISATION_K) & (usual_rain < DESERT_RAIN)
    return ~hidden & (seen | (usual & np.isnan(polarisation)))
