"""The figures that a refit of the best estimate reports."""

from dataclasses import dataclass

import numpy as np

RAINING_MM_H = 0.2
RATE_EDGES_MM_H = (RAINING_MM_H, 1.0, 3.0)
FIFTHS = (0.2, 0.4, 0.6, 0.8)


@dataclass(frozen=True)
class Skill:
    rows: int
    r: float
    bias: float  # as a share of the radar's total
    ets: float
    error_over_stated: tuple[float, ...]  # by retrieved rate; NaN in an empty bin
    probability_gap: float  # the largest from the observed frequency, among the fifths of its range

    def __str__(self) -> str:
        ratios = " / ".join(f"{ratio:.2f}" for ratio in self.error_over_stated)
        return (
            f"{self.rows:6d} rows  r {self.r:.3f}  bias {self.bias:+.1%}  ETS {self.ets:.3f}  "
            f"error/stated {ratios}  probability off by {self.probability_gap:.2f}"
        )


def skill_of(result: np.ndarray, radar: np.ndarray, weight: np.ndarray) -> Skill:
    """Score rate, uncertainty and probability, on (3, row). A row that was not retrieved counts as dry."""
    rate, sigma, probability = np.nan_to_num(result)
    weight, seen, said = weight / weight.sum(), radar > 0, rate > RAINING_MM_H
    hits, chance = weight @ (seen & said), (weight @ seen) * (weight @ said)
    covariance = np.cov(rate, radar, aweights=weight)
    by_rate, by_fifth = np.digitize(rate, RATE_EDGES_MM_H, right=True), np.digitize(probability, FIFTHS)
    with np.errstate(invalid="ignore", divide="ignore"):
        error, stated = (np.bincount(by_rate, weight * values**2, 4)[1:] for values in (rate - radar, sigma))
        gaps = np.bincount(by_fifth, weight * (probability - seen)) / np.bincount(by_fifth, weight)
        return Skill(
            rows=radar.size,
            r=covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]),
            bias=weight @ rate / (weight @ radar) - 1,
            ets=(hits - chance) / (weight @ (seen | said) - chance),
            error_over_stated=tuple(np.sqrt(error / stated)),
            probability_gap=np.nanmax(np.abs(gaps)),
        )
