"""The figures that a fit to radar matchups reports."""

import math
from dataclasses import dataclass

import numpy as np

from rainlib.validation.scores import ratio
from rainlib.validation.tally import BEST, PROBABILITY, UNCERTAINTY, Tally


@dataclass(frozen=True)
class Skill:
    rows: int
    r: float
    bias: float  # as a share of the radar's total
    ets: float
    error_over_stated: tuple[float, ...]  # by retrieved rate; NaN in an empty bin
    probability_gap: float  # the largest from the observed frequency, among the fifths of its range

    def __str__(self) -> str:
        ratios = " / ".join(f"{value:.2f}" for value in self.error_over_stated)
        return (
            f"{self.rows:6d} rows  r {self.r:.3f}  bias {self.bias:+.1%}  ETS {self.ets:.3f}  "
            f"error/stated {ratios}  probability off by {self.probability_gap:.2f}"
        )


def skill_of(result: np.ndarray, radar: np.ndarray, weight: np.ndarray) -> Skill:
    """Score rate, uncertainty and probability, on (3, row). A row that was not retrieved counts as dry."""
    level2 = dict(zip((BEST, UNCERTAINTY, PROBABILITY), result, strict=True))
    tally = Tally.of("all", level2, radar, weight, wet_above=0, missing_is_dry=True)
    scores = tally.scores["all", BEST]
    ratios = tuple(math.sqrt(ratio(error, stated)) for _, _, error, stated in tally.spread["all"])
    gap = max(abs(stated - seen) / total for _, total, stated, seen in tally.reliability["all"] if total > 0)
    return Skill(radar.size, scores.r, scores.bias, scores.ets, ratios, gap)
