"""Write a picture of one window to a file. It needs neither a display nor a download."""

import os
from collections.abc import Callable
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rainlib.errors import AccessError, UsageError
from rainlib.plot.panels import draw_map, draw_swath

FIGURE_INCHES = (12.0, 6.5)
DOTS_PER_INCH = 150
FORMATS = ("png", "jpg", "jpeg", "pdf", "svg", "tif", "tiff", "webp")


def plot_map(step: xr.Dataset, variable: str, path: str | os.PathLike[str]) -> None:
    """Draw a variable of one time step of the merged map."""
    _plot(draw_map, step, variable, Path(path))


def plot_swath(step: xr.Dataset, variable: str, path: str | os.PathLike[str]) -> None:
    """Draw a variable of one window of a platform's Level 2."""
    _plot(draw_swath, step, variable, Path(path))


def _plot(draw: Callable[[Axes, xr.Dataset, str], object], step: xr.Dataset, variable: str, path: Path) -> None:
    figure = Figure(FIGURE_INCHES, DOTS_PER_INCH)
    draw(figure.add_axes((0.05, 0.1, 0.86, 0.82)), step, variable)
    save(figure, path)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the path's suffix names."""
    path = Path(path)
    suffix = path.suffix[1:].lower() or "png"
    if suffix not in FORMATS:
        raise UsageError(f"{path}: cannot write a picture of this type; choose from {', '.join(FORMATS)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, format=suffix, bbox_inches="tight")
    except OSError as error:
        raise AccessError(f"{path}: {error.strerror or error}") from None
