"""The posterior mean over a database: profiles merged into clusters, and clusters pruned by the box that holds them."""

import math
from dataclasses import dataclass

import numpy as np

from rainlib.io.kernels import kernel

CELL_SIGMAS = 2.0  # profiles within one cell of this side merge
BOX = 32  # clusters in a box
MOMENTS = 8  # values averaged for each pixel
NEGLIGIBLE = 7.0  # a cluster whose log weight lies this far under the greatest is left out
FAR = 1e4  # the signals of the padding in the last box


@dataclass(frozen=True)
class Index:
    """Clusters in boxes of neighbours. All arrays are float32."""

    centres: np.ndarray  # (box, signal, cluster)
    log_prior: np.ndarray  # (box, cluster)
    values: np.ndarray  # (box, cluster, moment)
    bounds: np.ndarray  # (lowest or highest, signal, box)


def cluster(points: np.ndarray, prior: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Merge the profiles of each cell into one, which keeps their total prior and their mean signals and values."""
    cells = np.clip(np.floor(points / CELL_SIGMAS), -127, 127).astype(np.int64) + 128
    _, member = np.unique(cells @ 256 ** np.arange(points.shape[1]), return_inverse=True)
    total = np.bincount(member, prior)

    def mean(table: np.ndarray) -> np.ndarray:
        return np.stack([np.bincount(member, prior * column) / total for column in table.T], axis=1)

    return mean(points), total, mean(values)


def build_index(points: np.ndarray, prior: np.ndarray, values: np.ndarray) -> Index:
    """Arrange finite signals on (profile, signal), positive priors and values on (profile, ``MOMENTS``) for search."""
    order = np.concatenate(_boxes(points, np.arange(len(points))))
    real = (np.arange(-(-order.size // BOX) * BOX) < order.size).reshape(-1, BOX)
    order = np.pad(order, (0, real.size - order.size), "edge").reshape(-1, BOX)
    boxed = points[order]
    arrays = (
        np.where(real[..., None], boxed, FAR).swapaxes(1, 2),
        np.where(real, np.log(prior / prior.max())[order], -FAR),
        values[order],
        np.array([boxed.min(axis=1).T, boxed.max(axis=1).T]),
    )
    return Index(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def _boxes(points: np.ndarray, members: np.ndarray) -> list[np.ndarray]:
    """Halve along the widest signal until each part fits a box. Only the last may be short."""
    if members.size <= BOX:
        return [members]
    members = members[np.argsort(points[members, points[members].std(axis=0).argmax()], kind="stable")]
    half = -(-members.size // (2 * BOX)) * BOX
    return _boxes(points, members[:half]) + _boxes(points, members[half:])


def posterior(index: Index, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Posterior means on (pixel, moment), and the chi-square of the closest cluster that counted.

    Signals that are NaN take no part.
    """
    means, misfit = np.zeros((len(observed), MOMENTS), np.float32), np.empty(len(observed), np.float32)
    seen = np.isfinite(observed)
    pixels = np.ascontiguousarray(np.where(seen, observed, 0).clip(-FAR / 10, FAR / 10), np.float32)
    work = np.empty(len(index.centres), np.float32), np.empty(BOX, np.float32)
    heaviest = index.log_prior.max(axis=1)
    boxes = index.centres, index.log_prior, index.values, index.bounds, heaviest
    _weighted_means(*boxes, pixels, seen.astype(np.float32), *work, means, misfit)
    return means, misfit


@kernel(fastmath=True, error_model="numpy")
def _weighted_means(  # noqa: C901 (one loop nest: calls would treble the compilation)
    centres: np.ndarray,
    log_prior: np.ndarray,
    values: np.ndarray,
    bounds: np.ndarray,
    heaviest: np.ndarray,
    pixels: np.ndarray,
    seen: np.ndarray,
    ceiling: np.ndarray,
    chi2: np.ndarray,
    means: np.ndarray,
    misfit: np.ndarray,
) -> None:
    """Weights are kept relative to the greatest so far, so that none underflows. The likeliest box goes first."""
    boxes, half, zero = len(centres), np.float32(0.5), np.float32(0)
    for i in range(len(pixels)):
        for b in range(boxes):
            ceiling[b] = heaviest[b]
        for s in range(pixels.shape[1]):
            x, used = pixels[i, s], half * seen[i, s]
            for b in range(boxes):
                gap = max(bounds[0, s, b] - x, x - bounds[1, s, b], zero)
                ceiling[b] -= used * gap * gap
        first, top = 0, ceiling[0]
        for b in range(boxes):
            if ceiling[b] > top:
                first, top = b, ceiling[b]
        top, total, closest = np.float32(-1e30), zero, np.float32(1e30)
        for turn in range(boxes):
            b = first + turn - (boxes if first + turn >= boxes else 0)
            if ceiling[b] < top - np.float32(NEGLIGIBLE):
                continue
            for k in range(BOX):
                chi2[k] = zero
            for s in range(pixels.shape[1]):
                x, used = pixels[i, s], seen[i, s]
                for k in range(len(chi2)):
                    chi2[k] += used * (centres[b, s, k] - x) * (centres[b, s, k] - x)
            for k in range(BOX):
                log_weight = log_prior[b, k] - half * chi2[k]
                if log_weight < top - np.float32(NEGLIGIBLE):
                    continue
                if log_weight > top:
                    shrink, top = math.exp(top - log_weight), log_weight
                    total *= shrink
                    for m in range(MOMENTS):
                        means[i, m] *= shrink
                weight = math.exp(log_weight - top)
                total, closest = total + weight, min(closest, chi2[k])
                for m in range(MOMENTS):
                    means[i, m] += weight * values[b, k, m]
        misfit[i] = closest
        for m in range(MOMENTS):
            means[i, m] /= total
