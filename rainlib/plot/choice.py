"""Choose the month, platform, channel and box to draw, and name the choice for a title."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from rainlib.errors import StoreError, UsageError
from rainlib.level3.monthly import boxes
from rainlib.plot.frame import degrees
from rainlib.retrieval.wilheit.curves import CHANNELS
from rainlib.sensors import PLATFORMS, Platform, get_platform
from rainlib.windows import WINDOW, TimeLike, parse_time


class Choice(NamedTuple):
    """One platform's month. ``step`` is its part of the monthly store."""

    month: np.datetime64
    platform: Platform
    step: xr.Dataset
    candidates: int = 1  # platforms that could have been chosen

    @property
    def platform_note(self) -> str:
        return f"{self.platform.name} is the first of {self.candidates} platforms" if self.candidates > 1 else ""

    def title(self, subject: str) -> str:
        start, end = (self.month + np.arange(2)).astype("datetime64[s]")
        observed, whole = int(self.step["windows_observed"]), int((end - start) / WINDOW)
        partial = f"Partial month: {observed} of {whole} three-hour windows observed" if observed < whole else ""
        name = f"{self.platform.satellite.upper()} {self.platform.instrument.title}"
        heading = f"{name}, {self.month}: {subject}{' (SIMULATED)' * (self.step.attrs.get('simulated') == 1)}"
        return "\n".join(filter(None, (heading, partial, self.platform_note)))


def choose_month(monthly: xr.Dataset, time: TimeLike | None, platform: str | None, variable: str, where: str) -> Choice:
    """The month that holds ``time``, or the latest observed; the platform named, or the first with ``variable``."""
    names = [get_platform(platform).name] if platform else [str(name) for name in monthly["platform"].values]
    monthly = monthly.sel(platform=[name for name in names if name in PLATFORMS])
    months = monthly["time"].values.astype("datetime64[M]")
    observed = (monthly["windows_observed"] > 0).transpose("time", "platform").values
    held = np.flatnonzero(monthly["complete"].values.astype(bool) & observed.any(axis=1))
    whose = f" of {names[0]}" if platform else ""
    if not held.size:
        raise StoreError(f"{where}: there is no month{whose}")
    month = months[held[-1]] if time is None else parse_time(time).astype("datetime64[M]")
    if month not in months[held]:
        period = f"they run from {months[held[0]]} to {months[held[-1]]}"
        raise StoreError(f"{where}: {month} is not among the months{whose}; {period}")
    index = int(np.searchsorted(months, month))
    steps = [monthly.isel(time=index, platform=place) for place in np.flatnonzero(observed[index])]
    steps = [step for step in steps if (step[variable].fillna(0) != 0).any()] or steps
    return Choice(month, PLATFORMS[str(steps[0]["platform"].item())], steps[0], len(steps))


def choose_channels(platform: Platform, channel: str | None) -> list[str]:
    """The one named, or all that have offsets."""
    names = [name for name in CHANNELS if name in platform.instrument.channel_names]
    if not names:
        raise UsageError(f"{platform.name} is a sounder; only imagers have offsets")
    if channel is None:
        return names
    if channel.lower() not in names:
        raise UsageError(f"{platform.name} has no offsets of a channel {channel!r}; choose from {', '.join(names)}")
    return [channel.lower()]


class Box(NamedTuple):
    row: int
    column: int

    def __str__(self) -> str:
        sides = np.array([-0.5, 0.5]) * boxes.GRID.resolution
        south, north = (degrees(lat, "SN") for lat in boxes.LAT[self.row] + sides)
        west, east = (degrees(lon, "WE") for lon in boxes.LON[self.column] + sides)
        return f"{south} to {north}, {west} to {east}"


def choose_box(place: str) -> Box:
    """The box that holds a place written ``LAT,LON``."""
    try:
        lat, lon = map(float, place.split(","))
    except ValueError:
        raise UsageError(f"{place!r} is not a place; write LAT,LON in degrees, like 7.5,-152.5") from None
    limit = boxes.GRID.max_latitude
    if not (-limit <= lat < limit and -180 <= lon <= 360):
        raise UsageError(f"no box holds {place}; they span latitudes -{limit:g} to {limit:g}, longitudes -180 to 360")
    return Box(*divmod(int(boxes.box_of(np.array(lat), np.array(lon))), boxes.LON.size))
