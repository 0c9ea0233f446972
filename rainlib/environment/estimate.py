"""The environment of a swath: the user's values where given, else the observation's, else the climatology's."""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from rainlib.environment import climate, screens
from rainlib.environment.landmask import land_and_lake
from rainlib.environment.surface import UNKNOWN_SURFACE, SurfaceType, mapped_surface, square_side_km
from rainlib.sensors import Instrument
from rainlib.swath import ENVIRONMENT_FIELDS, PIXEL_DIMS, instrument_of

BLOCK_PIXELS = 32768  # so that intermediate arrays stay in the processor's cache

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Environment:
    """(scan, pixel) arrays: float32 and NaN where position or time is missing, except ``surface_type``."""

    surface_type: np.ndarray  # uint8: a SurfaceType, or UNKNOWN_SURFACE
    land_fraction: np.ndarray  # within a square of twice the footprint's length
    skin_temperature: np.ndarray  # K; SST over ocean
    air_temperature: np.ndarray  # K, near the surface
    water_vapour: np.ndarray  # kg m-2
    wind_speed: np.ndarray  # m/s at 10 m
    freezing_level: np.ndarray  # km above sea level, never negative
    elevation: np.ndarray  # m; 0 unless given


def estimate_environment(swath: xr.Dataset) -> Environment:
    """The environment of every pixel, from its own position, time and brightness temperatures.

    Variables of the swath named in ``ENVIRONMENT_FIELDS`` replace the built-in values where they are not NaN, and
    the surface type and the freezing level follow them.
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


def _prefer(given: Arrays, name: str, default: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(given[name]), default, given[name]) if name in given else default


def _estimate(instrument: Instrument, tb: Arrays, given: Arrays) -> Arrays:
    normal = climate.normals(given["lat"], given["lon"], given["phase"])
    land, lake = land_and_lake(given["lat"], given["lon"], square_side_km(instrument, given["incidence_angle"], tb))
    if "land_fraction" in given:
        land, lake = _prefer(given, "land_fraction", land), lake * np.isnan(given["land_fraction"])
    surface = mapped_surface(land, lake)
    air = _prefer(given, "air_temperature", normal.air_temperature)
    ice = screens.sea_ice(tb, normal.sea_temperature, air)
    if "sea_ice_fraction" in given:
        ice = _prefer(given, "sea_ice_fraction", ice) > 0
    surface[(surface == SurfaceType.LAND) & screens.desert(tb, normal.rain)] = SurfaceType.DESERT
    surface[(land >= 0.5) & screens.snow(tb, air)] = SurfaceType.SNOW
    surface[(land < 0.5) & ice] = SurfaceType.SEA_ICE
    surface[np.isnan(normal.rain)] = UNKNOWN_SURFACE
    vapour = _prefer(given, "water_vapour", normal.water_vapour)
    skin = normal.sea_temperature + land * (air - normal.sea_temperature)
    return {
        "surface_type": surface,
        "land_fraction": land,
        "skin_temperature": _prefer(given, "skin_temperature", skin),
        "air_temperature": air,
        "water_vapour": vapour,
        "wind_speed": _prefer(given, "wind_speed", climate.mean_wind(given["lat"], land)),
        "freezing_level": climate.freezing_level(air, vapour, normal.terrain),
        "elevation": _prefer(given, "elevation", np.zeros_like(land)),
    }
