"""Maps of one platform's month in 5-degree boxes: totals with their uncertainties, and offsets."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rainlib.level3.monthly.boxes import NODES
from rainlib.plot.frame import UNOBSERVED_COLOUR
from rainlib.plot.maps import DOTS_PER_INCH
from rainlib.plot.panels import (
    NO_VALUE_COLOUR,
    draw_grid,
    draw_key,
    draw_notice,
    field_of,
    grid_view,
    mark_simulated,
    numbers_of,
)
from rainlib.plot.scales import Scale, choose_scale

TOTALS = ("rain_wilheit", "systematic_uncertainty", "sampling_uncertainty")
BEST_TOTALS = ("rain_best", "systematic_uncertainty_best", "sampling_uncertainty_best")
ALL_SURFACES = (*BEST_TOTALS, "sample_count", "days_observed")
MAP_INCHES = (9.0, 4.0)  # at most
MARGIN_INCHES = (1.8, 1.1)  # for a map's colour bar, and for its title and legend
LABEL_CHARACTERS = 44  # in a line along a colour bar
_GRID = ("lat", "lon")


class _Map(NamedTuple):
    title: str
    step: xr.Dataset
    values: np.ndarray
    scale: Scale


def monthly_figure(step: xr.Dataset, variables: Sequence[str], title: str) -> Figure:
    """Draw (lat, lon) variables of the monthly store, one above the other."""
    fields = [field_of(step, name, _GRID) for name in variables]
    maps = [_Map(str(field.name), step, *choose_scale(field, _values(field))) for field in fields]
    return _figure(maps, 1, title)


def offsets_figure(step: xr.Dataset, variable: str, title: str) -> Figure:
    """Draw a (subset, lat, lon) variable of one channel: ascending beside descending, on one scale."""
    nodes = [step.sel(subset=node) for node in NODES]
    fields = [field_of(node, variable, _GRID) for node in nodes]
    both, scale = choose_scale(fields[0], np.stack([_values(field) for field in fields]))
    maps = [
        _Map(f"{name.capitalize()} passes", node, values, scale)
        for name, node, values in zip(NODES, nodes, both, strict=True)
    ]
    return _figure(maps, 2, title)


def _values(field: xr.DataArray) -> np.ndarray:
    """A count of zero is drawn as not observed."""
    values = numbers_of(field)
    return np.where(values > 0, values, np.nan) if str(field.name).endswith(("count", "observed")) else values


def _sampled(one: _Map) -> np.ndarray:
    """The boxes in which the variable had samples, however few."""
    count = "sample_count" if one.title in ALL_SURFACES or "channel" in one.step.coords else "ocean_sample_count"
    return np.isfinite(one.values) | (field_of(one.step, count, _GRID).values > 0)


def _figure(maps: Sequence[_Map], columns: int, title: str) -> Figure:
    observed = [_sampled(one) for one in maps]
    view = grid_view(maps[0].step, np.any(observed, axis=0))
    aspect = (view.east - view.west) / (view.north - view.south)
    width = min(MAP_INCHES[0], MAP_INCHES[1] * aspect)
    rows, height = len(maps) // columns, width / aspect
    size = (columns * (width + MARGIN_INCHES[0]), rows * (height + MARGIN_INCHES[1]))
    figure = Figure(size, DOTS_PER_INCH)
    figure.suptitle(title, x=0, y=1, ha="left", va="bottom", weight="bold", parse_math=False)
    for index, (one, seen) in enumerate(zip(maps, observed, strict=True)):
        row, column = divmod(index, columns)
        bottom = (rows - row - 1) / rows + 0.6 * MARGIN_INCHES[1] / size[1]
        ax = figure.add_axes((column / columns, bottom, width / size[0], height / size[1]))
        draw_grid(ax, one.step, one.values, one.scale, seen, view)
        ax.set_title(one.title, loc="left", parse_math=False)
        mark_simulated(ax, one.step)
        scale = replace(one.scale, label=textwrap.fill(one.scale.label or "", LABEL_CHARACTERS))
        draw_key(ax, scale, {"Too few samples": NO_VALUE_COLOUR, "No samples": UNOBSERVED_COLOUR})
        if not np.isfinite(one.values).any():
            draw_notice(ax, "No box has a value in this month")
    return figure
