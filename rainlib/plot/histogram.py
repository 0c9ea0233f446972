"""One box's histograms of signed rain rates, each with the offset that was read from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rainlib.level3.monthly.boxes import NODES
from rainlib.level3.monthly.offsets import bin_edges
from rainlib.plot.maps import DOTS_PER_INCH
from rainlib.plot.panels import draw_notice
from rainlib.retrieval.wilheit.curves import CHANNELS

PANEL_INCHES = (5.0, 3.6)
NODE_COLOURS = {"ascending": "#d55e00", "descending": "#0072b2"}
SHOWN_SHARE_OF_PEAK = 0.05  # the view leaves out tails lower than this
MARGIN_BINS = 3


class Histogram(NamedTuple):
    """One channel in one box. ``counts`` and ``offsets`` (mm/h) have the subsets all, ascending and descending."""

    channel: str
    edges: np.ndarray
    counts: dict[str, np.ndarray]
    offsets: dict[str, float]


def histogram_of(channel: str, by_node: np.ndarray, offsets: xr.Dataset) -> Histogram:
    """From a box's counts on (node, channel, bin), and its part of the offsets store."""
    counts = by_node[:, CHANNELS.index(channel)]
    subsets = {"all": counts.sum(axis=0), **dict(zip(NODES, counts, strict=True))}
    stored = offsets["offset"].sel(channel=channel).load()
    return Histogram(channel, bin_edges(channel), subsets, {name: float(stored.sel(subset=name)) for name in subsets})


def histogram_figure(histograms: Sequence[Histogram], title: str) -> Figure:
    """Draw a column for each frequency, and a row for each polarisation."""
    bands = sorted({one.channel[:-1] for one in histograms})
    polarisations = sorted({one.channel[-1] for one in histograms}, reverse=True)
    size = (PANEL_INCHES[0] * max(len(bands), 2), PANEL_INCHES[1] * len(polarisations) + 0.6)
    figure = Figure(size, DOTS_PER_INCH, layout="constrained")
    figure.suptitle(title, weight="bold", parse_math=False)
    grid = figure.add_gridspec(len(polarisations), len(bands))
    for one in histograms:
        _draw(figure.add_subplot(grid[polarisations.index(one.channel[-1]), bands.index(one.channel[:-1])]), one)
    return figure


def _draw(ax: Axes, histogram: Histogram) -> None:
    channel, edges, counts, offsets = histogram
    ax.set(title=channel, xlabel="Signed rain rate (mm/h)", ylabel="Pixels per mm/h")
    if not counts["all"].any():
        draw_notice(ax, "No samples")
        return
    widths = np.diff(edges)
    density = counts["all"] / widths
    ax.stairs(density, edges, fill=True, color="#cfcfcf")
    ax.axvline(0, color="#777777", linewidth=0.6)
    for subset, colour in {"all": "black", **NODE_COLOURS}.items():
        if subset in NODE_COLOURS:
            ax.stairs(counts[subset] / widths, edges, color=colour)
        offset = offsets[subset]
        label = f"{subset}: {offset:+.3f} mm/h" if np.isfinite(offset) else f"{subset}: too few samples"
        ax.axvline(offset, color=colour, linestyle="--" if subset in NODE_COLOURS else "-", label=label)
    shown = np.flatnonzero(density > SHOWN_SHARE_OF_PEAK * density.max())
    marks = [0, edges[shown[0]], edges[shown[-1] + 1], *offsets.values()]
    margin = MARGIN_BINS * widths.min()
    ax.set(xlim=(np.nanmin(marks) - margin, np.nanmax(marks) + margin), ylim=(0, 1.45 * density.max()))
    ax.legend(title="Offset", loc="upper right", fontsize="small", title_fontsize="small", framealpha=0.95)
