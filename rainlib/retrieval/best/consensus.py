"""The weighted mean of the algorithms that ran."""

from collections.abc import Mapping

import numpy as np

from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.best.network import Result

WEIGHTS = {"mspps": 0.25}  # ours, and 1 for the others: it gives no rate between 0 and 1 mm/h
# The six-channel error models explain under a third of a pixel's difference from the radar (docs/accuracy.md).
WIDENINGS = {"wilheit": 3.3}
UNSATURATED = ("gsmap", "gprof")


def consensus(estimates: Mapping[str, Estimate], index: np.ndarray) -> Result:
    """At flat indices; NaN where none has a rate. They see the same radiances, so their errors count as shared."""
    sums, total = np.zeros((3, index.size), np.float32), np.zeros(index.size, np.float32)
    for name, estimate in estimates.items():
        values = np.array([plane.take(index) for plane in (estimate.rate, estimate.uncertainty, estimate.probability)])
        values[1] *= WIDENINGS.get(name, 1.0)
        known, weight = ~np.isnan(values[0]), WEIGHTS.get(name, 1.0)
        np.add(sums, weight * values, out=sums, where=known)
        np.add(total, weight, out=total, where=known)
    rate, uncertainty, probability = sums / np.where(total > 0, total, np.nan)
    return rate, uncertainty, probability


def heavy_rate(estimates: Mapping[str, Estimate], index: np.ndarray) -> np.ndarray:
    """The larger rate of the algorithms that do not saturate in a storm's core, at flat indices."""
    return np.fmax.reduce([estimates[name].rate.take(index) for name in UNSATURATED], initial=0)
