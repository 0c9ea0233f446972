"""Write a picture of one window to a file. It needs neither a display nor a download."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rainlib.errors import AccessError, UsageError
from rainlib.plot.frame import GLOBE, NORTH, SOUTH, Extent
from rainlib.plot.panels import draw_map, draw_swath, field_of, map_values

FIGURE_INCHES = (12.0, 6.5)
POLAR_FIGURE_INCHES = (12.0, 12.0)  # the globe above both poles
POLAR_LATITUDE = 75.0  # data beyond it get a polar view
VIEWS: dict[str, list[Extent]] = {"globe": [GLOBE], "north": [NORTH], "south": [SOUTH], "poles": [GLOBE, NORTH, SOUTH]}
DOTS_PER_INCH = 150
FORMATS = ("png", "jpg", "jpeg", "pdf", "svg", "tif", "tiff", "webp")


def plot_map(step: xr.Dataset, variable: str, path: str | os.PathLike[str], view: str | None = None) -> None:
    """Draw a variable of one time step of the merged map, in one of ``VIEWS`` or as suits the data."""
    lat = step["lat"].values[np.isfinite(map_values(step, variable)).any(axis=1)]
    save(_figure(draw_map, step, variable, _extents(view, lat)), path)


def plot_swath(step: xr.Dataset, variable: str, path: str | os.PathLike[str], view: str | None = None) -> None:
    """Draw a variable of one window of a platform's Level 2, in one of ``VIEWS`` or as suits the data."""
    field_of(step, variable, ("scan", "pixel"))
    lat = field_of(step, "lat", ("scan", "pixel")).values
    save(_figure(draw_swath, step, variable, _extents(view, lat[np.isfinite(lat)])), path)


def _extents(view: str | None, lat: np.ndarray) -> list[Extent]:
    """The panels for data at these latitudes. With none, the one panel chooses its own view."""
    if view is not None:
        if view not in VIEWS:
            raise UsageError(f"there is no view {view!r}; choose from {', '.join(VIEWS)}")
        return VIEWS[view]
    caps: list[Extent] = [cap for cap in (NORTH, SOUTH) if (cap.side * lat > POLAR_LATITUDE).any()]
    if not caps or caps[0].south <= lat.min() <= lat.max() <= caps[0].north:
        return caps
    return [GLOBE, *caps]


def _figure(draw: Callable[..., Extent], step: xr.Dataset, variable: str, extents: list[Extent]) -> Figure:
    if len(extents) <= 1:
        figure = Figure(FIGURE_INCHES, DOTS_PER_INCH)
        draw(figure.add_axes((0.05, 0.1, 0.86, 0.82)), step, variable, extent=extents[0] if extents else None)
        return figure
    figure = Figure(POLAR_FIGURE_INCHES, DOTS_PER_INCH)
    top = figure.add_axes((0.05, 0.53, 0.86, 0.43))
    draw(top, step, variable, extent=extents[0])
    box = top.get_tightbbox()
    floor = (box.y0 / figure.bbox.height if box else 0.5) - 0.01  # under the legend, however long
    width = 0.86 / len(extents[1:])
    for place, cap in enumerate(extents[1:]):
        ax = figure.add_axes((0.05 + place * width, floor - 0.41, width, 0.41))
        draw(ax, step, variable, extent=cap)
        ax.set_title("", loc="left")  # the globe's title and key serve all panels
        for key in filter(None, (ax.get_legend(), *ax.child_axes)):
            key.set_visible(False)
    return figure


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the path's suffix names."""
    path = Path(path)
    suffix = path.suffix[1:].lower() or "png"
    if suffix not in FORMATS:
        raise UsageError(f"{path}: cannot write a picture of this type; choose from {', '.join(FORMATS)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, format=suffix, bbox_inches="tight", pad_inches=0.2)
    except OSError as error:
        raise AccessError(f"{path}: {error.strerror or error}") from None
