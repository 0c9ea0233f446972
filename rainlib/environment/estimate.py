"""The environment of a swath: the user's values where given, else the observation's, else the climatology's."""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from rainlib.environment import climate, ocean, screens
from rainlib.environment.landmask import land_and_lake
from rainlib.environment.surface import PURE, UNKNOWN_SURFACE, SurfaceType, mapped_surface, square_side_km
from rainlib.sensors import Instrument
from rainlib.swath import ENVIRONMENT_FIELDS, PIXEL_DIMS, instrument_of

BLOCK_PIXELS = 32768  # so that intermediate arrays stay in the processor's cache
AIR_PER_SKIN = 0.66  # K of air temperature per K that land is warmer than usual; from ERA5 at the GMI matchups

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Environment:
    """(scan, pixel) arrays: float32 and NaN where position or time is missing, except ``surface_type``.

    Args:
        surface_type: A ``SurfaceType`` or ``UNKNOWN_SURFACE``, as uint8.
        land_fraction: From 0 to 1, within a square of twice the footprint's length.
        skin_temperature: K; over ocean, that of the sea.
        air_temperature: K, near the surface.
        water_vapour: kg m-2 in the column.
        wind_speed: m/s at 10 m.
        freezing_level: km above sea level, never negative.
        elevation: m; 0 unless given.
    """

    surface_type: np.ndarray
    land_fraction: np.ndarray
    skin_temperature: np.ndarray
    air_temperature: np.ndarray
    water_vapour: np.ndarray
    wind_speed: np.ndarray
    freezing_level: np.ndarray
    elevation: np.ndarray


def estimate_environment(swath: xr.Dataset) -> Environment:
    """The environment of every pixel, from its own position, time and brightness temperatures.

    Args:
        swath: One window or granule, with ``tb`` in K on (scan, pixel, channel). Its variables named in
            ``ENVIRONMENT_FIELDS`` replace the built-in values where they are not NaN, and the surface type and the
            freezing level follow them.

    Returns:
        An ``Environment`` of (scan, pixel) arrays.
    """
    instrument = instrument_of(swath)
    tb = swath["tb"].transpose(*PIXEL_DIMS, "channel").values
    shape, tb = tb.shape[:2], tb.reshape(-1, tb.shape[2])
    names = [name for name in ("lat", "lon", "incidence_angle", *ENVIRONMENT_FIELDS) if name in swath]
    planes = {name: np.asarray(swath[name].transpose(*PIXEL_DIMS).values, np.float32).ravel() for name in names}
    planes["phase"] = np.repeat(climate.year_phase(swath["scan_time"].values), shape[1])
    out: Arrays = {field.name: np.empty(len(tb), np.float32) for field in fields(Environment)}
    out["surface_type"] = np.empty(len(tb), np.uint8)
    for start in range(0, len(tb), BLOCK_PIXELS):
        block = slice(start, start + BLOCK_PIXELS)
        channels = dict(zip(instrument.channel_names, np.array(tb[block].T, np.float32, order="C"), strict=True))
        result = _estimate(instrument, channels, {name: values[block] for name, values in planes.items()})
        missing = np.flatnonzero(result["surface_type"] == UNKNOWN_SURFACE)
        for name, values in result.items():
            out[name][block] = values
            out[name][block][missing] = UNKNOWN_SURFACE if name == "surface_type" else np.nan
    return Environment(**{name: values.reshape(shape) for name, values in out.items()})


def prefer(given: Arrays, name: str, default: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(given[name]), given[name], default) if name in given else default


def _estimate(instrument: Instrument, tb: Arrays, given: Arrays) -> Arrays:
    usual = climate.normals(given["lat"], given["lon"], given["phase"])
    land, lake = land_and_lake(given["lat"], given["lon"], square_side_km(instrument, given["incidence_angle"], tb))
    inland = lake > 1 - land - lake
    if "land_fraction" in given:
        land, lake = prefer(given, "land_fraction", land), lake * np.isnan(given["land_fraction"])
    air, water = _temperatures(given, usual, land, inland)
    surface = _classify(tb, given, usual, land, lake, water, air)
    skin = np.where(surface == SurfaceType.SEA_ICE, np.minimum(air, water), water + land * (air - water))
    skin = prefer(given, "skin_temperature", skin)

    vapour, wind = usual.water_vapour, climate.mean_wind(given["lat"], land)
    sea = surface == SurfaceType.OCEAN
    if instrument.is_imager and sea.any():
        seen_vapour, seen_wind = ocean.vapour_and_wind(instrument, tb, given["incidence_angle"], skin, vapour, wind)
        seen = sea & np.isfinite(seen_vapour)
        vapour, wind = np.where(seen, seen_vapour, vapour), np.where(seen, seen_wind, wind)
    vapour = prefer(given, "water_vapour", vapour)
    corrected = ocean.air_temperature(usual.air_temperature, skin, vapour, usual.water_vapour)
    air = prefer(given, "air_temperature", np.where(sea, corrected, air))
    return {
        "surface_type": surface,
        "land_fraction": land,
        "skin_temperature": skin,
        "air_temperature": air,
        "water_vapour": vapour,
        "wind_speed": prefer(given, "wind_speed", wind),
        "freezing_level": climate.freezing_level(air, vapour, ground_km(given, usual)),
        "elevation": prefer(given, "elevation", np.zeros_like(land)),
    }


def _temperatures(
    given: Arrays, usual: climate.Normals, land: np.ndarray, inland: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the air and of any water, before the observation has a say. Lakes follow the air."""
    air = usual.air_temperature
    air = prefer(given, "air_temperature", air + AIR_PER_SKIN * land * (prefer(given, "skin_temperature", air) - air))
    water = np.where(inland, np.maximum(air, climate.FREEZING_K), usual.sea_temperature)
    if "skin_temperature" in given:
        water = np.where(land < PURE, prefer(given, "skin_temperature", water), water)
    return air, water


def ground_km(given: Arrays, usual: climate.Normals) -> np.ndarray:
    """The height at which the air temperature holds: the user's ground only for the user's temperature."""
    if "elevation" not in given or "air_temperature" not in given:
        return usual.terrain
    return np.where(np.isnan(given["elevation"] + given["air_temperature"]), usual.terrain, given["elevation"] / 1000)


def _classify(
    tb: Arrays,
    given: Arrays,
    usual: climate.Normals,
    land: np.ndarray,
    lake: np.ndarray,
    water: np.ndarray,
    air: np.ndarray,
) -> np.ndarray:
    surface = mapped_surface(land, lake)
    ice = screens.sea_ice(tb, water, air, land)
    if "sea_ice_fraction" in given:
        ice = prefer(given, "sea_ice_fraction", ice) > 0
    snow = screens.snow(tb, air, land) | screens.ice_sheet(given["lat"], usual.terrain, air)
    snow &= land >= PURE
    surface[(surface == SurfaceType.LAND) & screens.desert(tb, usual.rain)] = SurfaceType.DESERT
    surface[snow] = SurfaceType.SNOW
    surface[ice & ((land < 0.5) | (~snow & (surface == SurfaceType.COAST)))] = SurfaceType.SEA_ICE
    surface[np.isnan(usual.rain) | np.isnan(land)] = UNKNOWN_SURFACE
    return surface
