"""The plots of one surface's validation."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from rainlib.validation.report import Figures
from rainlib.validation.tables import SPREAD_LABELS
from rainlib.validation.tally import JOINT_EDGES_MM_H

HONEST = (0.8, 1.25)  # ours: an error within this factor of the stated uncertainty
FAINTEST_SHARE = 1e-3  # of the fullest cell
_INK = "#1f5fa8"
_GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8, "linestyle": "--"}


def surface_chart(title: str, joint: np.ndarray, figures: Figures) -> bytes:
    """A PNG of the best estimate against the reference, and of the calibration of its uncertainty and probability."""
    figure = Figure(figsize=(11, 3.6), dpi=130, layout="constrained")
    figure.suptitle(title, fontweight="bold")
    left, middle, right = figure.subplots(1, 3)
    _joint(left, joint)
    _spread(middle, figures["uncertainty"])
    _reliability(right, figures["probability"])
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": None})
    return picture.getvalue()


def _joint(axes: Axes, joint: np.ndarray) -> None:
    ends = JOINT_EDGES_MM_H[[0, -1]]
    axes.plot(ends, ends, **_GUIDE)
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, title="Rates")
    axes.set(xlabel="Reference (mm/h)", ylabel="rain_rate (mm/h)")
    if not joint.any():
        _say(axes, "Both are dry")
        return
    share = np.ma.masked_equal(joint.T / joint.max(), 0)
    mesh = axes.pcolormesh(JOINT_EDGES_MM_H, JOINT_EDGES_MM_H, share, norm=LogNorm(FAINTEST_SHARE, 1), cmap="YlGnBu")
    axes.figure.colorbar(mesh, ax=axes, label="Share of the fullest cell")


def _spread(axes: Axes, bins: list[Figures]) -> None:
    ratios = _column(bins, "error_over_stated")
    axes.axhspan(*HONEST, color="0.9")
    axes.axhline(1, **_GUIDE)
    axes.plot(ratios, "o", color=_INK)
    axes.set_xticks(range(len(SPREAD_LABELS)), SPREAD_LABELS)
    axes.set(xlim=(-0.5, len(SPREAD_LABELS) - 0.5), ylim=(0, max(2, 1.1 * np.nan_to_num(ratios).max(initial=0))))
    axes.set(title="Uncertainty", xlabel="rain_rate (mm/h)", ylabel="Error over stated uncertainty")
    if not np.isfinite(ratios).any():
        _say(axes, "No rain with an uncertainty")


def _reliability(axes: Axes, bins: list[Figures]) -> None:
    axes.plot([0, 1], [0, 1], **_GUIDE)
    axes.plot(_column(bins, "stated"), _column(bins, "observed"), "o-", color=_INK, clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1), title="Probability", xlabel="rain_probability", ylabel="Observed frequency")


def _column(bins: list[Figures], key: str) -> np.ndarray:
    return np.array([row[key] for row in bins], float)


def _say(axes: Axes, words: str) -> None:
    axes.text(0.5, 0.85, words, ha="center", color="0.35", backgroundcolor="white", transform=axes.transAxes)
