"""The rain at one time, from the frames before and after it: moved, faded, weighted, and given back its peaks.

Moving both ways is CMORPH's and GSMaP's method, and fading small scales first is S-PROG's. The way of doing either, the
weights and the sharpening are ours.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from rainlib.io.kernels import kernel
from rainlib.level3.totals.errors import gap_error
from rainlib.level3.totals.frames import FROZEN, HOURS, LAYERS, RATE, SIGMA, UNSEEN, WEIGHT, Frame, Mesh

LONGEST_GAP_HOURS = 6  # from a cell's nearest overpass. One polar orbiter's two passes a day then leave no hour out
MOTION_HOURS = 3  # one motion serves so long, and rests on the frames within 1.5 times that of its middle
BLUR_KM_H, BLUR_POWER = 16.0, 0.9  # the blur after an hour, and how it grows with age
OPAQUE_WEIGHT = 0.25  # an overpass with this weight hides those beyond it in time. One that is blind to snow does not
CLEAR = 0.02  # what is hidden but for this share is not looked at
SOONEST_HOURS = 0.05
SHARP_MM_H = (1.0, 2.0)  # between these rates, sharpening favours the heavier
SHARPENING_HOURS = 0.25  # the age from which all of it shows
SURROUNDINGS_KM = 80.0  # sharpening keeps the volume within about this distance
TRACE_MM_H = 0.002  # less is dry
BAND_ROWS = 16  # worked through at once, to stay in the processor's cache
NEARNESS, BEFORE, AFTER, GAP = range(LAYERS - 1, LAYERS + 3)  # further sums of a cell; the first replaces ``HOURS``


class Rain(NamedTuple):
    """On the mesh, in mm/h; NaN without an overpass within ``LONGEST_GAP_HOURS``."""

    rate: np.ndarray
    frozen: np.ndarray  # the part of it that is
    retrieval_error: np.ndarray
    gap_error: np.ndarray
    gap_minutes: np.ndarray  # to the cell's nearest overpass


def motion_period(hour: float) -> tuple[float, float]:
    """The times between which lie the frames that give the motion at this one."""
    start = hour // MOTION_HOURS * MOTION_HOURS
    return start - MOTION_HOURS, start + 2 * MOTION_HOURS


def blend(mesh: Mesh, frames: Sequence[Frame], velocity: np.ndarray, hour: float, least_age: float = 0.0) -> Rain:
    """``velocity`` is from ``motion``. For a period's mean, ``least_age`` is a snapshot's usual distance in hours."""
    frames = sorted(
        (one for one in frames if abs(one.hour - hour) <= LONGEST_GAP_HOURS), key=lambda one: abs(one.hour - hour)
    )
    ages = np.arange(0, 60 * (LONGEST_GAP_HOURS + 2)) / 60
    blurs = BLUR_KM_H * np.hypot(ages, least_age) ** BLUR_POWER
    ladder = np.interp(blurs**2, mesh.blurs_km**2, np.arange(len(mesh.levels))).clip(max=len(mesh.levels) - 1.001)
    north, east = velocity[0] / mesh.height_km, velocity[1] / mesh.widths_km(velocity.shape[1])[:, None]
    cells_an_hour, no_sharp = np.stack([north, east], axis=-1).astype(np.float32), np.zeros((0, LAYERS), np.float32)
    planes = np.full((5, *mesh.shape), np.nan, np.float32)
    for top in range(0, mesh.shape[0], BAND_ROWS):
        band = slice(top, top + BAND_ROWS)
        sums = np.zeros((*planes[0, band].shape, GAP + 1), np.float32)
        sums[..., [BEFORE, AFTER, GAP]] = 1, 1, np.inf
        for frame in frames:
            _note_gaps(sums, frame.minutes[band], 60 * (frame.hour - hour))
        if np.isinf(sums[..., GAP]).all():
            continue
        moving = _spread(cells_an_hour, mesh.shape[0], top, len(sums), mesh.shape[1], mesh.wraps)
        for is_still in (False, True):  # where the rain would come from unseen places, it stays in place
            for frame in frames:
                sharp = no_sharp if frame.sharp is None else frame.sharp.reshape(-1, LAYERS)
                _gather(
                    sums,
                    top,
                    moving,
                    is_still,
                    sharp,
                    frame.blurred,
                    mesh.levels,
                    ladder,
                    hour - frame.hour,
                    least_age,
                    mesh.wraps,
                )
            sums[..., BEFORE] = sums[..., AFTER] = (sums[..., BEFORE] * sums[..., AFTER]) ** 4
        _divide(sums, planes, top)
    rate, frozen_share, retrieval_error, age, gap_minutes = planes
    sharpened, surroundings = _sharpen(mesh, rate, age - least_age)
    return Rain(sharpened, frozen_share * sharpened, retrieval_error, gap_error(rate, surroundings, age), gap_minutes)


def _sharpen(mesh: Mesh, rate: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates, moved with age towards steeper ones that have the same volume nearby; and the mean rate nearby."""
    size = 2 ** mesh.level_of(SURROUNDINGS_KM / 2)
    raised = rate * (rate + SHARP_MM_H[0]) / (rate + SHARP_MM_H[1])
    count, before, after = _block_sums(rate, raised, -(-mesh.shape[0] // size), -(-mesh.shape[1] // size))
    modes = "reflect", "wrap" if mesh.wraps else "reflect"
    around = partial(gaussian_filter, sigma=SURROUNDINGS_KM / (size * mesh.height_km), mode=modes)
    seen = around(count) + 1e-9
    # Each block shares its rain out by the raised rates, so none is lost. The divisor is 1 away from unseen cells.
    gain = around(before / (around(after) + 1e-20)) / (around(count / seen) + 1e-9)
    mean = around(before) / seen
    smooth = _spread(np.stack([gain, mean], axis=-1), mesh.shape[0], 0, *mesh.shape, mesh.wraps)
    sharpened = rate + np.clip(age / SHARPENING_HOURS, 0, 1) * (smooth[..., 0] * raised - rate)
    sharpened[sharpened < TRACE_MM_H] = 0
    return sharpened, smooth[..., 1]


@kernel
def _block_sums(rate: np.ndarray, raised: np.ndarray, high: int, wide: int) -> np.ndarray:
    """Of equal blocks: the count of cells with a rate, and the sums of both fields."""
    blocks, (rows, columns) = np.zeros((3, high, wide), np.float32), rate.shape
    for row in range(rows):
        for column in range(columns):
            if rate[row, column] >= 0:
                y, x = row * high // rows, int((column + 0.5) * (wide / columns))
                blocks[0, y, x] += 1
                blocks[1, y, x] += rate[row, column]
                blocks[2, y, x] += raised[row, column]
    return blocks


@kernel(fastmath=True)
def _spread(blocks: np.ndarray, all_rows: int, top: int, rows: int, columns: int, wraps: bool) -> np.ndarray:
    """Two layers on equal blocks, interpolated to some rows of the mesh."""
    out, (high, wide) = np.empty((rows, columns, 2), np.float32), blocks.shape[:2]
    line = np.empty((wide + 2, 2), np.float32)
    for row in range(rows):
        y = min(max((top + row + 0.5) * high / all_rows - 0.5, 0), high - 1)
        for place in range(wide + 2):
            source = (place - 1) % wide if wraps else min(max(place - 1, 0), wide - 1)
            for layer in range(2):
                lower = blocks[int(y), source, layer]
                line[place, layer] = lower + (y - int(y)) * (blocks[min(int(y) + 1, high - 1), source, layer] - lower)
        for column in range(columns):
            x = (column + 0.5) * (wide / columns) + 0.5
            for layer in range(2):
                out[row, column, layer] = line[int(x), layer] + (x - int(x)) * (
                    line[int(x) + 1, layer] - line[int(x), layer]
                )
    return out


@kernel
def _note_gaps(sums: np.ndarray, minutes: np.ndarray, offset: float) -> None:
    for row in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            if minutes[row, column] != UNSEEN and abs(offset + minutes[row, column]) <= 60 * LONGEST_GAP_HOURS:
                sums[row, column, GAP] = min(sums[row, column, GAP], abs(offset + minutes[row, column]))


@kernel(fastmath={"contract", "arcp", "reassoc"}, error_model="numpy")
def _gather(
    sums: np.ndarray,
    top: int,
    moving: np.ndarray,
    is_still: bool,
    sharp: np.ndarray,
    blurred: np.ndarray,
    levels: np.ndarray,
    ladder: np.ndarray,
    since: float,
    least_age: float,
    wraps: bool,
) -> None:
    """Add a frame that is ``since`` hours old to a band, as far as nearer frames on its side of the time let it show.

    ``ladder`` gives the level, with a fraction, by the minutes of age.
    """
    side, lowest = BEFORE if since >= 0 else AFTER, 0.0 if len(sharp) else 1.0
    scales = levels[:, :2] / levels[0, :2]
    probe, speed = int(max(ladder[int(60 * abs(since))], lowest)) + 1, 0.0 if is_still else 1.0
    for row in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            showing = sums[row, column, side]
            if showing < CLEAR or sums[row, column, GAP] == np.inf:
                continue
            north, east = speed * moving[row, column, 0], speed * moving[row, column, 1]
            y = math.floor((top + row + 0.5 - north * since) * scales[probe, 0])
            x = math.floor((column + 0.5 - east * since) * scales[probe, 1])
            y, x = min(max(y, 0), levels[probe, 0] - 1), _column(x, levels[probe, 1], wraps)
            cell = levels[probe, 2] + y * levels[probe, 1] + x
            if blurred[cell, WEIGHT] <= 0:
                continue
            age = since - blurred[cell, HOURS] / blurred[cell, WEIGHT]
            level = max(ladder[int(60 * abs(age))], lowest)
            v, u, number = top + row + 0.5 - north * age, column + 0.5 - east * age, int(level)
            if number:
                fine = _sample(blurred, levels, number, v * scales[number, 0], u * scales[number, 1], wraps)
            else:
                fine = _sample(sharp, levels, 0, v, u, wraps)
            wide = _sample(blurred, levels, number + 1, v * scales[number + 1, 0], u * scales[number + 1, 1], wraps)
            share = level - number
            weight, rate = fine[0] + share * (wide[0] - fine[0]), fine[1] + share * (wide[1] - fine[1])
            sigma, frozen = fine[2] + share * (wide[2] - fine[2]), fine[3] + share * (wide[3] - fine[3])
            nearness = showing / (math.sqrt(age * age + least_age * least_age) + SOONEST_HOURS)
            opacity = min(weight / OPAQUE_WEIGHT, 1.0)
            sums[row, column, WEIGHT] += nearness * weight
            sums[row, column, RATE] += nearness * rate
            sums[row, column, SIGMA] += nearness * sigma
            sums[row, column, FROZEN] += nearness * frozen
            sums[row, column, NEARNESS] += nearness * opacity
            sums[row, column, side] = showing * (1 - opacity)
            if since == 0:
                sums[row, column, AFTER] = sums[row, column, BEFORE]


@kernel(inline="always")
def _sample(
    cells: np.ndarray, levels: np.ndarray, number: int, v: float, u: float, wraps: bool
) -> tuple[float, float, float, float]:
    """The first four layers of a level, interpolated at ``v`` rows and ``u`` columns from its corner."""
    rows, columns, y, x = levels[number, 0], levels[number, 1], math.floor(v - 0.5), math.floor(u - 0.5)
    weight = rate = sigma = frozen = 0.0
    for row in range(max(y, 0), min(y + 2, rows)):
        for column in range(x, x + 2):
            if wraps or 0 <= column < columns:
                part = (1 - abs(v - 0.5 - row)) * (1 - abs(u - 0.5 - column))
                cell = levels[number, 2] + row * columns + _column(column, columns, wraps)
                weight, rate = weight + part * cells[cell, WEIGHT], rate + part * cells[cell, RATE]
                sigma, frozen = sigma + part * cells[cell, SIGMA], frozen + part * cells[cell, FROZEN]
    return weight, rate, sigma, frozen


@kernel(inline="always")
def _column(column: int, columns: int, wraps: bool) -> int:
    if 0 <= column < columns:
        return column
    return column % columns if wraps else min(max(column, 0), columns - 1)


@kernel
def _divide(sums: np.ndarray, planes: np.ndarray, top: int) -> None:
    """The rate, its frozen share, the retrieval's error, the age of one overpass that says as much, and the gap."""
    for row in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            weight, rate = sums[row, column, WEIGHT], sums[row, column, RATE]
            if weight > 0:
                planes[0, top + row, column] = rate / weight
                planes[1, top + row, column] = min(sums[row, column, FROZEN] / rate, 1) if rate > 0 else 0
                planes[2, top + row, column] = sums[row, column, SIGMA] / weight
                planes[3, top + row, column] = 1 / max(sums[row, column, NEARNESS], 1e-3)
                planes[4, top + row, column] = sums[row, column, GAP]
