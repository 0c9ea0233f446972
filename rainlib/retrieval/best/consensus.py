"""The weighted mean of the algorithms that ran."""

from collections.abc import Mapping

import numpy as np

from rainlib.retrieval.algorithm import Estimate

WEIGHTS = {"mspps": 0.25}  # ours, and 1 for the others: it gives no rate between 0 and 1 mm/h
# The six-channel error models explain under a third of a pixel's difference from the radar (docs/accuracy.md).
WIDENINGS = {"wilheit": 3.3}
MOST_OVER_GPROF = 1.5  # ours: without 10 GHz, gsmap can read 50 mm/h under deep ice where the radar finds 5


def consensus(estimates: Mapping[str, Estimate], block: slice) -> np.ndarray:
    """Rate, uncertainty and probability on (3, pixel) of a run of flat pixels; NaN where no algorithm has a rate.

    The algorithms see the same radiances, so their errors count as shared.
    """
    sums = np.zeros((4, block.stop - block.start), np.float32)
    for name, estimate in estimates.items():
        weight = WEIGHTS.get(name, 1.0)
        planes = [plane.reshape(-1)[block] for plane in (estimate.rate, estimate.uncertainty, estimate.probability)]
        factors = weight, weight * WIDENINGS.get(name, 1.0), weight
        for total, plane, factor in zip(sums[:3], planes, factors, strict=True):
            total += factor * np.fmax(plane, 0)  # NaN counts as 0
        sums[3] += np.float32(weight) * ~np.isnan(planes[0])
    with np.errstate(invalid="ignore"):
        return sums[:3] / sums[3]


def heavy_rate(estimates: Mapping[str, Estimate], index: np.ndarray) -> np.ndarray:
    """The larger rate of the two algorithms that do not saturate in a storm's core, at flat indices."""
    gsmap, gprof = (estimates[name].rate.take(index) for name in ("gsmap", "gprof"))
    return np.nan_to_num(np.fmax(gprof, np.fmin(gsmap, MOST_OVER_GPROF * gprof)))
