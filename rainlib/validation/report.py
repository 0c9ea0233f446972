"""The outcome of a validation, and its figures as plain data that JSON can hold."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.validation.scores import RAINING_MM_H, ratio
from rainlib.validation.tally import BEST, PROBABILITY_EDGES, SPREAD_EDGES_MM_H, Tally
from rainlib.version import __version__

ALL_SURFACES = "all"
SURFACES = (*(surface.name.lower() for surface in SurfaceType), ALL_SURFACES)
MEASURES = ("bias", "r", "rmse", "pod", "far", "ets")

Figures = dict[str, Any]


@dataclass(frozen=True)
class Comparison:
    """The scores against one kind of reference."""

    kind: str
    title: str
    files: list[str]
    tally: Tally
    matches: int
    simulated: bool
    notes: list[str]  # the method, or why nothing matched
    wet_above: float = RAINING_MM_H
    snow: dict[str, float] = field(default_factory=dict)  # skill in cold scenes, against CloudSat


@dataclass(frozen=True)
class Report:
    subject: str
    comparisons: list[Comparison]
    rejected: dict[str, str] = field(default_factory=dict)  # the reason, by file


def figures(report: Report) -> Figures:
    """The whole report. A figure that is not defined, such as POD where it never rained, is None."""
    return {
        "rainlib_version": __version__,
        "subject": report.subject,
        "comparisons": [comparison_figures(comparison) for comparison in report.comparisons],
        "rejected": report.rejected,
    }


def comparison_figures(comparison: Comparison) -> Figures:
    tally = comparison.tally
    surfaces = {
        surface: {
            "scores": scores,
            "uncertainty": _uncertainty(tally.spread, surface),
            "probability": _probability(tally.reliability, surface),
            "precipitation_uncertainty": _uncertainty(tally.precipitation_spread, surface),
            "precipitation_probability": _probability(tally.precipitation_reliability, surface),
        }
        for surface in SURFACES
        if (scores := _scores(tally, surface))
    }
    return {
        "reference": comparison.kind,
        "simulated": comparison.simulated,
        "matches": comparison.matches,
        "notes": comparison.notes,
        "retrieval_wet_above": RAINING_MM_H,
        "reference_wet_above": comparison.wet_above,
        "surfaces": surfaces,
        "snow": _defined(**comparison.snow) or None,
        "phase": _phase(tally),
        "files": comparison.files,
    }


def _scores(tally: Tally, surface: str) -> dict[str, Figures]:
    """Of each variable that has a value on this surface."""
    result = {}
    for name in sorted((name for on, name in tally.scores if on == surface), key=lambda name: (name != BEST, name)):
        scores, (offered, missing) = tally.scores[surface, name], tally.offered[surface, name]
        if missing < offered:
            result[name] = {"count": scores.count} | _defined(
                missing=missing / offered,
                mean=ratio(scores.x, scores.weight),
                reference_mean=ratio(scores.y, scores.weight),
                **{measure: getattr(scores, measure) for measure in MEASURES},
            )
    return result


def _phase(tally: Tally) -> Figures | None:
    count, right = tally.phase.get(ALL_SURFACES, (0, 0))
    return {"count": int(count), "right": float(right / count)} if count else None


def _uncertainty(spread: dict[str, np.ndarray], surface: str) -> list[Figures]:
    bins = zip(pairwise(SPREAD_EDGES_MM_H), spread.get(surface, ()), strict=False)
    return [
        {"count": int(count)} | _defined(low=low, high=high, error_over_stated=math.sqrt(ratio(error, stated)))
        for (low, high), (count, _, error, stated) in bins
    ]


def _probability(reliability: dict[str, np.ndarray], surface: str) -> list[Figures]:
    bins = zip(pairwise(PROBABILITY_EDGES), reliability.get(surface, ()), strict=False)
    return [
        {"count": int(count)} | _defined(low=low, high=high, stated=ratio(stated, weight), observed=ratio(wet, weight))
        for (low, high), (count, weight, stated, wet) in bins
    ]


def _defined(**values: float) -> Figures:
    return {name: float(value) if math.isfinite(value) else None for name, value in values.items()}
