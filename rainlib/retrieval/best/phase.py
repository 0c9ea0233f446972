"""Whether what falls is frozen, from the wet-bulb temperature near the ground."""

import numpy as np

from rainlib.environment.prior import Prior
from rainlib.forward.columns import FREEZING_K
from rainlib.retrieval.common.error_model import from_log_odds
from rainlib.retrieval.common.expected_sky import saturated_column

# Ours. Stations put the change near 1 C, and the radars, which see a little above the ground, near 3 C.
HALF_FROZEN_C, WIDTH_K = 2.0, 0.7
DRIEST = 0.2  # relative humidity
NEGLIGIBLE = 0.005  # a share this near 0 or 1 is exactly that


def frozen_fraction(prior: Prior) -> np.ndarray:
    """From 0 for rain to 1 for snow. The column's humidity stands for that of the air that the snow falls through."""
    humidity = np.clip(prior.water_vapour / saturated_column(prior.air_temperature), DRIEST, 1)
    share = from_log_odds((HALF_FROZEN_C - wet_bulb_c(prior.air_temperature - FREEZING_K, 100 * humidity)) / WIDTH_K)
    return np.clip((share - NEGLIGIBLE) / (1 - 2 * NEGLIGIBLE), 0, 1)


def wet_bulb_c(air_c: np.ndarray, humidity_percent: np.ndarray) -> np.ndarray:
    """The wet-bulb temperature at sea level, in degrees Celsius (Stull 2011, equation 1)."""
    rh = humidity_percent
    return (
        air_c * np.arctan(0.151977 * np.sqrt(rh + 8.313659))
        + np.arctan(air_c + rh)
        - np.arctan(rh - 1.676331)
        + 0.00391838 * rh * np.sqrt(rh) * np.arctan(0.023101 * rh)
        - 4.686035
    )
