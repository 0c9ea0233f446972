"""The usual storm height, and the share of the shallow regime that follows from it.

Kida et al. (2009) take both from a radar climatology. The built-in height and the share are ours.
"""

import io
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from rainlib.environment.climate import normals, year_phase
from rainlib.retrieval.common.lookup import ramp
from rainlib.retrieval.scene import Scene

VARIABLE = "storm_height"
HIGHEST_KM = 20.0
KM_PER_UNIT = {"km": 1.0, "m": 1e-3}
MONTHS = 12
# Storms reach the trade inversion where it seldom rains, and pass the freezing level where it often does.
USUAL_RAIN_MM_DAY, STORM_HEIGHTS_KM = (1.0, 8.0), (2.0, 5.0)
SHALLOW_CLEARANCE_KM = (-0.5, 1.0)  # freezing level less storm height, at which the regime has no weight and all


@dataclass(frozen=True)
class StormHeights:
    """A user's field in km on (month, lat, lon), with one month or twelve. Both axes rise."""

    lat: np.ndarray
    lon: np.ndarray
    height_km: np.ndarray

    def at(self, month: np.ndarray, lat: np.ndarray, lon: np.ndarray, default: np.ndarray) -> np.ndarray:
        """Bilinear between the cells' centres. It fades into ``default`` towards missing cells and past the edges."""
        east = (lon - self.lon[0]) % 360 + self.lon[0]
        place = [
            month % len(self.height_km),
            np.interp(lat, self.lat, np.arange(self.lat.size)),
            np.interp(east, self.lon, np.arange(self.lon.size)),
        ]
        total, known = (
            map_coordinates(field, place, np.float32, order=1, mode="nearest")
            for field in (np.nan_to_num(self.height_km), np.isfinite(self.height_km).astype(np.float32))
        )
        return total + (1 - known) * default


def parse_storm_heights(content: bytes) -> StormHeights:
    """The variable ``storm_height`` of a netCDF file, on (lat, lon) or (month, lat, lon), in km or m."""
    if not content.startswith((b"\x89HDF", b"CDF")):
        raise ValueError("not a netCDF file")
    with xr.open_dataset(io.BytesIO(content), engine="scipy" if content[:3] == b"CDF" else "h5netcdf") as dataset:
        if VARIABLE not in dataset:
            raise ValueError(f"it has no variable {VARIABLE!r}")
        field = dataset[VARIABLE].load()
    if set(field.dims) - {"month"} != {"lat", "lon"} or not {"lat", "lon"} <= set(field.coords):
        raise ValueError(f"{VARIABLE} needs the coordinates lat and lon, and may have month; it has {field.dims}")
    if field.sizes.get("month", MONTHS) != MONTHS or min(field.shape) < 2:
        raise ValueError(f"{VARIABLE} needs two latitudes and longitudes or more, and all 12 months if it has any")
    if (unit := field.attrs.get("units", "km")) not in KM_PER_UNIT:
        raise ValueError(f"the units of {VARIABLE} must be km or m, not {unit!r}")
    field = field.sortby(list(field.dims)).transpose(..., "lat", "lon") * KM_PER_UNIT[unit]
    if ((field <= 0) | (field > HIGHEST_KM)).any():
        raise ValueError(f"{VARIABLE} must be above 0 and at most {HIGHEST_KM:g} km, or NaN")
    return _with_rim(field["lat"].values, field["lon"].values, field.values.reshape(-1, *field.shape[-2:]))


def _with_rim(lat: np.ndarray, lon: np.ndarray, height: np.ndarray) -> StormHeights:
    """One more cell on each side: missing, or the far side's where the field goes round the globe."""
    lat, lon = (np.pad(axis.astype(float), 1, "reflect", reflect_type="odd") for axis in (lat, lon))
    padded = np.pad(height.astype(np.float32), ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    if lon[-1] - lon[1] > 360 - 1e-3:
        padded[..., 0], padded[..., -1] = padded[..., -2], padded[..., 1]
    return StormHeights(lat, lon, padded)


def storm_height(scene: Scene) -> np.ndarray:
    """The usual height of rain's top in km, on (scan, pixel)."""
    lat, lon, time = (scene.swath[name].values for name in ("lat", "lon", "scan_time"))
    usual = normals(lat, lon, np.broadcast_to(year_phase(time)[:, None], lat.shape)).rain
    low, high = STORM_HEIGHTS_KM
    height = low + (high - low) * ramp(usual, USUAL_RAIN_MM_DAY)
    if given := scene.settings.gsmap.storm_height:
        month = np.broadcast_to(time.astype("datetime64[M]").astype(np.int64)[:, None] % MONTHS, lat.shape)
        return given.value.at(month, np.nan_to_num(lat), np.nan_to_num(lon), height)
    return height


def shallow_share(storm_height_km: np.ndarray, freezing_level_km: np.ndarray) -> np.ndarray:
    """The weight of the shallow regime: 1 where storms stay well under the freezing level."""
    return ramp(freezing_level_km - storm_height_km, SHALLOW_CLEARANCE_KM)
