"""Several maps of one window in one picture."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from rainlib.plot.frame import Extent
from rainlib.plot.maps import save
from rainlib.plot.panels import draw_map

PANEL_INCHES = (11.0, 4.4)
DOTS_PER_INCH = 110


class Panel(NamedTuple):
    title: str
    step: xr.Dataset
    variable: str


def plot_overview(panels: Sequence[Panel], path: str | os.PathLike[str]) -> None:
    """Draw panels two abreast, all with the first one's view."""
    rows = (len(panels) + 1) // 2
    figure = Figure((2 * PANEL_INCHES[0], rows * PANEL_INCHES[1]), DOTS_PER_INCH)
    extent: Extent | None = None
    for index, (title, step, variable) in enumerate(panels):
        row, column = divmod(index, 2)
        ax = figure.add_axes(((column + 0.05) / 2, (rows - row - 0.82) / rows, 0.86 / 2, 0.76 / rows))
        extent = draw_map(ax, step, variable, extent=extent, title=title)
    save(figure, path)
