"""Six signed rain rates from six brightness temperatures, and which of them are saturated."""

import math
from dataclasses import dataclass

import numpy as np

from rainlib.io.kernels import kernel
from rainlib.retrieval.wilheit.curves import LEVEL_STEP_KM, LOWEST_KM, Branches

OPAQUE_POLARISATION_K = 6.0  # ours: a smaller V - H means that the sea is hidden, however cool the scene


@dataclass(frozen=True)
class ChannelRates:
    face: np.ndarray  # (channel, n) mm/h at face value; NaN if absent or saturated
    filled: np.ndarray  # (n, channel) beam-filled; NaN if absent, and a lower bound if saturated
    saturated: np.ndarray  # (n, channel) 0 or 1


def channel_rates(tb: np.ndarray, level_km: np.ndarray, branches: Branches, factor: np.ndarray) -> ChannelRates:
    """Invert temperatures on (channel, n). Below the rain-free value each curve carries on straight.

    Past its peak a channel cools and looks like light rain. So it is also saturated where its frequency has lost its
    polarisation, or where the frequency below finds more rain than it can measure.
    """
    rates = ChannelRates(np.empty_like(tb), np.empty(tb.shape[::-1], np.float32), np.empty(tb.shape[::-1], np.float32))
    level = (level_km - np.float32(LOWEST_KM)) / np.float32(LEVEL_STEP_KM)
    curves = (branches.clear_k, branches.saturated_k, branches.rate)
    _invert(tb, level, *curves, factor, rates.face, rates.filled, rates.saturated)
    return rates


@kernel(error_model="numpy")
def _invert(
    tb: np.ndarray,
    level: np.ndarray,
    clear_k: np.ndarray,
    saturated_k: np.ndarray,
    table: np.ndarray,
    factors: np.ndarray,
    face: np.ndarray,
    filled: np.ndarray,
    saturated: np.ndarray,
) -> None:
    last = table.shape[2] - 1
    for p in range(level.size):
        i = min(int(level[p]), table.shape[1] - 2)
        a = level[p] - i
        below = latest = -math.inf  # the beam-filled rate of the frequency below
        for c in range(6):
            below = below if c % 2 else latest
            face[c, p], filled[p, c], saturated[p, c] = math.nan, math.nan, 0
            clear = (1 - a) * clear_k[c, i] + a * clear_k[c, i + 1]
            place = last * (tb[c, p] - clear) / ((1 - a) * saturated_k[c, i] + a * saturated_k[c, i + 1] - clear)
            if not math.isfinite(place):
                continue
            factor = (1 - a) * factors[c, i] + a * factors[c, i + 1]
            limit = factor * ((1 - a) * table[c, i, last] + a * table[c, i + 1, last])
            if place >= last or below > limit or tb[c & 6, p] - tb[c | 1, p] < OPAQUE_POLARISATION_K:
                filled[p, c], saturated[p, c] = max(limit, below), 1
            else:
                k = int(max(place, 0.0))
                low = (1 - a) * table[c, i, k] + a * table[c, i + 1, k]
                high = (1 - a) * table[c, i, k + 1] + a * table[c, i + 1, k + 1]
                face[c, p] = low + (place - k) * (high - low)
                filled[p, c] = factor * face[c, p]
            latest = filled[p, c]
