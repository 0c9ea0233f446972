"""A run's summary and quick-look map, as Prefect artifacts."""

import base64
import io
import re
from collections.abc import Sequence
from datetime import timedelta

from matplotlib.figure import Figure
from prefect import get_run_logger
from prefect.artifacts import create_image_artifact, create_markdown_artifact

from rainlib.io.text import printable
from rainlib.pipeline.opening import open_product, read_step
from rainlib.pipeline.periods import Span
from rainlib.pipeline.report import Summary
from rainlib.plot.choice import choose_month
from rainlib.plot.maps import FIGURE_INCHES, draw_map
from rainlib.plot.monthly import monthly_figure

MOST_LINES = 200  # of one list; `rainlib status` has every rejected file
DOTS_PER_INCH = 60  # the picture is kept in Prefect's database


def publish(flow: str, summary: Summary, period: Span) -> None:
    create_markdown_artifact(markdown(summary, period), key=f"rainlib-{flow}-summary", description="Summary")


def publish_map(flow: str, root: str, period: Span) -> None:
    """The latest map of the period. A run does not fail for want of its picture."""
    try:
        figure = _month(root, period) if flow == "monthly" else _window(root, period)
    except Exception as error:  # Zarr passes on whatever its storage raises
        get_run_logger().info("No quick-look map: %s", printable(str(error)))
        return
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=DOTS_PER_INCH, bbox_inches="tight")
    url = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    create_image_artifact(url, key=f"rainlib-{flow}-map", description="Quick-look map")


def markdown(summary: Summary, period: Span) -> str:
    start, end = period
    title = f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC" if start < end else "An empty period"
    sections = {
        title: summary.lines(),
        "Rejected input": [f"{url}: {reason}" for url, reason in summary.rejected.items()],
        "Windows that lost scans": [f"{window}: {reason}" for window, reason in summary.lost.items()],
        "Faults; what they touched is still due": summary.errors,
    }
    return "\n".join(f"## {heading}\n\n{_verbatim(lines)}\n" for heading, lines in sections.items() if lines)


def _verbatim(lines: Sequence[str]) -> str:
    """A code block that nothing in the lines can close."""
    more = [f"and {len(lines) - MOST_LINES} more"] if len(lines) > MOST_LINES else []
    text = "\n".join(map(printable, [*lines[:MOST_LINES], *more]))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{text}\n{fence}"


def _window(root: str, period: Span) -> Figure:
    maps = open_product(root, start=period[0], end=period[1], chunks=None)
    figure = Figure(FIGURE_INCHES)
    draw_map(figure.add_axes((0.05, 0.1, 0.86, 0.82)), read_step(maps, None, root), "rain_rate")
    return figure


def _month(root: str, period: Span) -> Figure:
    month = f"{period[1] - timedelta(seconds=1):%Y-%m}"
    choice = choose_month(open_product(root, "monthly", chunks=None), month, None, "rain_best", root)
    return monthly_figure(choice.step, ["rain_best"], choice.title("monthly values in 5° boxes"))
