"""The six-channel retrieval's error budget and channel weights against rain rate (Jin 2005, section 5.2)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from rainlib.plot.maps import DOTS_PER_INCH

FIGURE_INCHES = (12.0, 8.0)
BAND_COLOURS = {"10": "#d55e00", "19": "#009e73", "37": "#0072b2"}
SOURCE_COLOURS = ("#e69f00", "#56b4e9", "#cc79a7", "#5d3a9b")
LINE_STYLES = {"correlated": "-", "random": "--", "v": "--", "h": ":"}


def budget_figure(budget: xr.Dataset, title: str) -> Figure:
    """Draw what ``rainlib.retrieval.wilheit.budget.error_budget`` returns."""
    figure = Figure(FIGURE_INCHES, DOTS_PER_INCH, layout="constrained")
    figure.suptitle(title, parse_math=False)
    budget = budget.isel(rain_rate=budget["rain_rate"].values > 0)
    rate = budget["rain_rate"].values
    for ax, draw in zip(figure.subplots(2, 2).flat, (_weights, _absolute, _shares, _relative), strict=True):
        draw(ax, budget)
        ax.set(xscale="log", xlim=(rate[0], rate[-1]), xlabel="Rain rate (mm/h)")
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.grid(alpha=0.3)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, fontsize="small", frameon=False)
    return figure


def _weights(ax: Axes, budget: xr.Dataset) -> None:
    rate = budget["rain_rate"]
    for band, colour in BAND_COLOURS.items():
        used = [name for name in budget["channel"].values if name[:-1] == band]
        weight = budget["weight"].sel(channel=used)
        if not (weight > 0).any():
            continue
        ax.plot(rate, weight.sum("channel"), color=colour, linewidth=2, label=f"{band} GHz")
        for name in used:
            ax.plot(rate, weight.sel(channel=name), LINE_STYLES[name[-1]], color=colour, linewidth=1, label=name)
    ax.set(title="Weight of each channel", ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _absolute(ax: Axes, budget: xr.Dataset) -> None:
    rate, total = budget["rain_rate"], budget["total"]
    ax.plot(rate, total, color="black", linewidth=2, label="total")
    for source, colour in zip(budget["source"].values, SOURCE_COLOURS, strict=True):
        for kind in budget["kind"].values:
            part = budget["uncertainty"].sel(source=source, kind=kind)
            if (part > 0).any():
                ax.plot(rate, part, LINE_STYLES[kind], color=colour, label=f"{_words(source)}, {kind}")
    ax.set(title="Uncertainty, one sigma", ylabel="mm/h", yscale="log", ylim=(float(total.min()) / 30, None))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))


def _shares(ax: Axes, budget: xr.Dataset) -> None:
    variance = (budget["uncertainty"] ** 2).sum("kind").transpose("source", "rain_rate")
    labels = [_words(source) for source in budget["source"].values]
    ax.stackplot(budget["rain_rate"], (variance / variance.sum("source")).values, colors=SOURCE_COLOURS, labels=labels)
    ax.set(title="Share of each source in the variance", ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _relative(ax: Axes, budget: xr.Dataset) -> None:
    rate = budget["rain_rate"]
    ax.plot(rate, budget["total"] / rate, color="black", linewidth=2, label="total")
    for kind in budget["kind"].values:
        part = np.sqrt((budget["uncertainty"].sel(kind=kind) ** 2).sum("source"))
        ax.plot(rate, part / rate, LINE_STYLES[kind], color="#777777", label=str(kind))
    ax.set(title="Uncertainty as a share of the rain rate", ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _words(name: str) -> str:
    return str(name).replace("_", " ")
