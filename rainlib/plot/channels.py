"""Each channel's daily departure from the forward model, for all platforms."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.lib.stride_tricks import sliding_window_view

from rainlib.errors import StoreError, UsageError
from rainlib.level3.channels.watch import History
from rainlib.plot.maps import DOTS_PER_INCH

PANEL_INCHES = (6.0, 2.3)
SMOOTHING_DAYS = 15
LEAST_SPAN_K = 1.0
MARK_SPACING = 0.045  # of a panel's height, between the platforms' rows of left-out days
_PAIRS = [colormaps["tab20"](index) for index in range(20)]
COLOURS = _PAIRS[::2] + _PAIRS[1::2]
DAY = np.timedelta64(1, "D")


def channels_figure(history: History, platform: str | None, channel: str | None, simulated: bool) -> Figure:
    """One panel for each channel. Each platform is drawn about its own level, or the levels would hide a drift."""
    held = (np.isfinite(history.departure) | (history.windows_left_out > 0)).any(axis=0)
    if not held.any():
        raise StoreError("channels.zarr has no departure yet: no day has enough clear ocean")
    colours = {int(place): COLOURS[n % len(COLOURS)] for n, place in enumerate(np.flatnonzero(held.any(axis=1)))}
    held &= _chosen(history.platforms, held.any(axis=1), platform, "platform")[:, None]
    held &= _chosen(history.channels, held.any(axis=0), channel and channel.lower(), "channel")
    panels = np.flatnonzero(held.any(axis=0))
    columns = 1 if panels.size < 4 else 2 if panels.size < 13 else 3
    rows = -(-panels.size // columns)
    size = (PANEL_INCHES[0] * max(columns, 1.6), PANEL_INCHES[1] * rows + 1.2)
    figure = Figure(size, DOTS_PER_INCH, layout="constrained")
    title = "Observed less expected brightness temperature over clear ocean, before any correction"
    figure.suptitle(title + " (SIMULATED)" * simulated, weight="bold")
    figure.supylabel("K, about each platform's level", size="medium")
    for index, panel in enumerate(panels):
        ax = figure.add_subplot(rows, columns, index + 1)
        _draw_panel(ax, history, int(panel), {place: colours[place] for place in colours if held[place, panel]})
    key = [
        Line2D([], [], color="grey", marker=".", linestyle="", label="one day"),
        Line2D([], [], color="grey", label=f"median of {SMOOTHING_DAYS} days"),
        Line2D([], [], color="grey", marker="x", linestyle="", label="left out in some window"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    return figure


def _chosen(names: list[str], held: np.ndarray, name: str | None, what: str) -> np.ndarray:
    offered = np.array(names)[held].tolist()
    if name is not None and name not in offered:
        raise UsageError(f"there are no departures of a {what} {name!r}; choose from {', '.join(offered)}")
    return held if name is None else np.array(names) == name


def _draw_panel(ax: Axes, history: History, channel: int, colours: dict[int, tuple[float, ...]]) -> None:
    days, marks = history.days, 0
    for platform, colour in colours.items():
        departure, left_out = (
            history.departure[:, platform, channel],
            history.windows_left_out[:, platform, channel] > 0,
        )
        label = history.platforms[platform]
        seen = np.isfinite(departure)
        level = 0.0
        if seen.any():
            level = float(np.median(departure[seen & ~left_out if (seen & ~left_out).any() else seen]))
            label += f" {level:+z.1f} K"
        ax.plot(days, departure - level, ".", color=colour, markersize=3 if days.size > 30 else 7, alpha=0.5)
        ax.plot(days, _running_median(departure) - level, color=colour, linewidth=1.8, label=label)
        if left_out.any():
            marks += 1
            row = np.full(left_out.sum(), MARK_SPACING * marks)
            ax.plot(days[left_out], row, "x", color=colour, markersize=5, transform=ax.get_xaxis_transform())
    low, high = ax.get_ylim()
    low, high = min(low, -LEAST_SPAN_K / 2), max(high, LEAST_SPAN_K / 2)
    ax.set(ylim=(low - (high - low) * MARK_SPACING * marks, high), xlim=(days[0] - 2 * DAY, days[-1] + 2 * DAY))
    ax.set_title(history.channels[channel], loc="left", weight="bold", parse_math=False)
    locator = AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="x-small", frameon=False, handlelength=1)


def _running_median(values: np.ndarray) -> np.ndarray:
    """On the days that have a value."""
    seen, smooth = np.isfinite(values), np.full(values.shape, np.nan)
    near = sliding_window_view(np.pad(values, SMOOTHING_DAYS // 2, constant_values=np.nan), SMOOTHING_DAYS)
    if seen.any():
        smooth[seen] = np.nanmedian(near[seen], axis=1)
    return smooth
