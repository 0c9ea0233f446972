"""Scores of retrieved rain against a reference, as sums that accumulate and merge."""

import math
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

RAINING_MM_H = 0.2  # a retrieval above this is a detection


@dataclass(frozen=True)
class Scores:
    """Weighted sums over pairs of a retrieved rate x and a reference y. Add two to merge them."""

    count: int = 0
    weight: float = 0.0
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    yy: float = 0.0
    xy: float = 0.0
    hits: float = 0.0
    misses: float = 0.0
    false_alarms: float = 0.0

    @classmethod
    def of(
        cls, retrieved: ArrayLike, reference: ArrayLike, weight: ArrayLike = 1.0, wet_above: float = RAINING_MM_H
    ) -> "Scores":
        """Sums over the pairs without a NaN. The reference is raining where it exceeds ``wet_above``."""
        arrays = np.broadcast_arrays(retrieved, reference, weight)
        paired = np.isfinite(arrays[0]) & np.isfinite(arrays[1])
        x, y, w = (array[paired].astype(np.float64) for array in arrays)
        said, seen = x > RAINING_MM_H, y > wet_above
        terms = (1, x, y, x * x, y * y, x * y, said & seen, seen & ~said, said & ~seen)
        return cls(x.size, *(float((w * term).sum()) for term in terms))

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    @property
    def bias(self) -> float:
        """Of the mean, as a share of the reference's."""
        return ratio(self.x, self.y) - 1

    @property
    def r(self) -> float:
        spread = (self.weight * self.xx - self.x**2) * (self.weight * self.yy - self.y**2)
        return ratio(self.weight * self.xy - self.x * self.y, math.sqrt(max(spread, 0)))

    @property
    def rmse(self) -> float:
        return math.sqrt(ratio(max(self.xx - 2 * self.xy + self.yy, 0), self.weight))

    @property
    def pod(self) -> float:
        """Probability of detection: the share of the reference's rain that was detected."""
        return ratio(self.hits, self.hits + self.misses)

    @property
    def far(self) -> float:
        """False alarm ratio: the share of detections where the reference is dry."""
        return ratio(self.false_alarms, self.hits + self.false_alarms)

    @property
    def ets(self) -> float:
        """Equitable threat score."""
        chance = ratio((self.hits + self.misses) * (self.hits + self.false_alarms), self.weight)
        return ratio(self.hits - chance, self.hits + self.misses + self.false_alarms - chance)


def ratio(top: float, bottom: float) -> float:
    """NaN where there is nothing to divide by."""
    return top / bottom if bottom > 0 else math.nan
