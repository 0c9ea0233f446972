"""The values that an observation can have. Whatever lies outside, fill included, becomes NaN or NaT."""

from collections.abc import Iterable

import numpy as np

Range = tuple[float, float]

# Ours: wider than the coldest hail core (about 40 K at 89 GHz) and the hottest desert (about 335 K).
TB_K: Range = (30.0, 350.0)
LATITUDE_DEG: Range = (-90.0, 90.0)
LONGITUDE_DEG: Range = (-180.0, 360.0)  # either convention
INCIDENCE_DEG: Range = (-80.0, 80.0)  # MHS signs its angle by the side of the track


def within(values: np.ndarray, limits: Range) -> np.ndarray:
    """Float32 with NaN outside the closed range. To spare a copy, a float32 argument is changed in place."""
    with np.errstate(over="ignore"):
        values = values.astype(np.float32, copy=False)
    if values.size and not (limits[0] <= values.min() and values.max() <= limits[1]):
        values[(values < limits[0]) | (values > limits[1])] = np.nan
    return values


def positions(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude, both NaN where either is impossible."""
    lat, lon = within(lat, LATITUDE_DEG), within(lon, LONGITUDE_DEG)
    unknown = np.isnan(lat) | np.isnan(lon)
    lat[unknown] = lon[unknown] = np.nan
    return lat, lon


def incidence(angle: np.ndarray) -> np.ndarray:
    """The unsigned incidence angle."""
    return np.abs(within(angle, INCIDENCE_DEG))


def calendar_times(fields: np.ndarray, limits: Iterable[Range]) -> np.ndarray:
    """Times to the millisecond, from rows of year, month, day, hour, minute, second and perhaps millisecond.

    NaT where a field is outside its limits, or the month has no such day.
    """
    low, high = np.array(list(limits)).T[..., None]
    valid = ((fields >= low) & (fields <= high)).all(axis=0)
    year, month, day, hour, minute, second, *millisecond = np.where(valid, fields, low)
    elapsed_ms = np.rint(((hour * 60 + minute) * 60 + second) * 1000 + sum(millisecond))
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    date = months.astype("datetime64[D]") + (day - 1).astype(np.int64).astype("timedelta64[D]")
    time = date + elapsed_ms.astype(np.int64).astype("timedelta64[ms]")
    return np.where(valid & (date.astype("datetime64[M]") == months), time, np.datetime64("NaT", "ms"))
