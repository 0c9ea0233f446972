"""Screens that keep cloud and ground from passing for rain. Snow and sea ice are in ``rainlib.environment``."""

import numpy as np

from rainlib.environment import SurfaceType

GROUND = (SurfaceType.LAND, SurfaceType.DESERT)
SHORE = (SurfaceType.COAST, SurfaceType.INLAND_WATER)

# GPROF's screen, as given by Kida et al. (2009). Temperatures are in kelvin.
LWP_FIT = (0.399635, -1.40692, 4.299)  # kg m-2
LWP_CEILING_K = 285.0
LEAST_DEPTH_K = 0.1  # ours: keeps the logarithms finite
ONSET_LWP_PER_KM = 0.25 / 4  # kg m-2 per km of freezing level
WARM_85H_K, MOIST_22V_K = 262.0, 269.1
ICE_22V_K = 192.0
CLEAR_85H_MINUS_37H_K, CLEAR_37H_K = 0.5, 186.7

# Frost and patches of snow that pass the screen scatter too. Set to keep the cold, dry matchups dry.
FROST_BELOW = 279.0  # K of air temperature
FROST_SLOPE = 1.2  # K of onset for each K of cold
PCT37_WEIGHT = 1.18  # PCT = V + 1.18 (V - H) makes water as warm as land at 37 GHz
BARE_19_POLARISATION_K = 10.0  # ours: rain over land is seldom more polarised
SHORE_85_POLARISATION_K = 4.0  # ours: that of rain at the coastal matchups
BARE_SLOPE = 0.5  # ours: kelvins of scattering for each kelvin beyond it


def pct37(vertical: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    """Polarisation-corrected temperature at 37 GHz, in kelvin."""
    return vertical + PCT37_WEIGHT * (vertical - horizontal)


def liquid_water_path(v22: np.ndarray, v37: np.ndarray) -> np.ndarray:
    """LWP = 0.399635 ln(285 - 22V) - 1.40692 ln(285 - 37V) + 4.299, in kg m-2, over the ocean."""
    vapour, cloud = (np.log(np.maximum(LWP_CEILING_K - tb, LEAST_DEPTH_K)) for tb in (v22, v37))
    return LWP_FIT[0] * vapour + LWP_FIT[1] * cloud + LWP_FIT[2]


def possible_rain(
    v22: np.ndarray, v37: np.ndarray, h37: np.ndarray, h85: np.ndarray, freezing_level_km: np.ndarray
) -> np.ndarray:
    """Where GPROF's screen lets an ocean pixel through. Without 85 GHz, the tests that need it are skipped."""
    cloudy = liquid_water_path(v22, v37) >= ONSET_LWP_PER_KM * freezing_level_km
    warm = (h85 > WARM_85H_K) & (v22 < MOIST_22V_K)
    clear = (h85 - h37 > CLEAR_85H_MINUS_37H_K) & (h37 <= CLEAR_37H_K)
    return cloudy & (warm | ~((v22 < ICE_22V_K) | clear))


def frost_scattering(air_temperature_k: np.ndarray) -> np.ndarray:
    """Kelvins of 85 GHz scattering to put down to frozen ground and patches of snow. Ours."""
    return FROST_SLOPE * np.maximum(FROST_BELOW - air_temperature_k, 0)


def sand_scattering(v19: np.ndarray, h19: np.ndarray) -> np.ndarray:
    """Kelvins of 85 GHz scattering to put down to bare, dry ground, which is polarised where rain is not. Ours."""
    return BARE_SLOPE * np.maximum(v19 - h19 - BARE_19_POLARISATION_K, 0)


def shore_scattering(v85: np.ndarray, h85: np.ndarray) -> np.ndarray:
    """Kelvins of 85 GHz scattering to put down to a shore in plain view, which rain would hide. Ours."""
    return BARE_SLOPE * np.maximum(v85 - h85 - SHORE_85_POLARISATION_K, 0)
