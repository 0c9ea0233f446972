"""The older histogram method (Wilheit et al. 1991; Jin 2005, 2.4): a month's rain from 19V and 22V alone.

The paper describes it in words. The percentile of the warm tails, the fit of the peak and the search are ours.
"""

import numpy as np
from scipy.special import ndtr

from rainlib.level3.monthly.offsets import mode, quantile
from rainlib.retrieval.wilheit.cloud import without_cloud
from rainlib.retrieval.wilheit.curves import LEVELS_KM, RATES_MM_H, curves, rising
from rainlib.retrieval.wilheit.errors import beam_filling_factor
from rainlib.sensors import Instrument

PAIR = ("19v", "22v")
SIGNALS = (*PAIR, "2 x 19v - 22v")  # the last all but cancels water vapour
BINS, BIN_K, COLDEST_K = 80, 2.0, 140.0
EDGES_K = COLDEST_K + BIN_K * np.arange(BINS + 1)
CENTRES_K = EDGES_K[:-1] + BIN_K / 2

WARM_TAIL = 0.99  # the share of pixels colder than the pair that gives the freezing level
MEDIANS_MM_H = np.geomspace(0.1, 10, 41)  # exp(mu), where it rains
LOG_SIGMAS = np.linspace(0.6, 1.4, 9)  # about the 1 that radars find (Kedem et al. 1990)
NODES = np.linspace(-4.0, 5.0, 37)  # standard deviations of ln R
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
WET_MM_H = MEDIANS_MM_H[:, None, None] * np.exp(LOG_SIGMAS[:, None] * NODES)  # (median, sigma, node)
ORDERS = np.arange(1, 4)  # of the moments
LEAST_MOMENTS = np.array([0.01, 0.1, 1.0])  # K, K2 and K3; what lies below is not told from none


def bins_of(tb19: np.ndarray, tb22: np.ndarray) -> list[np.ndarray]:
    """The bin of each pixel in each of ``SIGNALS``, and ``BINS`` where either channel is missing."""
    combined = 2 * tb19 - tb22
    places = ((signal + 0 * combined - COLDEST_K) / BIN_K for signal in (tb19, tb22, combined))
    return [np.fmin(np.clip(place, 0, BINS - 1), BINS).astype(np.uint8) for place in places]


def histogram_rain(counts: np.ndarray, instrument: Instrument) -> np.ndarray:
    """Mean rain in mm/h from histograms on (signal, box, bin); NaN with too few samples.

    The combined signal is a normal rain-free peak plus, with probability p, the warming by log-normal rain.
    Its first three moments give p, mu and sigma; the mean is p exp(mu + sigma^2 / 2), times the beam filling at 19 GHz.
    Taking the six-channel retrieval's cloud out of each rate of that distribution is ours.
    """
    peak = mode(counts[2], EDGES_K)
    rain, boxes = np.full(peak.shape, np.nan), np.flatnonzero(np.isfinite(peak))
    if boxes.size:
        tb19, tb22 = curves(instrument, PAIR)
        row = _chart_row(tb19, tb22, *(quantile(tb[boxes], EDGES_K, WARM_TAIL) for tb in counts[:2]))
        model = _between_rows(_model_moments(2 * tb19 - tb22), row)
        probability, wet = _fit(_rain_moments(counts[2, boxes], peak[boxes]), model)
        level = _between_rows(LEVELS_KM, row)[:, None]
        filled = wet * beam_filling_factor(instrument, PAIR[0], level)
        rain[boxes] = probability * (without_cloud(filled, level)[0] * WEIGHTS).sum(axis=1)
    return rain


def _chart_row(tb19: np.ndarray, tb22: np.ndarray, warm19: np.ndarray, warm22: np.ndarray) -> np.ndarray:
    """The fractional row of the (level, rate) curves whose rising branch passes through each warm pair."""
    lines = [np.interp(warm19, x[rising(x)], y[rising(x)]) for x, y in zip(tb19, tb22, strict=True)]
    expected = np.maximum.accumulate(lines)
    return np.clip((warm22 - expected[:-1]) / np.maximum(np.diff(expected, axis=0), 1e-6), 0, 1).sum(axis=0)


def _between_rows(values: np.ndarray, row: np.ndarray) -> np.ndarray:
    below = np.minimum(row.astype(int), len(values) - 2)
    share = (row - below).reshape(-1, *[1] * (values.ndim - 1))
    return values[below] + share * (values[below + 1] - values[below])


def _model_moments(signal: np.ndarray) -> np.ndarray:
    """Moments of the warming where it rains, on (level, order, median, sigma), from a (level, rate) signal."""
    warming = np.array([np.interp(WET_MM_H, RATES_MM_H, curve - curve[0]) for curve in signal])
    return np.stack([warming, warming**2, warming**2 * warming], axis=1) @ WEIGHTS


def _rain_moments(counts: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Moments (box, order) of the warming over all pixels: those about the peak, less the peak's own width.

    Rain only warms, so the width comes from the cold side.
    """
    shares, excess = counts / counts.sum(axis=1, keepdims=True), CENTRES_K - peak[:, None]
    cold = (shares * np.clip(0.5 - excess / BIN_K, 0, 1)).sum(axis=1)
    variance = (peak - quantile(counts, EDGES_K, 2 * ndtr(-1) * cold)) ** 2
    first, second, third = ((shares * excess**order).sum(axis=1) for order in ORDERS)
    return np.stack([first, second - variance, third - 3 * variance * first], axis=1)


def _fit(observed: np.ndarray, model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probability, 0 without a warm tail, and the rates at ``NODES`` that match the moments' logarithms best."""
    ratio = np.log(np.maximum(observed, LEAST_MOMENTS)[..., None, None] / np.maximum(model, LEAST_MOMENTS[0]))
    ratio = ratio.reshape(*observed.shape, -1)
    log_probability = np.minimum(ratio.mean(axis=1), 0)
    best = ((ratio - log_probability[:, None]) ** 2).sum(axis=1).argmin(axis=1)
    probability = np.exp(log_probability[np.arange(best.size), best]) * (observed > 0).all(axis=1)
    return probability, WET_MM_H.reshape(-1, NODES.size)[best]
