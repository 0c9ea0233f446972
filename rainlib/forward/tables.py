"""Tables of brightness temperature against freezing level and rain rate, built on first use and cached."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rainlib.errors import UsageError
from rainlib.forward import bulk
from rainlib.forward.atmospheres import wilheit_atmosphere
from rainlib.forward.beam_filling import BeamFilling
from rainlib.forward.cache import cached
from rainlib.forward.columns import Atmosphere, Hydrometeors
from rainlib.forward.model import channel_temperature
from rainlib.forward.particles import Microphysics
from rainlib.forward.surface import Land, Sea
from rainlib.sensors import Instrument, get_instrument

# Closer in thin layers, which heavy rain soon turns opaque. The slope changes at 0.25 km, the melting layer's depth.
FREEZING_LEVELS_KM = np.unique(
    np.concatenate([np.geomspace(0.1, 0.25, 8), np.geomspace(0.25, 1.5, 14), np.arange(6, 27) / 4]).round(3)
)
RAIN_RATES_MM_H = np.round(0.1 * np.expm1(np.linspace(0, math.log1p(1000), 72)), 4)  # 0 to 100, first step 0.01
CORE_RATES_MM_H = np.array([130.0, 180, 250, 400])  # that parts of a footprint reach while its mean is lower
SOUNDER_ANGLES_DEG = np.array([0.0, 10, 20, 28, 35, 41, 46, 50, 54, 57, 60, 63, 66])


@dataclass(frozen=True)
class Recipe:
    """All that a table assumes. The default is Wilheit's: uniform rain up to the freezing level over a calm sea.

    Args:
        microphysics: The assumptions about particles.
        older_atmosphere: Use a lapse rate of 6.5 K/km throughout.
        cloud_kgm2: Cloud water in kg m-2, spread evenly below the freezing level, with or without rain.
        ice_depth_km: Depth of ice above the freezing level; its content falls linearly to nothing at the top.
        snow_ratio, graupel_ratio: Content at the foot of the ice layer over the rain's water content.
        surface: "ocean" or "land".
        wind_speed: m/s, over the ocean.
        land_emissivity: From 0 to 1.
        beam_filling: With it, the table's rate is the footprint's mean.
    """

    microphysics: Microphysics = field(default_factory=lambda: Microphysics(melting="doubled"))
    older_atmosphere: bool = False
    cloud_kgm2: float = 0.0
    ice_depth_km: float = 0.0
    snow_ratio: float = 1.0
    graupel_ratio: float = 0.0
    surface: Literal["ocean", "land"] = "ocean"
    wind_speed: float = 0.0
    land_emissivity: float = 0.9
    beam_filling: BeamFilling | None = None

    def __post_init__(self) -> None:
        if self.surface not in ("ocean", "land"):
            raise UsageError(f"unknown surface {self.surface!r}; choose from ocean, land")
        for name in ("cloud_kgm2", "ice_depth_km", "snow_ratio", "graupel_ratio", "wind_speed"):
            if not 0 <= getattr(self, name) < math.inf:
                raise UsageError(f"{name} must be finite and at least 0, not {getattr(self, name)}")
        if not 0 <= self.land_emissivity <= 1:
            raise UsageError(f"land_emissivity must be from 0 to 1, not {self.land_emissivity}")


def rain_table(
    instrument: Instrument | str,
    recipe: Recipe | None = None,
    *,
    channels: Sequence[str] | None = None,
    incidence_deg: ArrayLike | None = None,
    freezing_level_km: ArrayLike = FREEZING_LEVELS_KM,
    rain_mm_h: ArrayLike = RAIN_RATES_MM_H,
) -> xr.DataArray:
    """Simulate brightness temperatures for each freezing level and rain rate.

    Args:
        instrument: An ``Instrument`` or its name.
        recipe: What the table assumes; by default Wilheit's model.
        channels: Names of channels; by default all.
        incidence_deg: The ``incidence`` axis. Sounders always have one, and imagers only if this is given.
        freezing_level_km: The ``freezing_level`` axis.
        rain_mm_h: The ``rain_rate`` axis, in mm/h.

    Returns:
        Kelvin, read-only, on (freezing_level, rain_rate, [incidence], channel).
    """
    sensor = get_instrument(instrument) if isinstance(instrument, str) else instrument
    chosen, names = recipe or Recipe(), _channel_names(sensor, channels)
    levels = _axis("freezing_level_km", freezing_level_km, FREEZING_LEVELS_KM[0], FREEZING_LEVELS_KM[-1])
    rates = _axis("rain_mm_h", rain_mm_h, 0, RAIN_RATES_MM_H[-1])
    coords = {"freezing_level": (levels, "km"), "rain_rate": (rates, "mm h-1")}
    if incidence_deg is None and not sensor.is_imager:
        incidence_deg = SOUNDER_ANGLES_DEG
    angles = None if incidence_deg is None else _axis("incidence_deg", incidence_deg, 0, 89)
    if angles is not None:
        coords["incidence"] = (angles, "degree")
    key = (sensor, chosen, names, levels, rates, angles)
    return xr.DataArray(
        cached("rain", key, lambda: {"tb": _footprint_means(*key).astype(np.float32)})["tb"],
        dims=(*coords, "channel"),
        coords={name: (name, values, {"units": unit}) for name, (values, unit) in coords.items()}
        | {"channel": list(names)},
        name="tb",
        attrs={"units": "K", "long_name": "simulated brightness temperature", "instrument": sensor.name},
    )


def _channel_names(instrument: Instrument, channels: Sequence[str] | None) -> tuple[str, ...]:
    if channels is None:
        return instrument.channel_names
    names = (channels,) if isinstance(channels, str) else tuple(channels)
    if not names or not set(names) <= set(instrument.channel_names):
        raise UsageError(f"channels {names} are not among {instrument.name}'s: {', '.join(instrument.channel_names)}")
    return names


def _axis(name: str, values: ArrayLike, low: float, high: float) -> np.ndarray:
    axis = np.array(values, float, ndmin=1)
    if axis.ndim != 1 or not axis.size or not (np.diff(axis) > 0).all() or not low <= axis[0] <= axis[-1] <= high:
        raise UsageError(f"{name} must be a row of rising values from {low:g} to {high:g}")
    return axis


def _footprint_means(
    instrument: Instrument,
    recipe: Recipe,
    channels: tuple[str, ...],
    levels: np.ndarray,
    rates: np.ndarray,
    angles: np.ndarray | None,
) -> np.ndarray:
    uniform = rates if recipe.beam_filling is None else np.append(RAIN_RATES_MM_H, CORE_RATES_MM_H)
    level, rate = (plane.ravel() for plane in np.meshgrid(levels, uniform, indexing="ij"))
    atmosphere = wilheit_atmosphere(level, older=recipe.older_atmosphere)
    ground_k = atmosphere.temperature_k[:, 0]
    surface = Sea(ground_k, recipe.wind_speed) if recipe.surface == "ocean" else Land(ground_k, recipe.land_emissivity)
    hydrometeors = _hydrometeors(recipe, atmosphere, level, rate)
    tb = channel_temperature(
        instrument, atmosphere, hydrometeors, surface, recipe.microphysics, channels=channels, incidence_deg=angles
    )
    tb = tb.reshape(levels.size, uniform.size, *tb.shape[1:])
    return tb if recipe.beam_filling is None else recipe.beam_filling.average(tb, uniform, rates, axis=1)


def _hydrometeors(recipe: Recipe, atmosphere: Atmosphere, level: np.ndarray, rate: np.ndarray) -> Hydrometeors:
    below = atmosphere.share_between(0.0, level)
    ice = np.zeros_like(below)
    if recipe.ice_depth_km:
        # The mean of the linear profile over each layer, so that the ice path does not depend on the layering.
        height = np.clip((atmosphere.height_km - level[:, None]) / recipe.ice_depth_km, 0, 1)
        profile = np.diff(height - height**2 / 2) * recipe.ice_depth_km / atmosphere.thickness_km
        ice = profile * bulk.water_content(rate, recipe.microphysics)[:, None]
    return Hydrometeors(
        cloud_gm3=below * recipe.cloud_kgm2 / level[:, None],
        rain_mm_h=below * rate[:, None],
        snow_gm3=ice * recipe.snow_ratio,
        graupel_gm3=ice * recipe.graupel_ratio,
    )
