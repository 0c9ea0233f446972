"""Everything that a validation accumulates, by surface and algorithm. Add two tallies to merge them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rainlib.validation.scores import RAINING_MM_H, Scores

BEST, UNCERTAINTY, PROBABILITY = "rain_rate", "rain_rate_uncertainty", "rain_probability"
PRECIPITATION, FROZEN = "precipitation_rate", "frozen_fraction"
PRECIPITATION_UNCERTAINTY, PRECIPITATION_PROBABILITY = "precipitation_uncertainty", "precipitation_probability"
SPREAD_EDGES_MM_H = (RAINING_MM_H, 1.0, 3.0, np.inf)  # light, moderate and heavy retrieved rain
PROBABILITY_EDGES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
JOINT_EDGES_MM_H = np.geomspace(0.1, 100, 25)  # the outer cells also take what lies beyond


def is_rate(name: str) -> bool:
    """Whether a Level-2 variable is the best estimate, of rain or of all precipitation, or an algorithm's rate."""
    return name in (BEST, PRECIPITATION) or (
        name.startswith(f"{BEST}_") and name != UNCERTAINTY and not name.endswith("_input")
    )


def is_scored(name: str) -> bool:
    return is_rate(name) or name in (
        UNCERTAINTY,
        PROBABILITY,
        PRECIPITATION_UNCERTAINTY,
        PRECIPITATION_PROBABILITY,
        FROZEN,
    )


@dataclass(frozen=True)
class Tally:
    """Sums by surface. ``spread`` and ``reliability`` have a row per bin: count, weight and two weighted sums."""

    scores: dict[tuple[str, str], Scores] = field(default_factory=dict)  # by surface and variable
    offered: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)  # weight of all pixels, and of the missing
    spread: dict[str, np.ndarray] = field(default_factory=dict)  # of the squared error and the stated variance
    reliability: dict[str, np.ndarray] = field(default_factory=dict)  # of the stated probability and of rain seen
    joint: dict[str, np.ndarray] = field(default_factory=dict)  # weight by reference and best estimate
    precipitation_spread: dict[str, np.ndarray] = field(default_factory=dict)
    precipitation_reliability: dict[str, np.ndarray] = field(default_factory=dict)
    phase: dict[str, np.ndarray] = field(default_factory=dict)  # pixels of known phase, and those called right

    @classmethod
    def of(
        cls,
        surface: str,
        level2: Mapping[str, np.ndarray],
        reference: np.ndarray,
        weight: np.ndarray,
        wet_above: float = RAINING_MM_H,
        missing_is_dry: bool = False,
    ) -> "Tally":
        """Sums over pixels of one surface that all have a reference. Without a retrieval they are left out, or dry."""
        values = {name: np.nan_to_num(array) if missing_is_dry else array for name, array in level2.items()}
        tally = cls()
        for name in filter(is_rate, level2):
            tally.scores[surface, name] = Scores.of(values[name], reference, weight, wet_above)
            tally.offered[surface, name] = np.array([weight.sum(), weight[np.isnan(level2[name])].sum()])
        if BEST in values:
            tally.joint[surface] = _joint(values[BEST], reference, weight)
        for rate, uncertainty, spread in (
            (BEST, UNCERTAINTY, tally.spread),
            (PRECIPITATION, PRECIPITATION_UNCERTAINTY, tally.precipitation_spread),
        ):
            if rate in values and uncertainty in values:
                bins = np.digitize(values[rate], SPREAD_EDGES_MM_H, right=True) - 1
                terms = (values[rate] - reference) ** 2, values[uncertainty] ** 2
                spread[surface] = _binned(bins, len(SPREAD_EDGES_MM_H) - 1, weight, *terms)
        for probability, reliability in (
            (PROBABILITY, tally.reliability),
            (PRECIPITATION_PROBABILITY, tally.precipitation_reliability),
        ):
            if probability in values:
                bins = np.digitize(values[probability], PROBABILITY_EDGES[1:-1])
                terms = values[probability], reference > wet_above
                reliability[surface] = _binned(bins, len(PROBABILITY_EDGES) - 1, weight, *terms)
        return tally

    @classmethod
    def of_phase(cls, surface: str, frozen: np.ndarray, reference: np.ndarray) -> "Tally":
        """Both are frozen fractions, and mean snow from a half. The reference is NaN where it gives no phase."""
        right = np.where(reference >= 0.5, frozen >= 0.5, frozen < 0.5)[np.isfinite(reference)]
        return cls(phase={surface: np.array([right.size, right.sum()])})

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: _merged(sums, vars(other)[name]) for name, sums in vars(self).items()})


def total(tallies: Iterable[Tally]) -> Tally:
    return sum(tallies, Tally())


def _merged(first: dict[Any, Any], second: dict[Any, Any]) -> dict[Any, Any]:
    return first | second | {key: first[key] + second[key] for key in first.keys() & second.keys()}


def _binned(bins: np.ndarray, size: int, weight: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    kept = (bins >= 0) & (bins < size) & np.isfinite(first) & np.isfinite(second)
    terms = (np.ones_like(weight), weight, weight * first, weight * second)
    return np.column_stack([np.bincount(bins[kept], term[kept], size) for term in terms])


def _joint(rate: np.ndarray, reference: np.ndarray, weight: np.ndarray) -> np.ndarray:
    low, high = JOINT_EDGES_MM_H[[0, -1]]
    kept = np.isfinite(rate) & ((rate >= low) | (reference >= low))
    x, y = (np.clip(array[kept].astype(np.float64), low, high) for array in (reference, rate))
    return np.histogram2d(x, y, (JOINT_EDGES_MM_H, JOINT_EDGES_MM_H), weights=weight[kept])[0]
