"""The six-channel retrieval's kernels against plain NumPy."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from rainlib.retrieval.wilheit import curves, freezing, merge, rates, smoothing
from rainlib.sensors import get_instrument

N = 300
AMSRE = get_instrument("amsre")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def uniform(rng, low, high, *shape, gaps=0.0):
    return np.where(rng.random(shape) < gaps, np.nan, rng.uniform(low, high, shape)).astype(np.float32)


def linear(table, *places):
    return map_coordinates(table.astype(float), places, order=1, mode="nearest")


def test_inversion(rng):
    level_km = uniform(rng, curves.LOWEST_KM, curves.HIGHEST_KM, N)
    level = (level_km - curves.LOWEST_KM) / curves.LEVEL_STEP_KM
    branches, last = curves.branches(AMSRE), curves.KNOTS - 1
    factors = uniform(rng, 1, 2, *branches.clear_k.shape)
    clear, top, factor = (
        np.array([linear(row, level) for row in table]) for table in (branches.clear_k, branches.saturated_k, factors)
    )
    tb = (clear + uniform(rng, -0.1, 1.1, 6, N, gaps=0.05) * (top - clear)).astype(np.float32)
    found = rates.channel_rates(tb, level_km, branches, factors)

    place = last * (tb - clear) / (top - clear)
    below = latest = np.full(N, -np.inf)
    for c in range(6):
        below = below if c % 2 else latest
        zero, first, most = (linear(branches.rate[c, :, knot], level) for knot in (0, 1, last))
        face = linear(branches.rate[c], level, np.nan_to_num(place[c]))
        face = np.where(place[c] >= 0, face, zero + place[c] * (first - zero))
        opaque = tb[c - c % 2] - tb[c - c % 2 + 1] < rates.OPAQUE_POLARISATION_K
        full = ~np.isnan(tb[c]) & ((place[c] >= last) | (below > factor[c] * most) | opaque)
        filled = np.where(full, np.maximum(factor[c] * most, below), factor[c] * face)
        latest = np.where(np.isnan(filled), latest, filled)
        assert full.any()
        np.testing.assert_array_equal(found.saturated[:, c], full)
        np.testing.assert_allclose(found.face[c], np.where(full, np.nan, face), rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(found.filled[:, c], filled, rtol=1e-4, atol=1e-4)


def test_merging(rng):
    shape = (curves.LEVELS_KM.size, curves.RATES_MM_H.size)
    weights, parts = uniform(rng, 0.1, 1, *shape, 6), uniform(rng, -1, 1, *shape, len(merge.PARTS), 6)
    filled, level_km = uniform(rng, -1, 20, N, 6, gaps=0.1), uniform(rng, curves.LOWEST_KM, curves.HIGHEST_KM, N)
    saturated = uniform(rng, -0.2, 0.2, N, 6).clip(0)
    saturated[:10] = 1
    found = merge.merge(filled, saturated, level_km, weights, parts)

    level = (level_km - curves.LOWEST_KM) / curves.LEVEL_STEP_KM
    order = np.array([1, 0, 3, 2, 5, 4])
    lowest = order[np.isnan(filled[:, order]).argmin(axis=1)]
    usable = ~np.isnan(filled) * np.maximum(1 - saturated / merge.SATURATED_SHARE, 0)
    usable = np.where(usable.any(axis=1, keepdims=True), usable, np.eye(6)[lowest])
    rate = filled[np.arange(N), lowest]
    for _ in range(2):
        place = np.log1p(np.maximum(rate, 0) / curves.RATE_SCALE_MM_H) / curves.RATE_STEP
        share = usable.T * [linear(weights[..., c], level, place) for c in range(6)]
        share /= share.sum(axis=0)
        rate = np.nansum(share * filled.T, axis=0)
    part = {
        name: share * [linear(parts[..., k, c], level, place) for c in range(6)] for k, name in enumerate(merge.PARTS)
    }
    expected = {name: values.sum(axis=0) for name, values in part.items()}
    expected["noise"] = np.linalg.norm(part["noise"], axis=0)
    expected["beam_filling_random"] = np.linalg.norm(part["beam_filling_random"].reshape(3, 2, N).sum(axis=1), axis=0)
    np.testing.assert_allclose(found.rate, rate, atol=1e-3)
    np.testing.assert_allclose(found.weight, share, atol=1e-4)
    np.testing.assert_allclose(found.gain, part["gain"], atol=1e-4)
    for name, values in found.parts.items():
        np.testing.assert_allclose(values, expected[name], atol=1e-4)


def test_smoothing(rng):
    scans, pixels, reach = 9, AMSRE.pixels, smoothing.REACH
    counts = rng.random((scans, pixels)) < 0.8
    row = np.where(counts, np.cumsum(counts).reshape(counts.shape) - 1, -1).astype(np.int32)
    filled, saturated = uniform(rng, -1, 20, counts.sum(), 6, gaps=0.1), uniform(rng, 0, 1, counts.sum(), 6)
    planes = np.full((2, scans + 2 * reach, pixels + 2 * reach, 2), np.nan)
    planes[:, reach:-reach, reach:-reach][:, counts] = (
        filled[:, 4:],
        np.where(np.isnan(filled), np.nan, saturated)[:, 4:],
    )
    start, steps, weights = smoothing.taps(AMSRE, "37v")
    expected = np.stack([filled, saturated])
    for i, j in np.argwhere(counts):
        taps = slice(start[j], start[j + 1])
        near, weight = planes[:, i + reach + steps[taps, 0], j + reach + steps[taps, 1]], weights[taps, None]
        mean = np.nansum(weight * near, axis=1) / (weight * ~np.isnan(near)).sum(axis=1)
        np.copyto(expected[:, row[i, j], 4:], mean, where=~np.isnan(filled[row[i, j], 4:]))
    smoothing.smooth_pair(row, 4, (start, steps, weights), filled, saturated)
    np.testing.assert_allclose([filled, saturated], expected, atol=1e-4)


def test_reading_the_chart(rng):
    table, (x, y) = uniform(rng, 0, 6, 20, 30), uniform(rng, -2, 31, 2, N, gaps=0.05)
    total, count = np.zeros((2, N), np.float32)
    freezing._add_readings(table, x, y, total, count)
    inside = (x >= 0) & (x < 19) & (y >= 0) & (y < 29)
    np.testing.assert_array_equal(count, inside)
    np.testing.assert_allclose(total[inside], linear(table, x[inside], y[inside]), atol=1e-5)


def test_borrowing_a_level(rng):
    known = uniform(rng, 1, 5, 30, 40, gaps=0.95)
    wanted, expected = np.isnan(known) & (rng.random(known.shape) < 0.5), known.copy()
    for i, j in np.argwhere(wanted):
        rays = [known[i:, j], known[i::-1, j], known[i, j:], known[i, j::-1]]
        seen = [(step, ray[step]) for ray in rays for step in np.flatnonzero(ray[: freezing.REACH + 1] > 0)[:1]]
        if seen:
            steps, levels = np.transpose(seen)
            expected[i, j] = np.average(levels, weights=1 / steps)
    freezing._borrow(known, wanted)
    np.testing.assert_allclose(known, expected, atol=1e-5)
