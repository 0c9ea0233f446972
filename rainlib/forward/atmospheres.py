"""Whole atmospheres from a few numbers: Wilheit's, and one that follows the environment."""

import numpy as np
from numpy.typing import ArrayLike

from rainlib.errors import UsageError
from rainlib.forward.columns import FREEZING_K, HPA_PER_GM3_K, Atmosphere, checked, common_shape, layer_mean

LEVELS = 25
LAPSE_K_KM = 6.5  # the standard atmosphere's; Wilheit et al. 1977
WILHEIT_WARM_LAPSE_K_KM = 5.3  # below the freezing level, in the AMSR-E form of Wilheit's atmosphere
SURFACE_HUMIDITY = 0.8  # Wilheit et al. 1977
SURFACE_HPA = 1013.25
HYDROSTATIC_K_KM = 9806.65 / 287.05  # gravity over the gas constant of dry air
TROPOPAUSE_K = 210.0
STRATOSPHERE_VAPOUR = 5e-6  # by volume
# The rest are ours.
HUMIDITY_SCALE_KM = 9.0  # relative humidity of rain-free air: 80 % at the surface, 46 % at 5 km
EXCESS_SCALE_KM = 2.0  # of vapour beyond saturation
WARM_SHARE = 10 / 24  # of the layers, evenly spaced below the freezing level
COLD_DEPTH_KM = 25.0  # from the freezing level to the top
COLD_STRETCH = 2.4  # e-foldings of the layers' thickness over that depth


def wilheit_atmosphere(freezing_level_km: ArrayLike, older: bool = False, levels: int = LEVELS) -> Atmosphere:
    """Wilheit's atmosphere, one column per freezing level.

    The lapse rate is 5.3 K/km below the freezing level (6.5 if ``older``) and 6.5 above. Humidity rises from 80 % at
    the surface to 100 % at the freezing level. Saturation over ice above it, up to a tropopause at 210 K, is ours.

    Args:
        freezing_level_km: One height or a row of them, from 0 to 10.
        older: Use the older lapse rate.
        levels: The number of levels in a column.

    Returns:
        An ``Atmosphere``.
    """
    freezing = checked("freezing_level_km", freezing_level_km, 0, 10, 1)
    lapse = LAPSE_K_KM if older else WILHEIT_WARM_LAPSE_K_KM
    return environment_atmosphere(FREEZING_K + lapse * freezing, freezing, levels=levels)


def environment_atmosphere(
    air_temperature_k: ArrayLike,
    freezing_level_km: ArrayLike,
    vapour_kgm2: ArrayLike | None = None,
    saturated_below_km: ArrayLike | None = None,
    levels: int = LEVELS,
) -> Atmosphere:
    """Columns that cool evenly from the surface air to 0 C at the freezing level, and at 6.5 K/km above it.

    Each quantity is a scalar or one value per column. A level lies on the freezing level; frozen surface air keeps its
    temperature up to there. The construction is ours.

    Args:
        air_temperature_k: Temperature of the air at the surface.
        freezing_level_km: Height of 0 C, from 0 to 10.
        vapour_kgm2: The column's water vapour in kg m-2. Without it, humidity is Wilheit's.
        saturated_below_km: The air under this height is then brought to saturation, which adds vapour.
        levels: The number of levels in a column.

    Returns:
        An ``Atmosphere``.
    """
    given = {
        "air_temperature_k": checked("air_temperature_k", air_temperature_k, 170, 340, 1),
        "freezing_level_km": checked("freezing_level_km", freezing_level_km, 0, 10, 1),
        "vapour_kgm2": checked("vapour_kgm2", 0 if vapour_kgm2 is None else vapour_kgm2, 0, 200, 1),
        "saturated_below_km": checked(
            "saturated_below_km", 0 if saturated_below_km is None else saturated_below_km, -np.inf, np.inf, 1
        ),
    }
    shape = common_shape(**{name: values.shape for name, values in given.items()})
    air, freezing, column, saturated_below = (np.broadcast_to(values, shape)[:, None] for values in given.values())
    rise, above_km = _grid(levels)
    height = freezing * rise + above_km
    temperature = air - np.maximum(air - FREEZING_K, 0) * rise - LAPSE_K_KM * above_km
    temperature = np.maximum(temperature, np.minimum(air, TROPOPAUSE_K))
    thickness = np.diff(height)
    pressure = np.full(height.shape, SURFACE_HPA)
    pressure[:, 1:] *= np.exp(-HYDROSTATIC_K_KM * np.cumsum(thickness / layer_mean(temperature), axis=1))
    saturated = _saturated_gm3(temperature, pressure)
    if vapour_kgm2 is None:
        vapour = saturated * (SURFACE_HUMIDITY + (1 - SURFACE_HUMIDITY) * layer_mean(rise))
    else:
        vapour = _spread_vapour(column, saturated, height)
    if saturated_below_km is not None:
        share = np.clip((saturated_below - height[:, :-1]) / np.maximum(thickness, 1e-9), 0, 1)
        vapour = vapour + share * np.maximum(saturated - vapour, 0)
    return Atmosphere(height, temperature, pressure, vapour)


def _grid(levels: int) -> tuple[np.ndarray, np.ndarray]:
    """For each level, its share of the way up to the freezing level, and its height above that in km."""
    if not isinstance(levels, int | np.integer) or levels < 3:
        raise UsageError(f"levels must be a whole number of at least 3, not {levels!r}")
    warm = round((levels - 1) * WARM_SHARE)
    index = np.arange(levels)[None]
    cold = np.maximum(index - warm, 0) / (levels - 1 - warm)
    return np.minimum(index / warm, 1), COLD_DEPTH_KM * np.expm1(COLD_STRETCH * cold) / np.expm1(COLD_STRETCH)


def _saturated_gm3(temperature_k: np.ndarray, pressure_hpa: np.ndarray) -> np.ndarray:
    """Each layer's mean vapour density at saturation: over water, or ice below 0 C (Alduchov and Eskridge 1996)."""
    celsius = temperature_k - FREEZING_K
    exponent = np.where(celsius >= 0, 17.625 / (celsius + 243.04), 22.587 / (celsius + 273.86)) * celsius
    vapour_hpa = 6.1094 * np.exp(exponent)
    stratosphere = np.minimum(vapour_hpa, STRATOSPHERE_VAPOUR * pressure_hpa)
    density = np.where(temperature_k > TROPOPAUSE_K, vapour_hpa, stratosphere) / (HPA_PER_GM3_K * temperature_k)
    # Simpson's rule for a density that falls exponentially.
    return (layer_mean(density) + 2 * np.sqrt(density[:, :-1] * density[:, 1:])) / 3


def _spread_vapour(column_kgm2: np.ndarray, saturated: np.ndarray, height_km: np.ndarray) -> np.ndarray:
    """Vapour density that sums to the given column.

    A dry column scales a usual humidity profile down; a moist one blends it towards saturation. Vapour beyond
    that, in a column too moist for its temperature, falls off exponentially with height.
    """
    thickness = np.diff(height_km)
    usual = saturated * SURFACE_HUMIDITY * np.exp(-layer_mean(height_km) / HUMIDITY_SCALE_KM)
    usual_kgm2, most_kgm2 = ((density * thickness).sum(axis=1, keepdims=True) for density in (usual, saturated))
    blend = np.clip((column_kgm2 - usual_kgm2) / (most_kgm2 - usual_kgm2), 0, 1)
    excess = np.exp(-layer_mean(height_km) / EXCESS_SCALE_KM)
    excess *= np.maximum(column_kgm2 - most_kgm2, 0) / (excess * thickness).sum(axis=1, keepdims=True)
    return usual * np.minimum(column_kgm2 / usual_kgm2, 1) + blend * (saturated - usual) + excess
