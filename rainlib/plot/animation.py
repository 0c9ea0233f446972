"""Animate hourly totals as a GIF. One frame is in memory at a time."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from PIL import GifImagePlugin, Image

from rainlib.errors import AccessError, StoreError, UsageError
from rainlib.level3.region import Region
from rainlib.level3.totals.hours import WINDOW_HOURS
from rainlib.plot.frame import UNOBSERVED_COLOUR, Extent, bounds
from rainlib.plot.scales import Scale, total_scale
from rainlib.plot.totals import (
    HOUR,
    HOUR_TITLES,
    Layer,
    cell_degrees,
    choose_extents,
    draw_layers,
    is_provisional,
    map_inches,
    values_of,
)
from rainlib.windows import TimeLike, label, parse_time

DOTS_PER_INCH = 120
FRAME_MS, LAST_FRAME_MS = 400, 1200  # the pause shows where the loop ends
GREYS = 18  # for the edges of letters and lines
LABEL_REDS = ("#b00020", "#ca556a", "#e5aab5")  # of SIMULATED


def choose_hours(hourly: xr.Dataset, time: TimeLike | None, count: int | None, where: str) -> xr.Dataset:
    """The day that holds ``time``, or ``count`` hours from it; without it, the latest. Cut to the record's ends."""
    if count is not None and count < 1:
        raise UsageError(f"--hours must be at least 1, not {count}")
    times = hourly["time"].values.astype("datetime64[h]")
    held = np.flatnonzero(hourly["complete"].values)
    if not held.size:
        raise StoreError(f"{where}: no hour is complete yet")
    first, last = times[held[[0, -1]]]
    moment = last if time is None else parse_time(time).astype("datetime64[h]")
    since = (times[held] - (moment.astype("datetime64[D]") if count is None else moment)) / HOUR
    if time is None and count is not None:
        since += min(count, times.size) - 1
    chosen = held[(since >= 0) & (since < (count or 24))]
    if not chosen.size:
        asked = f"of {moment.astype('datetime64[D]')}" if count is None else f"among the {count} from {label(moment)}"
        raise StoreError(f"{where}: there is no hour {asked}; they run from {label(first)} to {label(last)}")
    return hourly.isel(time=slice(chosen[0], chosen[-1] + 1))


def animate(
    hours: xr.Dataset,
    path: str | os.PathLike[str],
    variable: str = "precipitation",
    view: str | None = None,
    region: Region | None = None,
) -> None:
    """Write a frame for each step of a lazily opened part of the hourly store, all with one view and scale."""
    path = Path(path)
    if path.suffix.lower() != ".gif":
        raise UsageError(f"{path}: an animation is a GIF; end the name in .gif")
    estimated = np.zeros((hours.sizes["lat"], hours.sizes["lon"]), bool)
    if view is None and region is None:
        held = np.flatnonzero(hours["complete"].values)
        for index in {*held[::WINDOW_HOURS], *held[-1:]}:  # an overpass reaches at least one of these
            estimated |= np.isfinite(values_of(hours.isel(time=index), variable))
    extents = choose_extents(hours, estimated, view, region)
    frames = _frames(_thinned(hours, extents), variable, extents)
    _write_gif(path, frames, hours.sizes["time"])


def _thinned(hours: xr.Dataset, extents: list[Extent]) -> xr.Dataset:
    """No more cells than the frame has dots, and only the rows in view."""
    cell = cell_degrees(hours)
    dot = min((bounds(one).east - bounds(one).west) / map_inches(one)[0] / DOTS_PER_INCH for one in extents)
    stride = max(1, min(int(dot / cell + 0.01), hours.sizes["lat"] // 2, hours.sizes["lon"] // 2))
    hours = hours.isel(lat=slice(stride // 2, None, stride), lon=slice(stride // 2, None, stride))
    south, north = min(one.south for one in extents), max(one.north for one in extents)
    first, last = np.searchsorted(hours["lat"].values, [south, north])
    return hours.isel(lat=slice(max(first - 2, 0), last + 2))


def _frames(hours: xr.Dataset, variable: str, extents: list[Extent]) -> Iterator[Image.Image]:
    scale, count = total_scale(variable, 1), hours.sizes["time"]
    palette, figure = _palette(scale), Figure(dpi=DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    for index in range(count):
        step = hours.isel(time=index)
        start, end = step["time_bounds"].values.astype("datetime64[m]").tolist()
        values, title = values_of(step, variable), f"{HOUR_TITLES[variable]}, hour {index + 1} of {count}"
        heading = f"{start:%Y-%m-%d %H:%M} to {end:%H:%M} UTC"
        if not step["complete"]:
            values[:] = np.nan
        elif is_provisional(step):
            heading += ", PROVISIONAL"
        figure.clear()
        draw_layers(figure, step, [Layer(title, values, scale)], extents, [heading])
        canvas.draw()
        yield (
            Image.fromarray(np.asarray(canvas.buffer_rgba()))
            .convert("RGB")
            .quantize(palette=palette, dither=Image.Dither.NONE)
        )


def _palette(scale: Scale) -> Image.Image:
    """One for all frames, with the scale's own colours, so that none flickers or is dithered."""
    classes = scale.colours(np.arange(-1, scale.colours.N + 1))
    others = to_rgba_array([UNOBSERVED_COLOUR, *LABEL_REDS, *map(str, np.linspace(0, 1, GREYS))])
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * np.vstack([classes, others])[:, :3]).astype(np.uint8).tobytes())
    return palette


def _write_gif(path: Path, frames: Iterable[Image.Image], count: int) -> None:
    """Frame by frame, as ``Image.save`` would hold them all. The file gets its name only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                for number, frame in enumerate(frames, 1):
                    if number == 1:
                        file.writelines(GifImagePlugin.getheader(frame, info={"loop": 0, "optimize": False})[0])
                    blocks = GifImagePlugin.getdata(frame, duration=FRAME_MS if number < count else LAST_FRAME_MS)
                    file.writelines(blocks)
                    blocks.clear()  # a class of Pillow's holds the list until the next full collection
                file.write(b";")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise AccessError(f"{path}: {error.strerror or error}") from None
