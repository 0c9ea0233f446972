"""Maps of what fell in an hour, a day or a month, with the error and the hours that the total rests on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rainlib.errors import UsageError
from rainlib.level3.region import Region
from rainlib.plot.frame import UNOBSERVED_COLOUR, Extent, bounds
from rainlib.plot.maps import DOTS_PER_INCH, VIEWS
from rainlib.plot.panels import draw_grid, draw_key, draw_notice, field_of, grid_view, mark_simulated, numbers_of
from rainlib.plot.scales import Scale, total_scale

_AMOUNTS = {"precipitation": "Precipitation", "snowfall": "Snowfall, as water"}
_ERRORS = {
    "precipitation_uncertainty": "Uncertainty of all precipitation (one sigma)",
    "random_uncertainty": "Random uncertainty (one sigma)",
    "systematic_uncertainty": "Systematic uncertainty (one sigma)",
    "gap_uncertainty": "Gap uncertainty (one sigma)",
}
TOTAL_TITLES = _AMOUNTS | _ERRORS | {"hours_estimated": "Hours with an estimate"}
HOUR_TITLES = _AMOUNTS | _ERRORS | {"observation_gap": "Time to the nearest overpass"}

MAP_INCHES = (10.0, 4.5)  # at most
NARROWEST_INCHES = 4.0  # of the room for a map, so that its title and legend fit
LEFT_INCHES, RIGHT_INCHES, ABOVE_INCHES, BELOW_INCHES = 0.7, 1.1, 0.4, 0.7  # around each map
HEADING_INCHES = 0.22  # a line
HOUR = np.timedelta64(1, "h")


class Layer(NamedTuple):
    title: str
    values: np.ndarray
    scale: Scale


def total_figure(step: xr.Dataset, variable: str, view: str | None = None, region: Region | None = None) -> Figure:
    """Draw one step of the daily or monthly totals. An amount comes with its error and, if some lack, its hours."""
    values, estimated = values_of(step, variable), values_of(step, "hours_estimated")
    start, end = step["time_bounds"].values
    hours, covered = int((end - start) / HOUR), int(step["hours_covered"][0, 0].fillna(0))
    extents = choose_extents(step, estimated > 0, view, region)
    thin = ((estimated > 0) & (estimated < covered) & _inside(step, region)).any()

    names = [variable]
    if variable in _AMOUNTS:
        names += ["precipitation_uncertainty", *["hours_estimated"] * bool(thin)]
    planes = {variable: values, "hours_estimated": np.where(estimated > 0, estimated, np.nan)}
    layers = [
        Layer(TOTAL_TITLES[name], planes[name] if name in planes else values_of(step, name), total_scale(name, covered))
        for name in names
    ]
    period, unit = ("day", "D") if hours == 24 else ("month", "M")
    heading = [f"Total of {np.datetime_as_string(start, unit)} (UTC), from all platforms"]  # type: ignore[call-overload]
    if covered < hours:
        heading.append(f"NOT A WHOLE {period.upper()}: the total covers {covered} of its {hours} hours")
    else:
        heading[0] += f": all {hours} hours"
    if thin:
        heading.append("Some cells lack hours, which count at the mean of the cell's other hours")
    if is_provisional(step):
        heading.append("PROVISIONAL: later overpasses may change it")
    figure = Figure(dpi=DOTS_PER_INCH)
    draw_layers(figure, step, layers, extents, heading)
    return figure


def values_of(step: xr.Dataset, variable: str) -> np.ndarray:
    return numbers_of(field_of(step, variable, ("lat", "lon")))


def is_provisional(step: xr.Dataset) -> bool:
    """All cells of a step have the same flag."""
    return bool(step["provisional"][0, 0] > 0)


def choose_extents(grid: xr.Dataset, estimated: np.ndarray, view: str | None, region: Region | None) -> list[Extent]:
    """The region, or one of ``VIEWS``, or else the view that suits the cells with an estimate."""
    if region is None:
        return VIEWS[view] if view else [grid_view(grid, estimated)]
    if view:
        raise UsageError("give --region or --view, not both")
    whole = grid_view(grid, np.zeros_like(estimated))
    west = (region.west + 180) % 360 - 180
    beside = any(west + turn < whole.east and west + turn + region.width > whole.west for turn in (-360, 0, 360))
    if not (beside and region.south < whole.north and region.north > whole.south):
        span = f"latitudes {whole.south:g} to {whole.north:g} and longitudes {whole.west:g} to {whole.east:g}"
        raise UsageError(f"the region lies outside the map, which spans {span}")
    return [Extent(west, west + region.width, region.south, region.north)]


def _inside(grid: xr.Dataset, region: Region | None) -> np.ndarray | bool:
    """The cells that overlap the region."""
    if region is None:
        return True
    lat, lon = grid["lat"].values, grid["lon"].values
    half = cell_degrees(grid) / 2
    rows = (lat + half > region.south) & (lat - half < region.north)
    return rows[:, None] & ((lon + half - region.west) % 360 < region.width + 2 * half)


def cell_degrees(grid: xr.Dataset) -> float:
    return float(np.r_[np.diff(grid["lon"]), np.diff(grid["lat"]), 1.0][0])


def map_inches(extent: Extent) -> tuple[float, float]:
    left, right, bottom, top = bounds(extent)
    scale = min(MAP_INCHES[0] / (right - left), MAP_INCHES[1] / (top - bottom))
    return scale * (right - left), scale * (top - bottom)


def draw_layers(
    figure: Figure, grid: xr.Dataset, layers: Sequence[Layer], extents: Sequence[Extent], heading: Sequence[str]
) -> None:
    """Size the figure and fill it: a row for each layer and a column for each view, or narrow maps side by side."""
    sizes = [map_inches(extent) for extent in extents]
    rooms = [LEFT_INCHES + max(width, NARROWEST_INCHES) + RIGHT_INCHES for width, _ in sizes]
    row_height = ABOVE_INCHES + max(height for _, height in sizes) + BELOW_INCHES
    abreast = len(layers) if len(extents) == 1 and sizes[0][0] < 1.5 * sizes[0][1] else 1
    rows = len(layers) // abreast
    size = np.array([abreast * sum(rooms), rows * row_height + HEADING_INCHES * (len(heading) + 0.5)])
    figure.set_size_inches(*size)
    corner = LEFT_INCHES / size[0], 1 - 0.5 * HEADING_INCHES / size[1]
    figure.text(*corner, "\n".join(heading), va="top", weight="bold", size="large")
    for index, (title, values, scale) in enumerate(layers):
        row, column = divmod(index, abreast)
        for place, (extent, (width, height)) in enumerate(zip(extents, sizes, strict=True)):
            left = column * sum(rooms) + sum(rooms[:place]) + LEFT_INCHES
            bottom = (rows - row - 1) * row_height + BELOW_INCHES
            ax = figure.add_axes((left / size[0], bottom / size[1], width / size[0], height / size[1]))
            estimated = np.isfinite(values)
            draw_grid(ax, grid, values, scale, estimated, extent)
            mark_simulated(ax, grid)
            if place == 0:
                ax.set_title(title, loc="left")
                draw_key(ax, scale, {"No estimate": UNOBSERVED_COLOUR})
                if not estimated.any():
                    draw_notice(ax, "No estimate")
