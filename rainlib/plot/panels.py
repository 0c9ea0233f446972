"""Draw one window of the merged map or of Level 2 on a given Axes, with its title and key."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import StrMethodFormatter
from matplotlib.transforms import ScaledTranslation
from scipy.spatial import KDTree

from rainlib.errors import UsageError
from rainlib.level3.merged.footprints import footprints
from rainlib.level3.merged.merge import PRECIPITATION_VARIABLES
from rainlib.level3.merged.paint import OVERPASS_MINUTES
from rainlib.plot.frame import UNOBSERVED_COLOUR, Cap, Extent, bounds, draw_frame, extent_of, raster
from rainlib.plot.scales import Scale, choose_scale
from rainlib.sensors import Instrument, get_platform
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors
from rainlib.windows import WINDOW

__all__ = ["draw_map", "draw_swath"]

NO_VALUE_COLOUR = "#858585"
LEGEND_CHARACTERS = 120  # in a row of the legend
LEGEND_DROP_INCHES = 0.25  # clears the longitudes


def draw_map(
    ax: Axes, step: xr.Dataset, variable: str, *, extent: Extent | None = None, title: str = "Merged map"
) -> Extent:
    """Draw a variable of a map, with its title, key and coastlines.

    Args:
        ax: The Matplotlib axes to draw on.
        step: One time step of a map, on a regular, ascending grid.
        variable: The name of a variable on (lat, lon).
        extent: The area to show, as another panel returned it; by default one that suits the data.
        title: The first words of the heading.

    Returns:
        The area shown, in degrees, for other panels to share.
    """
    values, scale = choose_scale(field_of(step, variable, ("lat", "lon")), map_values(step, variable))
    present = np.isfinite(values)
    extent = draw_grid(ax, step, values, scale, present, extent)
    _draw_title(ax, step, f"{title}: {variable}")
    draw_key(ax, scale, {"Not observed": UNOBSERVED_COLOUR})
    if not present.any():
        draw_notice(ax, "No data in this window")
    return extent


def map_values(step: xr.Dataset, variable: str) -> np.ndarray:
    """A variable of a map on (lat, lon), NaN where no overpass lies behind it."""
    values = numbers_of(field_of(step, variable, ("lat", "lon")))
    count = "precipitation_count" if variable in PRECIPITATION_VARIABLES else "overpass_count"
    if count in step:
        values[~(field_of(step, count, ("lat", "lon")).values > 0)] = np.nan
    return values


def draw_grid(
    ax: Axes, step: xr.Dataset, values: np.ndarray, scale: Scale, observed: np.ndarray, extent: Extent | None
) -> Extent:
    """Paint values on the step's grid, in a frame; observed cells without a value are dark grey. Returns the view."""
    lon = step["lon"].values
    cell, whole = _cell_and_bounds(step)
    extent = extent or grid_view(step, observed)
    if isinstance(extent, Cap):
        lat, lon = raster(extent)
        row, column = ((lat - whole.south) // cell).astype(int), ((lon - whole.west) % 360 // cell).astype(int)
        inside = (row >= 0) & (row < values.shape[0]) & (column < values.shape[1])
        index = np.where(inside, row * values.shape[1] + column, 0)
        image = np.where(inside, values.take(index), np.nan)
        _draw_lacking(ax, inside & observed.take(index) & np.isnan(image), extent)
        _draw_image(ax, image, extent, scale)
        draw_frame(ax, extent)
        return extent
    for shift in (-360, 0, 360):
        shown = np.flatnonzero((lon + shift > extent.west - cell / 2) & (lon + shift < extent.east + cell / 2))
        if shown.size:
            part = whole._replace(west=lon[shown[0]] + shift - cell / 2, east=lon[shown[-1]] + shift + cell / 2)
            _draw_lacking(ax, (observed & np.isnan(values))[:, shown], part)
            _draw_image(ax, values[:, shown], part, scale)
    draw_frame(ax, extent)
    return extent


def grid_view(step: xr.Dataset, observed: np.ndarray) -> Extent:
    """The view that suits these (lat, lon) cells of the step's grid."""
    cell, whole = _cell_and_bounds(step)
    return extent_of(step["lat"].values[observed.any(axis=1)], step["lon"].values[observed.any(axis=0)], whole, cell)


def _cell_and_bounds(step: xr.Dataset) -> tuple[float, Extent]:
    lat, lon = step["lat"].values, step["lon"].values
    cell = float(np.r_[np.diff(lon), np.diff(lat), 1.0][0])
    return cell, Extent(lon[0] - cell / 2, lon[-1] + cell / 2, lat[0] - cell / 2, lat[-1] + cell / 2)


def draw_swath(ax: Axes, step: xr.Dataset, variable: str, *, extent: Extent | None = None) -> Extent:
    """Draw a variable of a swath, with its title, key and coastlines.

    Args:
        ax: The Matplotlib axes to draw on.
        step: One window of Level 2, with the attribute ``platform``.
        variable: The name of a variable on (scan, pixel).
        extent: The area to show, as another panel returned it; by default one that suits the data.

    Returns:
        The area shown, in degrees, for other panels to share.
    """
    if "platform" not in step.attrs:
        raise UsageError("the dataset has no 'platform' attribute; set it, for example to 'trmm_tmi'")
    platform = get_platform(step.attrs["platform"])
    dims = ("scan", "pixel")
    field = field_of(step, variable, dims)
    lat, lon = (field_of(step, name, dims).values for name in ("lat", "lon"))
    located = np.isfinite(lat) & np.isfinite(lon)
    values, scale = choose_scale(field, np.where(located, numbers_of(field), np.nan))
    extent = extent or extent_of(lat[located], lon[located])
    incidence = field_of(step, "incidence_angle", dims).values if "incidence_angle" in step else np.zeros_like(lat)
    seconds = (step["scan_time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    index = _nearest_pixels(platform.instrument, lat, lon, incidence, seconds, extent)
    image = np.append(values, np.nan)[index]
    entries = {"Not observed": UNOBSERVED_COLOUR}
    if (lacking := (index >= 0) & np.isnan(image)).any():
        entries = {"Observed, no value": NO_VALUE_COLOUR, **entries}
    _draw_lacking(ax, lacking, extent)
    _draw_image(ax, image, extent, scale)
    draw_frame(ax, extent)
    _draw_title(ax, step, f"{platform.satellite.upper()} {platform.instrument.title}: {variable}")
    draw_key(ax, scale, entries)
    if not np.isfinite(values).any():
        draw_notice(ax, f"No values of {variable} in this window" if located.any() else "No data in this window")
    return extent


def field_of(step: xr.Dataset, variable: str, dims: tuple[str, str]) -> xr.DataArray:
    drawable = [
        str(name)
        for name, array in step.variables.items()
        if set(array.dims) == set(dims) and array.dtype.kind in "biuf"
    ]
    if variable not in drawable:
        choices = f"choose from {', '.join(sorted(drawable))}" if drawable else "select one time step first"
        raise UsageError(f"there is no variable {variable!r} on ({', '.join(dims)}) to draw; {choices}")
    return step[variable].transpose(*dims)


def numbers_of(field: xr.DataArray) -> np.ndarray:
    """A copy of the values as floats, NaN where they are fill, whether or not xarray has decoded them."""
    values = field.values.astype(np.float32 if field.dtype == np.float32 else np.float64)
    values[values == field.attrs.get("_FillValue", np.nan)] = np.nan
    return values


def _draw_image(ax: Axes, image: np.ndarray, extent: Extent, scale: Scale) -> None:
    colours = ScalarMappable(scale.norm, scale.colours)
    present = np.isfinite(image)
    rgba = np.zeros((*image.shape, 4), np.uint8)
    rgba[present] = colours.to_rgba(image[present], bytes=True)
    ax.imshow(rgba, extent=bounds(extent), origin="lower", interpolation="nearest")


def _draw_lacking(ax: Axes, lacking: np.ndarray, extent: Extent) -> None:
    if lacking.any():
        grey = Scale(ListedColormap([NO_VALUE_COLOUR]), BoundaryNorm([0, 1], 1))
        _draw_image(ax, np.where(lacking, 0.5, np.nan), extent, grey)


def _draw_title(ax: Axes, step: xr.Dataset, title: str) -> None:
    if "time" in step.coords and step["time"].ndim == 0:
        start = step["time"].values.astype("datetime64[m]")
        title += f", {start.item():%Y-%m-%d %H:%M} to {(start + WINDOW).item():%H:%M} UTC"
    ax.set_title(title, loc="left", parse_math=False)
    mark_simulated(ax, step)


def mark_simulated(ax: Axes, step: xr.Dataset) -> None:
    if step.attrs.get("simulated") == 1:
        box = {"facecolor": "white", "edgecolor": "#b00020", "pad": 3}
        ax.annotate(
            "SIMULATED", (0, 0), (7, 8), "axes fraction", "offset points", color="#b00020", weight="bold", bbox=box
        )


def draw_key(ax: Axes, scale: Scale, missing: dict[str, str]) -> None:
    """The colour bar beside the map, and the legend under it."""
    if scale.label is not None:
        bar = ax.figure.colorbar(
            ScalarMappable(scale.norm, scale.colours),
            cax=ax.inset_axes((1.015, 0, 0.018, 1)),
            extend=scale.extend,
            format=StrMethodFormatter("{x:g}"),
        )
        bar.set_label(scale.label, parse_math=False, size="small")
        bar.ax.tick_params(labelsize="small")
    entries = {**scale.entries, **missing}
    longest = max(len(line) for label in entries for line in label.splitlines())
    legend = ax.legend(
        [Patch(facecolor=colour, edgecolor="#444444", linewidth=0.5) for colour in entries.values()],
        list(entries),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -LEGEND_DROP_INCHES, ax.figure.dpi_scale_trans),
        ncols=max(1, LEGEND_CHARACTERS // (longest + 8)),
        frameon=False,
        fontsize="small",
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def draw_notice(ax: Axes, text: str) -> None:
    box = {"facecolor": "white", "edgecolor": "#444444", "pad": 8}
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", bbox=box, zorder=4, parse_math=False)


def _nearest_pixels(
    instrument: Instrument,
    lat: np.ndarray,
    lon: np.ndarray,
    incidence: np.ndarray,
    seconds: np.ndarray,
    extent: Extent,
) -> np.ndarray:
    """An image, bottom row first, of flat pixel indices; -1 where no footprint reaches. Later overpasses lie on top."""
    points = unit_vectors(*raster(extent))
    image = np.full(points.shape[:2], -1)
    part = seconds // (60 * OVERPASS_MINUTES)
    for number in np.unique(part[np.isfinite(part)]):
        scans = np.flatnonzero(part == number)
        located = np.isfinite(lat[scans]) & np.isfinite(lon[scans])
        if not located.any():
            continue
        (a, b, c), _ = footprints(instrument, lat[scans], lon[scans], incidence[scans], seconds[scans])
        reach = np.sqrt((a + c) / 2 + np.hypot((a - c) / 2, b))[located] / EARTH_RADIUS_KM
        index = (scans[:, None] * lat.shape[1] + np.arange(lat.shape[1]))[located]
        tree = KDTree(unit_vectors(lat.flat[index], lon.flat[index]), balanced_tree=False)
        distance, nearest = tree.query(points, distance_upper_bound=float(reach.max()))
        covered = distance <= reach.take(nearest, mode="clip")
        image[covered] = index[nearest[covered]]
    return image
