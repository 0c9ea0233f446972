"""A channel's offset: the mode of its signed rain rates, since no rain is the commonest state (Jin 2005, 4.2).

The paper gives the width of the bins. Their widening away from zero and the estimator of the mode are ours.
"""

import numpy as np

BIN_WIDTH_MM_H = {"10": 0.07, "19": 0.039, "37": 0.018}  # near zero (Jin 2005, 4.2)
BINS = 80  # the first and the last also hold all that lies beyond them
EVEN_BINS = 10  # on each side of zero, before the width grows: a shallow rain layer spreads dry pixels over many mm/h
UNIT_EDGES = EVEN_BINS * np.sinh((np.arange(BINS + 1) - BINS // 2) / EVEN_BINS)  # in widths of the middle bins

MIN_SAMPLES = 200  # pixels; half an overpass of SSM/I
PEAK_SHARE = 0.3  # of the samples, whose shortest interval finds the peak and gives its width
KERNEL_WIDTH = 0.75  # standard deviation of the smoothing, in lengths of that interval
CLIMBS = 8
BLOCK = 1024  # histograms at a time, so that they stay in the processor's cache


def bin_edges(channel: str) -> np.ndarray:
    """The ``BINS + 1`` edges of a channel's histogram in mm/h."""
    return BIN_WIDTH_MM_H[channel[:2]] * UNIT_EDGES


def bin_of(channel: str, rate: np.ndarray) -> np.ndarray:
    """The bin of each signed rate, and ``BINS`` for NaN."""
    return bin_of_width(BIN_WIDTH_MM_H[channel[:2]], rate)


def bin_of_width(width_mm_h: float, rate: np.ndarray) -> np.ndarray:
    """Likewise, for the edges ``width_mm_h * UNIT_EDGES``."""
    size = np.abs(rate) * (1 / (EVEN_BINS * width_mm_h))
    size += np.sqrt(size * size + 1)  # its logarithm is arcsinh, at a fraction of NumPy's cost
    place = np.copysign(np.log(size, out=size), rate) * EVEN_BINS + BINS // 2
    return np.fmin(np.clip(place, 0, BINS - 1), BINS).astype(np.uint8)


def offset(channel: str, counts: np.ndarray) -> np.ndarray:
    """The offset in mm/h of each of a channel's histograms (..., bin)."""
    return BIN_WIDTH_MM_H[channel[:2]] * mode(counts, UNIT_EDGES)


def mode(counts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The peak of each histogram (..., bin). NaN with under ``MIN_SAMPLES``, or with half in the end bins.

    The shortest interval that holds ``PEAK_SHARE`` of the samples says where the peak is and how wide. From its middle
    the estimate climbs the density, smoothed by a Gaussian of about that width. Neither step depends on how far the
    tail of rain reaches, and a shift of all samples shifts the result by as much.
    """
    rows = counts.reshape(-1, counts.shape[-1])
    peaks = np.full(len(rows), np.nan, np.float32)
    samples, beyond = rows.sum(axis=1), rows[:, [0, -1]].sum(axis=1)
    enough = np.flatnonzero((samples >= MIN_SAMPLES) & (2 * beyond < samples))
    for start in range(0, enough.size, BLOCK):
        chosen = enough[start : start + BLOCK]
        block = rows[chosen, 1:-1].astype(np.float32)
        peaks[chosen] = _climb(block, edges[1:-1], *_shortest_interval(block, edges[1:-1]))
    return peaks.reshape(counts.shape[:-1])


def quantile(counts: np.ndarray, edges: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    """The value below which a share of each histogram (row, bin) lies, with samples spread evenly inside a bin."""
    below = np.cumsum(counts, axis=1)
    wanted = share * below[:, -1]
    rows, bins = np.arange(len(counts)), (below >= wanted[:, None]).argmax(axis=1)
    return edges[bins + 1] - np.diff(edges)[bins] * (below[rows, bins] - wanted) / np.maximum(counts[rows, bins], 1)


def _shortest_interval(counts: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Middle and length, among intervals that start on an edge."""
    below = np.zeros((len(counts), edges.size))
    np.cumsum(counts, axis=1, out=below[:, 1:])
    rows = np.arange(len(counts))
    apart = 2 * below[:, -1].max() * rows[:, None]  # so that one interpolation serves all rows
    wanted = below + np.ceil(PEAK_SHARE * below[:, -1:]) - 0.5
    length = np.interp(wanted + apart, (below + apart).ravel(), np.tile(edges, rows.size)) - edges
    length[wanted > below[:, -1:]] = np.inf
    first = length.argmin(axis=1)
    return edges[first] + length[rows, first] / 2, length[rows, first]


def _climb(counts: np.ndarray, edges: np.ndarray, start: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Mean shift (Fukunaga and Hostetler 1975). The kernel is never narrower than the bins can resolve."""
    centres = ((edges[1:] + edges[:-1]) / 2).astype(np.float32)
    sigma = np.maximum(KERNEL_WIDTH * length, 0.7 * np.interp(start, centres, np.diff(edges)))
    peak, scale = start.astype(np.float32), (-0.5 / sigma[:, None] ** 2).astype(np.float32)
    for _ in range(CLIMBS):
        weight = counts * np.exp(np.maximum(scale * (centres - peak[:, None]) ** 2, -40))
        peak = (weight * centres).sum(axis=1) / weight.sum(axis=1)
    return peak
