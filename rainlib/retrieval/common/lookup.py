"""Continuous interpolation in the tables, and the two ways from a curve back to a rate.

A table's first three axes are interpolated. A pixel's ``place`` is its three fractional indices, on (3, pixel).
"""

import math
from typing import Any

import numba
import numpy as np

from rainlib.io.kernels import kernel

FAST = {"contract", "reassoc"}
VECTOR = 8  # floats that the processor takes at once

# Called by kernels alone, so they compile sooner without wrappers.
_INNER: dict[str, Any] = {
    "fastmath": FAST,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_inner = numba.njit(**_INNER)


def ramp(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """0 up to the first limit, 1 from the second, and linear between."""
    return np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1)


def place_on(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Fractional indices on an evenly spaced axis, held at its ends."""
    return np.clip((values - float(axis[0])) * float(1 / (axis[1] - axis[0])), 0, axis.size - 1)


def weighted_terms(
    sea: np.ndarray, land: np.ndarray, land_share: np.ndarray, place: np.ndarray, factors: np.ndarray
) -> np.ndarray:
    """Two tables that end in (term, channel), mixed: the first term plus four others times ``factors``."""
    out = np.zeros((sea.shape[-1], place.shape[1]), np.float32)
    for table, share in ((_rows(sea), 1 - land_share), (_rows(land), land_share)):
        padded = np.pad(table, [(0, 0)] * 3 + [(0, -table.shape[-1] % VECTOR)])
        _add_terms(padded, _floats(share), _floats(place), _floats(factors), out)
    return out


def invert(table: np.ndarray, rates: np.ndarray, place: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """The rate at which a curve that rises from 0 reaches ``signal``; the last rate if it never does."""
    out = np.empty(signal.size, np.float32)
    _invert(_rows(table), _floats(rates), _floats(place), _floats(signal), out)
    return out


def best_fit(
    table: np.ndarray,
    rates: np.ndarray,
    place: np.ndarray,
    observed: np.ndarray,
    rain_free: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """The rate that minimises the weighted squared misfit to ``observed``, on (channel, pixel) in V and H pairs.

    The table ends in (rate, channel). Each curve is shifted to start at the pixel's ``rain_free``, and the shift fades
    as rain hides the sea, in step with the polarisation. A missing channel has no weight.
    """
    out = np.empty(place.shape[1], np.float32)
    _best_fit(_rows(table), *map(_floats, (rates, place, observed, rain_free, weights)), out)
    return out


def _floats(values: np.ndarray) -> np.ndarray:
    return np.require(values, np.float32, ["C", "W"])


def _rows(table: np.ndarray) -> np.ndarray:
    return _floats(table.reshape(*table.shape[:3], -1))


@_inner
def _mix(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@_inner
def _blend(table: np.ndarray, place: np.ndarray, p: int, row: np.ndarray) -> None:
    """Trilinear interpolation of a table's last axis."""
    i, j, k = int(place[0, p]), int(place[1, p]), int(place[2, p])
    x, y, z = np.float32(place[0, p] - i), np.float32(place[1, p] - j), np.float32(place[2, p] - k)
    a, b, c = min(i + 1, table.shape[0] - 1), min(j + 1, table.shape[1] - 1), min(k + 1, table.shape[2] - 1)
    for m in range(row.size):
        low = _mix(_mix(table[i, j, k, m], table[i, j, c, m], z), _mix(table[i, b, k, m], table[i, b, c, m], z), y)
        high = _mix(_mix(table[a, j, k, m], table[a, j, c, m], z), _mix(table[a, b, k, m], table[a, b, c, m], z), y)
        row[m] = _mix(low, high, x)


@kernel(fastmath=FAST)
def _add_terms(table: np.ndarray, share: np.ndarray, place: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    row, n = np.empty(table.shape[3], np.float32), out.shape[0]
    for p in range(place.shape[1]):
        if share[p] > 0:
            _blend(table, place, p, row)
            f, g, h, k = factors[0, p], factors[1, p], factors[2, p], factors[3, p]
            for c in range(n):
                total = row[c] + f * row[c + n] + g * row[c + 2 * n] + h * row[c + 3 * n] + k * row[c + 4 * n]
                out[c, p] += share[p] * total


@kernel(error_model="numpy")
def _invert(table: np.ndarray, rates: np.ndarray, place: np.ndarray, signal: np.ndarray, out: np.ndarray) -> None:
    row = np.empty(table.shape[3], np.float32)
    for p in range(signal.size):
        if not signal[p] > 0:
            out[p] = 0 if signal[p] <= 0 else np.nan
            continue
        _blend(table, place, p, row)
        out[p] = rates[-1]
        for r in range(1, row.size):
            if row[r] >= signal[p]:
                out[p] = rates[r - 1] + (rates[r] - rates[r - 1]) * (signal[p] - row[r - 1]) / (row[r] - row[r - 1])
                break


@kernel(error_model="numpy")
def _best_fit(
    table: np.ndarray,
    rates: np.ndarray,
    place: np.ndarray,
    observed: np.ndarray,
    rain_free: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    row, n = np.empty(table.shape[3], np.float32), weights.size
    misfit = np.empty((rates.size, n), np.float32)
    for p in range(out.size):
        _blend(table, place, p, row)
        for c in range(n):
            v, shift = c - c % 2, rain_free[c, p] - row[c]
            fading = shift / (row[v] - row[v + 1])
            for r in range(rates.size):
                error = row[r * n + c] + fading * (row[r * n + v] - row[r * n + v + 1]) - observed[c, p]
                misfit[r, c] = 0 if math.isnan(error) else error
        out[p] = _least(misfit, weights, rates)


@_inner
def _least(misfit: np.ndarray, weights: np.ndarray, rates: np.ndarray) -> float:
    """The exact minimum over a misfit that is linear between the rates."""
    lowest, best = np.inf, 0.0
    for r in range(rates.size - 1):
        start = slope = curvature = 0.0
        for c in range(weights.size):
            step = misfit[r + 1, c] - misfit[r, c]
            start += weights[c] * misfit[r, c] * misfit[r, c]
            slope += weights[c] * misfit[r, c] * step
            curvature += weights[c] * step * step
        t = min(max(-slope / (curvature + 1e-12), 0.0), 1.0)
        cost = start + t * (2 * slope + t * curvature)
        if cost < lowest:
            lowest, best = cost, rates[r] + t * (rates[r + 1] - rates[r])
    return best
