"""A comparison in words and tables of text, for the terminal and the page alike."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from rainlib.validation.report import Comparison, Figures, Report, comparison_figures
from rainlib.validation.tally import PROBABILITY_EDGES, SPREAD_EDGES_MM_H

SIMULATED = "SIMULATED data: these scores are no measure of skill on real observations."
_COLUMNS = {
    "count": ("pixels", ",d"),
    "missing": ("missing", ".0%"),
    "mean": ("mean", ".3f"),
    "reference_mean": ("reference", ".3f"),
    "bias": ("bias", "+.1%"),
    "r": ("r", ".3f"),
    "rmse": ("RMSE", ".3f"),
    "pod": ("POD", ".3f"),
    "far": ("FAR", ".3f"),
    "ets": ("ETS", ".3f"),
}
_SNOW_COLUMNS = {
    "retrieved": ("with a value", ".0%"),
    "auc": ("AUC", ".3f"),
    "r_when_snowing": ("r when it snows", ".3f"),
    "bias": ("bias", "+.1%"),
    "error_over_stated": ("error over stated", ".2f"),
}
_PHASE_COLUMNS = {"count": ("pixels", ",d"), "right": ("called right", ".1%")}
SPREAD_LABELS = [f"{low:g}-{high:g}".replace("-inf", " and up") for low, high in pairwise(SPREAD_EDGES_MM_H)]


class TextTable(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # the columns at the left that hold no figures


def heading(comparison: Comparison) -> str:
    files = f"{len(comparison.files):,} file{'' if len(comparison.files) == 1 else 's'}"
    return f"Against {comparison.title} ({files}): {f'{comparison.matches:,}' if comparison.matches else 'no'} matches"


def tables_of(comparison: Comparison) -> list[TextTable]:
    figures = comparison_figures(comparison)
    surfaces = {name.replace("_", " "): on for name, on in figures["surfaces"].items()}
    scores = [
        [surface, name, *(_cell(values[key], form) for key, (_, form) in _COLUMNS.items())]
        for surface, on in surfaces.items()
        for name, values in on["scores"].items()
    ]
    tables = [
        TextTable(
            "Scores; means and RMSE in mm/h",
            ["surface", "variable", *(name for name, _ in _COLUMNS.values())],
            scores,
            2,
        ),
        TextTable(
            "Error over stated uncertainty (pixels), by rain_rate in mm/h; 1 is honest",
            ["surface", *SPREAD_LABELS],
            _bin_rows(surfaces, "uncertainty", "error_over_stated"),
        ),
        TextTable(
            "Observed frequency of rain / stated probability (pixels), by rain_probability",
            ["surface", *(f"{low:g}-{high:g}" for low, high in pairwise(PROBABILITY_EDGES))],
            _bin_rows(surfaces, "probability", "observed", "stated"),
        ),
        TextTable(
            "Error over stated uncertainty (pixels), by precipitation_rate in mm/h",
            ["surface", *SPREAD_LABELS],
            _bin_rows(surfaces, "precipitation_uncertainty", "error_over_stated"),
        ),
        TextTable(
            "Observed frequency / stated probability (pixels), by precipitation_probability",
            ["surface", *(f"{low:g}-{high:g}" for low, high in pairwise(PROBABILITY_EDGES))],
            _bin_rows(surfaces, "precipitation_probability", "observed", "stated"),
        ),
        _one_row("Snowfall in cold scenes", _SNOW_COLUMNS, figures["snow"]),
        _one_row("Rain or snow, by frozen_fraction", _PHASE_COLUMNS, figures["phase"]),
    ]
    return [table for table in tables if table.rows]


def text_lines(report: Report) -> Iterator[str]:
    yield f"Validation of {report.subject}"
    for comparison in report.comparisons:
        yield from ("", heading(comparison), *([SIMULATED] if comparison.simulated else []), *comparison.notes)
        for table in tables_of(comparison):
            yield from ("", table.caption, *_aligned(table))


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _one_row(caption: str, columns: dict[str, tuple[str, str]], values: Figures | None) -> TextTable:
    rows = [[_cell(values[key], form) for key, (_, form) in columns.items()]] if values else []
    return TextTable(caption, [name for name, _ in columns.values()], rows, 0)


def _bin_rows(surfaces: dict[str, Figures], part: str, *keys: str) -> list[list[str]]:
    def cell(row: Figures) -> str:
        return f"{'/'.join(_cell(row[key], '.2f') for key in keys)} ({row['count']:,})" if row["count"] else "-"

    return [[name, *map(cell, on[part])] for name, on in surfaces.items() if any(row["count"] for row in on[part])]


def _aligned(table: TextTable) -> Iterator[str]:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(f"{cell:{'<' if i < table.labels else '>'}{widths[i]}}" for i, cell in enumerate(row))
