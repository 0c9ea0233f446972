"""``rainlib.fill_gaps``: the gap filling of the hourly totals, for any maps of rain."""

import numpy as np
import xarray as xr

from rainlib.errors import UsageError
from rainlib.level3.totals.blend import LONGEST_GAP_HOURS, blend, motion_period
from rainlib.level3.totals.frames import LAYERS, RATE, WEIGHT, Frame, Mesh
from rainlib.level3.totals.motion import motion

DIMS = ("time", "lat", "lon")
UNEVEN = 0.01  # of a step; float32 axes are off by less


def fill_gaps(rain: xr.DataArray) -> xr.Dataset:
    """Estimate rain where it was not observed, by moving it from the observations before and after.

    Args:
        rain: In mm/h on ``time``, ``lat`` and ``lon``, and NaN where unobserved. Latitudes and longitudes are evenly
            spaced, in degrees. Longitudes that go all the way round are joined.

    Returns:
        ``rain_rate`` and ``rain_rate_uncertainty`` on the same axes. Observed values stay, with an uncertainty of 0: it
        is that of the filling alone. A cell is NaN at times more than six hours from its nearest observation.
    """
    if set(rain.dims) != set(DIMS) or not set(DIMS) <= set(rain.coords) or rain["time"].dtype.kind != "M":
        raise UsageError(f"fill_gaps needs the coordinates time (dates), lat and lon; the rain is on {rain.dims}")
    ordered = rain.transpose(*DIMS)
    lon = np.unwrap(ordered["lon"].values.astype(float), period=360)
    axes = ordered["time"].values, ordered["lat"].values.astype(float), lon
    order = [np.argsort(axis) for axis in axes]
    time, lat, lon = (axis[index] for axis, index in zip(axes, order, strict=True))
    values = np.asarray(ordered.values, np.float32)[np.ix_(*order)]
    if (values < 0).any() or np.isinf(values).any():
        raise UsageError("the rain has negative or infinite values; give NaN where it was not observed")
    if np.isnat(time).any() or np.unique(time).size < time.size:
        raise UsageError("the rain's times must be known, and differ")
    hours = (time - time[:1].astype("datetime64[D]")) / np.timedelta64(1, "h")
    filled = np.empty((2, *values.shape), np.float32)
    filled[np.ix_(np.arange(2), *order)] = _fill(Mesh(lat, lon, _step(lat, "lat"), _step(lon, "lon")), hours, values)
    titles = {
        "rain_rate": "rain rate, observed or filled",
        "rain_rate_uncertainty": "standard deviation of the filling",
    }
    variables = {
        name: (DIMS, one, {"long_name": titles[name], "units": "mm h-1"})
        for name, one in zip(titles, filled, strict=True)
    }
    return xr.Dataset(variables, ordered.coords).transpose(*rain.dims)


def _step(axis: np.ndarray, name: str) -> float:
    step = float(axis[-1] - axis[0]) / (axis.size - 1) if axis.size > 1 else 0.0
    if not (step > 0 and (np.abs(np.diff(axis) - step) < UNEVEN * step).all()):
        raise UsageError(f"{name} must have at least two values, evenly spaced")
    return step


def _fill(mesh: Mesh, hours: np.ndarray, values: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(values)
    filled, observed = np.array([values, 0 * values]), np.flatnonzero(seen.any(axis=(1, 2)))
    frames: dict[int, Frame] = {}
    period, velocity = None, np.zeros(0)
    for index in np.flatnonzero(~seen.all(axis=(1, 2))):
        near = observed[np.abs(hours[observed] - hours[index]) <= LONGEST_GAP_HOURS]
        frames = {one: frames.get(one) or _frame(mesh, hours[one], values[one]) for one in near}
        if period != (wanted := motion_period(hours[index])):
            period, velocity = (
                wanted,
                motion(mesh, [one for one in frames.values() if wanted[0] <= one.hour <= wanted[1]]),
            )
        rain = blend(mesh, list(frames.values()), velocity, hours[index])
        np.copyto(filled[:, index], [rain.rate, rain.gap_error], where=~seen[index])
    return filled


def _frame(mesh: Mesh, hour: float, rate: np.ndarray) -> Frame:
    planes = np.zeros((*rate.shape, LAYERS), np.float32)
    planes[..., WEIGHT], planes[..., RATE] = ~np.isnan(rate), np.nan_to_num(rate)
    return Frame.of(mesh, hour, planes)
