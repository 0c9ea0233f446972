"""The inverse-variance merge of the channels' rates, and of their errors."""

import math
from dataclasses import dataclass

import numpy as np

from rainlib.io.kernels import kernel
from rainlib.retrieval.wilheit.curves import LEVEL_STEP_KM, LOWEST_KM, RATE_SCALE_MM_H, RATE_STEP

# The last axis but one of the table of parts. From the third to the last but one they add as amplitudes.
PARTS = ("noise", "beam_filling_random", "beam_filling", "calibration", "calibration_left", "drop_size", "gain")
SATURATED_SHARE = 0.1  # ours: a channel loses its weight as this much of the footprint saturates
_AXES = (LOWEST_KM, LEVEL_STEP_KM, RATE_SCALE_MM_H, RATE_STEP)


@dataclass(frozen=True)
class Merged:
    rate: np.ndarray  # (n,)
    weight: np.ndarray  # (channel, n)
    gain: np.ndarray  # (channel, n): of the rate, against each channel's face value
    parts: dict[str, np.ndarray]  # (n,) errors


def merge(
    filled: np.ndarray, saturated: np.ndarray, level_km: np.ndarray, weights: np.ndarray, parts: np.ndarray
) -> Merged:
    """Merge beam-filled rates on (n, channel), given the saturated share of each footprint.

    All weights are looked up at one rate, so that no channel gains by reading low. That rate is first the lowest
    frequency's, and then the merge that this gives.
    """
    n, channels = filled.shape
    rate, sigma = np.empty(n, np.float32), np.empty((len(PARTS) - 1, n), np.float32)
    weight, gain = np.empty((channels, n), np.float32), np.empty((channels, n), np.float32)
    flat = parts.reshape(*parts.shape[:2], -1)
    _merge(filled, saturated, level_km, weights, flat, _AXES, rate, weight, gain, sigma)
    return Merged(rate, weight, gain, dict(zip(PARTS[:-1], sigma, strict=True)))


@kernel(error_model="numpy")
def _look_up(table: np.ndarray, level: float, place: float, out: np.ndarray) -> None:
    """Bilinear, at fractional indices."""
    i, j = min(int(level), table.shape[0] - 2), min(int(place), table.shape[1] - 2)
    a, b = np.float32(level - i), np.float32(min(place - j, 1.0))
    for k in range(out.size):
        low = table[i, j, k] + b * (table[i, j + 1, k] - table[i, j, k])
        high = table[i + 1, j, k] + b * (table[i + 1, j + 1, k] - table[i + 1, j, k])
        out[k] = low + a * (high - low)


@kernel(error_model="numpy")
def _weighted_rate(filled: np.ndarray, saturated: np.ndarray, p: int, last_resort: int, share: np.ndarray) -> float:
    """Rescale ``share`` to the channels that pixel ``p`` can use, and return their mean."""
    total, mean = 0.0, 0.0
    for c in range(6):
        share[c] *= 0.0 if math.isnan(filled[p, c]) else max(1 - saturated[p, c] * (1 / SATURATED_SHARE), 0.0)
        total += share[c]
    if total <= 0:
        share[last_resort] = total = 1.0
    for c in range(6):
        if share[c] > 0:
            share[c] /= total
            mean += share[c] * filled[p, c]
    return mean


@kernel(error_model="numpy")
def _merge(
    filled: np.ndarray,
    saturated: np.ndarray,
    level_km: np.ndarray,
    weights: np.ndarray,
    parts: np.ndarray,
    axes: tuple[float, float, float, float],
    rate: np.ndarray,
    weight: np.ndarray,
    gain: np.ndarray,
    sigma: np.ndarray,
) -> None:
    share, part = np.empty(6, np.float32), np.empty(parts.shape[2], np.float32)
    for p in range(rate.size):
        level, place, lowest = (level_km[p] - axes[0]) / axes[1], 0.0, 0
        for c in (4, 5, 2, 3, 0, 1):  # ends on the channel that saturates last
            lowest = lowest if math.isnan(filled[p, c]) else c
        mean = float(filled[p, lowest])
        for _ in range(2):
            place = math.log(1 + mean / axes[2]) / axes[3] if mean > 0 else 0.0
            _look_up(weights, level, place, share)
            mean = _weighted_rate(filled, saturated, p, lowest, share)
        _look_up(parts, level, place, part)
        rate[p] = mean
        noise, patchiness = 0.0, 0.0
        for c in range(0, 6, 2):  # V and H see the same patches of rain
            noise += (share[c] * part[c]) ** 2 + (share[c + 1] * part[c + 1]) ** 2
            patchiness += (share[c] * part[6 + c] + share[c + 1] * part[7 + c]) ** 2
        sigma[0, p], sigma[1, p] = math.sqrt(noise), math.sqrt(patchiness)
        for k in range(2, 6):
            amplitude = np.float32(0)
            for c in range(6):
                amplitude += share[c] * part[6 * k + c]
            sigma[k, p] = amplitude
        for c in range(6):
            weight[c, p], gain[c, p] = share[c], share[c] * part[36 + c]
