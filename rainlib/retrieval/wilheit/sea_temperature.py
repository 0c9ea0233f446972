"""Ours: an allowance for a sea that is warmer or colder than the model's.

The model's air is nearly saturated, so in drier air the chart gives too low a freezing level and with it too cold a
sea. Uncorrected, that is a false signal in dry pixels alone, which offsets would then take out of the raining ones.
"""

from functools import cache

import numpy as np

from rainlib.forward import Hydrometeors, Sea, channel_temperature, environment_atmosphere, wilheit_atmosphere
from rainlib.forward.atmospheres import WILHEIT_WARM_LAPSE_K_KM
from rainlib.forward.columns import FREEZING_K
from rainlib.retrieval.wilheit.curves import HIGHEST_KM, LEVELS_KM, LOWEST_KM, WIND_M_S
from rainlib.sensors import Instrument

STEP_K = 6.0  # the usual excess in dry air
EXCESS_RANGE_K = (-5.0, 20.0)


def excess_k(sea_k: np.ndarray, level_km: np.ndarray) -> np.ndarray:
    """How much warmer the sea is than the model's under this freezing level."""
    model_k = FREEZING_K + WILHEIT_WARM_LAPSE_K_KM * np.clip(level_km, LOWEST_KM, HIGHEST_KM)
    return np.clip(sea_k - model_k, *EXCESS_RANGE_K)


def warming_k(instrument: Instrument, channel: str, excess: np.ndarray, level_km: np.ndarray) -> np.ndarray:
    """What that excess adds to a channel's brightness temperature."""
    constant, linear, square = _sensitivities(instrument)[channel]
    level = np.clip(level_km, LOWEST_KM, HIGHEST_KM)
    return excess * (constant + level * (linear + level * square))


@cache
def _sensitivities(instrument: Instrument) -> dict[str, list[float]]:
    """K per K of sea and air together at the same vapour, without rain, as a parabola in the freezing level."""
    names = [name for name in instrument.channel_names if name[:-1] in ("10", "19", "22", "37")]
    usual = wilheit_atmosphere(LEVELS_KM)
    vapour = (usual.vapour_gm3 * usual.thickness_km).sum(axis=1)
    warm = environment_atmosphere(
        usual.temperature_k[:, 0] + STEP_K, LEVELS_KM + STEP_K / WILHEIT_WARM_LAPSE_K_KM, vapour
    )
    before, after = (
        channel_temperature(instrument, air, Hydrometeors(), Sea(air.temperature_k[:, 0], WIND_M_S), channels=names)
        for air in (usual, warm)
    )
    fit = np.polynomial.polynomial.polyfit(LEVELS_KM, (after - before) / STEP_K, 2)
    return dict(zip(names, fit.T.tolist(), strict=True))
