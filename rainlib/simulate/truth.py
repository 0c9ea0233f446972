"""The true rain behind simulated granules: one netCDF file for each, in the folder ``truth`` beside them."""

import io
import os
import re

import numpy as np
import xarray as xr

from rainlib.environment import climate
from rainlib.errors import InputError, MissingError, public_url
from rainlib.io import storage
from rainlib.sensors import Platform, get_platform
from rainlib.simulate.granule import Granule
from rainlib.simulate.state import HasState, frozen_share
from rainlib.simulate.weather import Weather
from rainlib.swath import PIXEL_DIMS
from rainlib.windows import TimeLike, parse_time

__all__ = ["read_truth"]

FOLDER = "truth"
LONGEST_GRANULE = np.timedelta64(2, "h")  # no orbit takes longer
LEAST_MM_H = 0.01  # lighter precipitation is given no phase
NO_SNOW_K = 286.0  # of the usual air: no anomaly of a Weather brings snow down through it

_NAME = re.compile(r"truth\.(\w+)\.(\d{4})(\d\d)(\d\d)-S(\d\d)(\d\d)(\d\d)-E\d{6}\.\d{6}\.nc")
_PACKED: dict[str, object] = {"zlib": True, "complevel": 1, "shuffle": True}
_ENCODING: dict[str, dict[str, object]] = {
    "rain_rate": _PACKED,
    "frozen_fraction": _PACKED,
    "lat": _PACKED,
    "lon": _PACKED,
    "scan_time": {"units": "milliseconds since 1970-01-01", "dtype": "int64"},
}


def truth_name(granule: Granule) -> str:
    """The catalogue knows these names, and passes over the files without opening them."""
    return f"truth.{granule.orbit.platform.name}.{granule.stamp}.nc"


def truth_of(granule: Granule, weather: HasState) -> xr.Dataset:
    """The rate is that of the footprint, and the phase that at its centre."""
    pointing, rain = granule.pixels, granule.rain_mm_h
    frozen, wet = np.full(rain.shape, np.nan, np.float32), rain > LEAST_MM_H
    frozen[wet] = _frozen(weather, pointing.lat[wet], pointing.lon[wet], pointing.scan_time[np.nonzero(wet)[0]])
    truth = _dataset(granule.orbit.platform, rain, frozen, pointing.lat, pointing.lon, pointing.scan_time)
    return truth.assign_attrs(seed=weather.seed) if isinstance(weather, Weather) else truth


def _frozen(weather: HasState, lat: np.ndarray, lon: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The whole state is costly, so a ``Weather`` is asked only where the climate allows snow."""
    share, asked = np.zeros(lat.size, np.float32), np.ones(lat.size, bool)
    if isinstance(weather, Weather) and lat.size:
        asked = climate.normals(lat, lon, climate.year_phase(time)).air_temperature < NO_SNOW_K
    if asked.any():
        share[asked] = frozen_share(weather.state(lat[asked], lon[asked], time[asked])).round(2)
    return share


def encode_truth(truth: xr.Dataset) -> bytes:
    return bytes(truth.to_netcdf(engine="h5netcdf", encoding=_ENCODING))


def read_truth(directory: str | os.PathLike[str], platform: str, start: TimeLike, end: TimeLike) -> xr.Dataset:
    """Read the true rain of a platform's simulated scans.

    Args:
        directory: The folder or URL given to ``simulate``.
        platform: Its name, such as ``"trmm_tmi"``. One that was not simulated there is an error.
        start, end: The period in UTC; ``end`` is exclusive.

    Returns:
        ``rain_rate(scan, pixel)`` in mm/h on the pixels that the reader gives, in order of time. It includes
        snowfall, whose share is ``frozen_fraction``; that is NaN up to 0.01 mm/h. A period without scans gives a
        dataset without scans. ``Weather(truth.attrs["seed"])`` is the continuous field.
    """
    entry, first, last = get_platform(platform), parse_time(start), parse_time(end)
    folder = f"{storage.absolute_url(directory)}/{FOLDER}"
    starts = _starts(folder, entry)
    parts = [_load(f"{folder}/{name}") for name, time in starts.items() if first - LONGEST_GRANULE < time < last]
    parts = [part.isel(scan=(part.scan_time >= first) & (part.scan_time < last)) for part in parts]
    parts = [part for part in parts if part.sizes["scan"]]
    if not parts:
        plane = np.empty((0, entry.instrument.pixels), np.float32)
        return _dataset(entry, plane, plane, plane, plane, np.empty(0, "datetime64[ns]"))
    if len({part.attrs.get("seed") for part in parts}) > 1:
        raise InputError(public_url(folder), f"the files of {entry.name} were made with different seeds")
    whole = xr.concat(parts, "scan")
    return whole.isel(scan=np.unique(whole.scan_time.values, return_index=True)[1])


def _starts(folder: str, platform: Platform) -> dict[str, np.datetime64]:
    """The platform's files, and when each begins."""
    starts = {
        found[0]: np.datetime64(found.expand(r"\2-\3-\4T\5:\6:\7"))
        for found in map(_NAME.fullmatch, storage.list_names(folder))
        if found and found[1] == platform.name
    }
    if not starts:
        raise MissingError(f"{public_url(folder)}: it holds no true rain for {platform.name}")
    return starts


def _load(url: str) -> xr.Dataset:
    content = io.BytesIO(storage.read_bytes(url))
    try:
        truth = xr.load_dataset(content, engine="h5netcdf")
        if "frozen_fraction" not in truth:  # a file of an earlier version
            truth["frozen_fraction"] = xr.full_like(truth["rain_rate"], np.nan).drop_attrs(deep=False)
        return truth[list(_ENCODING)].drop_encoding()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(public_url(url), f"it is not a readable file of true rain ({error})") from error


def _dataset(
    platform: Platform, rain: np.ndarray, frozen: np.ndarray, lat: np.ndarray, lon: np.ndarray, time: np.ndarray
) -> xr.Dataset:
    return xr.Dataset(
        {
            "rain_rate": (PIXEL_DIMS, rain, {"long_name": "simulated true rain in the footprint", "units": "mm h-1"}),
            "frozen_fraction": (PIXEL_DIMS, frozen, {"long_name": "simulated true share of snow", "units": "1"}),
        },
        coords={
            "lat": (PIXEL_DIMS, lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": (PIXEL_DIMS, lon, {"standard_name": "longitude", "units": "degrees_east"}),
            "scan_time": ("scan", time),
        },
        attrs={"platform": platform.name, "instrument": platform.instrument.name, "simulated": 1},
    )
