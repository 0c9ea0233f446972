"""A compact climatology: a mean and two annual harmonics on a 2.5 degree grid. ``infra.fits`` makes it."""

import math
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rainlib.environment.landmask import land_fraction
from rainlib.io.kernels import kernel

GRID_DEG = 2.5  # nodes from 90S to 90N and eastwards from 0E
YEAR_DAYS = 365.2425
FREEZING_K = 273.15
SEA_FREEZING_K = 271.35
SHORE_KM = 50.0  # over which the skin temperature passes from the sea's to the land's

# Height of the freezing level above the ground (km): constant, per K of air temperature above freezing, and per
# kg m-2 of vapour. Ours, fitted to the NCEP profiles by `python -m infra.fits climatology`.
FREEZING_FIT = (0.2866, 0.1255, 0.0283)
# Mean wind in m/s by latitude, rounded from ERA5 at the GMI matchups.
SEA_WIND_LAT = (-75.0, -55.0, -30.0, 0.0, 30.0, 50.0, 75.0)
SEA_WIND = (8.0, 11.0, 7.5, 5.5, 7.5, 9.5, 7.5)
LAND_WIND = 3.0


class Normals(NamedTuple):
    """The fitted fields at some positions and times."""

    sea_temperature: np.ndarray  # K; continued under land and lakes
    air_temperature: np.ndarray  # K, at the height of ``terrain``
    water_vapour: np.ndarray  # kg m-2
    rain: np.ndarray  # mm/day
    terrain: np.ndarray  # km; the smooth ground of the reanalysis


@dataclass(frozen=True)
class Climatology:
    """Long-term means for the day of the year: float32, NaN where position or time is missing.

    Args:
        skin_temperature: K; over ocean, that of the sea.
        air_temperature: K, near the surface.
        water_vapour: kg m-2 in the column.
        wind_speed: m/s.
        freezing_level: km above sea level.
        rain: mm/day.
    """

    skin_temperature: np.ndarray
    air_temperature: np.ndarray
    water_vapour: np.ndarray
    wind_speed: np.ndarray
    freezing_level: np.ndarray
    rain: np.ndarray


def climatology(lat: ArrayLike, lon: ArrayLike, time: ArrayLike) -> Climatology:
    """The long-term means at given places and times. They are continuous in both.

    Args:
        lat, lon: Positions in degrees north and east.
        time: UTC times, which broadcast with the positions.

    Returns:
        A ``Climatology`` of arrays of their common shape.
    """
    lat, lon, phase = np.broadcast_arrays(lat, lon, year_phase(time))
    normal = normals(lat, lon, phase)
    land = land_fraction(lat, lon, SHORE_KM) + 0 * normal.rain
    return Climatology(
        skin_temperature=normal.sea_temperature + land * (normal.air_temperature - normal.sea_temperature),
        air_temperature=normal.air_temperature,
        water_vapour=normal.water_vapour,
        wind_speed=mean_wind(lat, land),
        freezing_level=freezing_level(normal.air_temperature, normal.water_vapour, normal.terrain),
        rain=normal.rain,
    )


def freezing_level(air_temperature: np.ndarray, water_vapour: np.ndarray, ground_km: np.ndarray) -> np.ndarray:
    """Kilometres above sea level, never negative: F = ground + a + b (T - 273.15) + c W. The relation is ours."""
    constant, per_kelvin, per_vapour = FREEZING_FIT
    return np.maximum(ground_km + constant + per_kelvin * (air_temperature - FREEZING_K) + per_vapour * water_vapour, 0)


def mean_wind(lat: np.ndarray, land: np.ndarray) -> np.ndarray:
    sea = np.interp(lat, SEA_WIND_LAT, SEA_WIND).astype(np.float32)
    return sea + land * (LAND_WIND - sea)


def year_phase(time: ArrayLike) -> np.ndarray:
    """The time of year in radians from 1 January, NaN for NaT."""
    days = (np.asarray(time, "datetime64[s]") - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    return (2 * np.pi * (days / YEAR_DAYS % 1)).astype(np.float32)


def normals(lat: np.ndarray, lon: np.ndarray, phase: np.ndarray) -> Normals:
    """Interpolate the fitted fields bilinearly. The three arrays have one shape."""
    out = np.empty((len(Normals._fields), lat.size), np.float32)
    lats, lons, phases = (np.array(values, np.float32).ravel() for values in (lat, lon, phase))
    _interpolate(_harmonics(), lats, lons, phases, out)
    sea, air, log_vapour, root_rain, terrain = out.reshape(len(out), *lat.shape)
    return Normals(np.maximum(sea, SEA_FREEZING_K), air, np.exp(log_vapour), np.square(root_rain), terrain)


@cache
def _harmonics() -> np.ndarray:
    """(lat, lon, field, term): the fields of ``Normals``, with vapour as its logarithm and rain as its root."""
    with files("rainlib.environment").joinpath("climatology.npz").open("rb") as file, np.load(file) as stored:
        fields = [stored[name] * stored["step"][k] for k, name in enumerate(Normals._fields)]
    return np.ascontiguousarray(np.transpose(fields, (2, 3, 0, 1)), np.float32)


@kernel
def _interpolate(grid: np.ndarray, lat: np.ndarray, lon: np.ndarray, phase: np.ndarray, out: np.ndarray) -> None:
    rows, columns, fields, _ = grid.shape
    corners = np.empty((4, fields), np.float32)
    held = (-1, -1, np.float32(0))  # neighbours along a scan share their cell and their time
    for n in range(lat.size):
        if not (abs(lat[n]) <= 90 and math.isfinite(lon[n]) and math.isfinite(phase[n])):
            for f in range(fields):
                out[f, n] = np.nan
            continue
        y, x = (lat[n] + 90.0) * (1 / GRID_DEG), lon[n] * (1 / GRID_DEG)
        i, j = min(int(y), rows - 2), math.floor(x)
        if (i, j, phase[n]) != held:
            held = (i, j, phase[n])
            cos, sin = math.cos(phase[n]), math.sin(phase[n])
            cos2, sin2 = cos * cos - sin * sin, 2 * sin * cos
            for k in range(4):
                c = grid[i + k // 2, (j + k % 2) % columns]
                for f in range(fields):
                    corners[k, f] = c[f, 0] + c[f, 1] * cos + c[f, 2] * sin + c[f, 3] * cos2 + c[f, 4] * sin2
        u, v = np.float32(y - i), np.float32(x - j)
        for f in range(fields):
            south = corners[0, f] + v * (corners[1, f] - corners[0, f])
            north = corners[2, f] + v * (corners[3, f] - corners[2, f])
            out[f, n] = south + u * (north - south)
