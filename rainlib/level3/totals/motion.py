"""How rain moves: block matching between frames, with masks, drawn towards the usual steering wind. Ours.

The optical flow of OpenCV and scikit-image takes two whole images on a flat grid. It would read a swath's edge as an
edge of the rain.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter

from rainlib.io.kernels import kernel
from rainlib.level3.totals.frames import HOURS, RATE, WEIGHT, Frame, Mesh

MATCHED_KM = 44.0  # the size of the cells that are matched
BLOCK = 6  # cells a side
BACKGROUND_CELLS = 4.0  # wider patterns say little of the motion, and are taken out
FAINTEST = 0.04  # of a pattern, in the root of mm/h
PARTNERS, SHORTEST_HOURS, LONGEST_HOURS = 3, 0.7, 6.1  # each frame is matched with so many later ones
OFFSETS_KM_H = np.linspace(-72, 72, 13)  # the candidates, east and north, around the steering wind
STEERING_KM_H = (
    (0, 15, 30, 45, 60, 80),
    (-15, -12, 20, 45, 30, 10),
)  # eastward, by latitude; about the wind at 700 hPa
STEERING_SPREAD_KM_H = 35.0
POOLED_BLOCKS = 1.9
SHARPNESS = 30.0  # a correlation that is higher by its inverse makes a candidate e times as likely
LEAST_ENERGY = 0.3  # of a block's pattern; with less, the steering wind leads


def motion(mesh: Mesh, frames: Sequence[Frame]) -> np.ndarray:
    """Km/h on (north or east, block row, block column), from frames in order of time. All blocks are equal."""
    level = min(max(mesh.level_of(MATCHED_KM), 1), len(mesh.levels) - 1)
    rows, columns, _ = mesh.levels[level]
    blocks = -(-rows // BLOCK), -(-columns // BLOCK)
    steering = np.interp(np.abs(mesh.bands(blocks[0])), *STEERING_KM_H)
    height_km, widths_km = mesh.height_km * mesh.shape[0] / rows, mesh.widths_km(blocks[0]) * mesh.shape[1] / columns
    modes = "nearest", "wrap" if mesh.wraps else "nearest"
    patterns = [_pattern(frame.level(mesh, level), frame.hour, modes) for frame in frames]
    match, energy = np.zeros((*blocks, OFFSETS_KM_H.size, OFFSETS_KM_H.size), np.float32), np.zeros(blocks)
    for frame, first in zip(frames, patterns, strict=True):
        later = [
            one
            for other, one in zip(frames, patterns, strict=True)
            if SHORTEST_HOURS <= other.hour - frame.hour <= LONGEST_HOURS
        ]
        for second in later[:PARTNERS]:
            _match(first, second, steering, OFFSETS_KM_H, height_km, widths_km, mesh.wraps, match, energy)
    match = gaussian_filter(match, POOLED_BLOCKS, mode=modes, axes=(0, 1))
    energy = gaussian_filter(energy, POOLED_BLOCKS, mode=modes) + LEAST_ENERGY
    prior = -(OFFSETS_KM_H[:, None] ** 2 + OFFSETS_KM_H**2) / (2 * STEERING_SPREAD_KM_H**2)
    score = SHARPNESS * match / energy[..., None, None] + prior
    likely = np.exp(score - score.max(axis=(2, 3), keepdims=True))
    likely /= likely.sum(axis=(2, 3), keepdims=True)
    north, east = likely.sum(axis=3) @ OFFSETS_KM_H, likely.sum(axis=2) @ OFFSETS_KM_H + steering[:, None]
    return gaussian_filter(np.array([north, east], np.float32), POOLED_BLOCKS, mode=modes, axes=(1, 2))


def _pattern(planes: np.ndarray, hour: float, modes: tuple[str, str]) -> np.ndarray:
    """On (layer, row, column): the root of the rate less its background, or 0 where unseen; the mask; the time."""
    weight = np.maximum(planes[..., WEIGHT], 1e-9)
    seen, root = (weight > 0.1).astype(np.float32), np.sqrt(planes[..., RATE] / weight)
    total, count = gaussian_filter(
        np.array([root * seen, seen]), BACKGROUND_CELLS, mode=modes, axes=(1, 2), truncate=2.5
    )
    return np.array(
        [seen * (root - total / np.maximum(count, 1e-6)), seen, seen * (hour + planes[..., HOURS] / weight)], float
    )


@kernel(fastmath=True)
def _match(
    first: np.ndarray,
    second: np.ndarray,
    steering: np.ndarray,
    offsets: np.ndarray,
    height_km: float,
    widths_km: np.ndarray,
    wraps: bool,
    match: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Add each block's covariance with the second pattern at every candidate velocity, and that of a perfect match."""
    rows, columns = first.shape[1:]
    for block_row in range(energy.shape[0]):
        top, bottom = block_row * rows // energy.shape[0], (block_row + 1) * rows // energy.shape[0]
        for block_column in range(energy.shape[1]):
            left, right = block_column * columns // energy.shape[1], (block_column + 1) * columns // energy.shape[1]
            seen = seen_later = time = time_later = power = 0.0
            for row in range(top, bottom):
                for column in range(left, right):
                    seen, time = seen + first[1, row, column], time + first[2, row, column]
                    seen_later, time_later = seen_later + second[1, row, column], time_later + second[2, row, column]
                    power += (
                        first[0, row, column] ** 2 * second[1, row, column]
                        + second[0, row, column] ** 2 * first[1, row, column]
                    ) / 2
            if power < FAINTEST**2:
                continue
            hours = time_later / seen_later - time / seen
            north, east = offsets * hours / height_km, (offsets + steering[block_row]) * hours / widths_km[block_row]
            south, west = math.floor(north.min()), math.floor(east.min())
            shifted = np.zeros((int(north.max() - south) + 2, int(east.max() - west) + 2))
            _slide(first[0, top:bottom, left:right], second[0], top + south, left + west, wraps, shifted)
            energy[block_row, block_column] += power
            for i in range(offsets.size):
                up, y = int(north[i] - south), (north[i] - south) % 1
                for j in range(offsets.size):
                    along, x = int(east[j] - west), (east[j] - west) % 1
                    lower = (1 - x) * shifted[up, along] + x * shifted[up, along + 1]
                    upper = (1 - x) * shifted[up + 1, along] + x * shifted[up + 1, along + 1]
                    match[block_row, block_column, i, j] += lower + y * (upper - lower)


@kernel(fastmath=True)
def _slide(block: np.ndarray, pattern: np.ndarray, top: int, left: int, wraps: bool, products: np.ndarray) -> None:
    """Add up the block's products with the pattern, at each whole shift from the place ``top``, ``left``."""
    rows, columns = pattern.shape
    for (row, column), value in np.ndenumerate(block):
        if abs(value) >= FAINTEST:
            for up in range(max(0, -top - row), min(products.shape[0], rows - top - row)):
                for along in range(products.shape[1]):
                    source = left + column + along
                    if 0 <= source < columns:
                        products[up, along] += value * pattern[top + row + up, source]
                    elif wraps:
                        products[up, along] += value * pattern[top + row + up, source % columns]
