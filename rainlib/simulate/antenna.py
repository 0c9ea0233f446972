"""Elliptical Gaussian antenna patterns, applied to fields on a lattice that is fine only where it must be."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rainlib.io.kernels import kernel

SIGMA_PER_WIDTH = 1 / math.sqrt(8 * math.log(2))  # of the half-power width
REACH = 3.0  # standard deviations; 1.1 % of the pattern lies beyond
NODES = 4  # along the side of a fine cell
MIN_SIGMA_NODES = 0.42  # a narrower beam would slip between the nodes
BROAD_SIGMA_CELLS = 0.55  # a broader beam needs only the means of cells
GAIN_STEPS = 1024
GAIN = np.exp(-0.5 * REACH**2 * (np.arange(GAIN_STEPS) + 0.5) / GAIN_STEPS).astype(np.float32)
CHUNK = 16384  # points sampled at once, which bounds the memory and suits the processor's cache

# (x, y) in cells -> values (point, plane), and whether the field may be rough there
Sampler = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Patch:
    """Planes of values on part of a lattice: at the corners of all cells, and at NODES x NODES points in rough ones."""

    origin: np.ndarray  # x and y of the first corner
    corners: np.ndarray  # (x, y, plane)
    slot: np.ndarray  # (x, y): a cell's place in ``nodes``, or -1 if it is smooth
    nodes: np.ndarray  # (slot, node, plane); after the nodes comes their mean

    def seen(self, beams: np.ndarray, planes: slice, weights: np.ndarray) -> np.ndarray:
        """(beam, value): the planes through each beam, every run of them then summed with (beam, run) weights.

        The rows of ``beams`` are x, y, the cosine and sine of the look, and the sigmas along and across it, in cells.
        """
        out = np.empty((beams.shape[1], (planes.stop - planes.start) // weights.shape[1]), np.float32)
        beams, weights = np.ascontiguousarray(beams, np.float32), np.ascontiguousarray(weights, np.float32)
        _convolve(self.origin, self.corners, self.slot, self.nodes, beams, planes.start, weights, GAIN, out)
        return out


def sample_patch(x: np.ndarray, y: np.ndarray, sigma: np.ndarray, sampler: Sampler) -> Patch:
    """Sample all that beams at these places can see, given their longer sigmas."""
    reach = np.ceil(REACH * np.maximum(sigma, MIN_SIGMA_NODES / NODES) + 0.01).astype(np.int32)
    i, j, margin = np.floor(x).astype(np.int64), np.floor(y).astype(np.int64), int(reach.max())
    origin = np.array([i.min() - margin, j.min() - margin])
    radius = np.zeros((i.max() + margin + 2 - origin[0], j.max() + margin + 2 - origin[1]), np.int32)
    np.maximum.at(radius.ravel(), (i - origin[0]) * radius.shape[1] + j - origin[1], reach)
    cells = np.zeros(radius.shape, bool)
    for r in range(int(reach.min()), margin + 1):
        cells |= ndimage.maximum_filter(radius == r, 2 * r + 1, mode="constant")

    i, j = np.nonzero(_any_of_four(cells, 1))
    values, rough_here = _in_chunks(sampler, i + origin[0], j + origin[1])
    corners, rough = np.zeros((*cells.shape, values.shape[1]), np.float32), np.zeros_like(cells)
    corners[i, j], rough[i, j] = values, rough_here

    i, j = np.nonzero(cells & _any_of_four(rough, -1))
    slot = np.full(cells.shape, -1, np.int32)
    slot[i, j] = np.arange(i.size)
    dx, dy = (np.indices((NODES, NODES)).reshape(2, -1) + 0.5) / NODES
    fine = _in_chunks(sampler, (i[:, None] + origin[0] + dx).ravel(), (j[:, None] + origin[1] + dy).ravel())[0]
    nodes = fine.reshape(i.size, NODES**2, values.shape[1])
    return Patch(origin, corners, slot, np.concatenate([nodes, nodes.mean(axis=1, keepdims=True)], axis=1))


def _any_of_four(mask: np.ndarray, shift: int) -> np.ndarray:
    """From cells to their corners (1), or from corners to their cells (-1)."""
    mask = mask | np.roll(mask, shift, 0)
    return mask | np.roll(mask, shift, 1)


def _in_chunks(sampler: Sampler, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    parts = [sampler(x[k : k + CHUNK], y[k : k + CHUNK]) for k in range(0, max(x.size, 1), CHUNK)]
    return np.concatenate([values for values, _ in parts]), np.concatenate([rough for _, rough in parts])


@kernel(fastmath={"contract"}, error_model="numpy", forceinline=True)
def _add_bilinear(
    corners: np.ndarray, i: int, j: int, u: float, v: float, weight: float, first: int, total: np.ndarray
) -> None:
    a, b, c, d = np.uint64(i), np.uint64(i + 1), np.uint64(j), np.uint64(j + 1)
    for p in range(total.size):
        q = np.uint64(first + p)
        near = corners[a, c, q] + v * (corners[a, d, q] - corners[a, c, q])
        far = corners[b, c, q] + v * (corners[b, d, q] - corners[b, c, q])
        total[p] += weight * (near + u * (far - near))


@kernel(forceinline=True)
def _any_rough(slot: np.ndarray, i0: int, i1: int, j0: int, j1: int) -> bool:
    for i in range(i0, i1):
        for j in range(j0, j1):
            if slot[i, j] >= 0:
                return True
    return False


@kernel(fastmath={"contract"}, error_model="numpy")
def _convolve(  # noqa: C901 (one nest of loops, from beams down to planes)
    origin: np.ndarray,
    corners: np.ndarray,
    slot: np.ndarray,
    nodes: np.ndarray,
    beams: np.ndarray,
    first: int,
    weights: np.ndarray,
    gain: np.ndarray,
    out: np.ndarray,
) -> None:
    run, values = weights.shape[1], nodes.reshape(nodes.size)
    total = np.empty(out.shape[1] * run)
    for n in range(len(out)):
        x, y, cos, sin = (
            np.float64(beams[0, n]) - origin[0],
            np.float64(beams[1, n]) - origin[1],
            beams[2, n],
            beams[3, n],
        )
        broad = beams[5, n] >= BROAD_SIGMA_CELLS
        side, node = (1, NODES**2) if broad else (NODES, 0)
        blur = 1 / 12 if broad else 0.0  # the variance that a cell's mean already holds
        along = max(beams[4, n] ** 2 - blur, (MIN_SIGMA_NODES / NODES) ** 2)
        across = max(beams[5, n] ** 2 - blur, (MIN_SIGMA_NODES / NODES) ** 2)
        xx, yy = along * cos * cos + across * sin * sin, along * sin * sin + across * cos * cos
        wide, high = REACH * math.sqrt(xx), REACH * math.sqrt(yy)
        i0, i1, j0, j1 = int(x - wide), int(x + wide) + 1, int(y - high), int(y + high) + 1
        for p in range(total.size):
            total[p] = 0
        norm = 0.0
        if _any_rough(slot, i0, i1, j0, j1):
            scale, step = GAIN_STEPS / (REACH**2 * along * across), 1 / side
            a, b, c = yy * scale, -2 * (along - across) * cos * sin * scale, xx * scale
            for i in range(i0, i1):
                for j in range(j0, j1):
                    cell, smooth, su, sv = slot[i, j], 0.0, 0.0, 0.0
                    for k in range(max(int((x - wide - i) * side), 0), min(int((x + wide - i) * side) + 1, side)):
                        u = (k + 0.5) * step
                        dx = i - x + u
                        for m in range(side):
                            v = (m + 0.5) * step
                            dy = j - y + v
                            q = a * dx * dx + (b * dx + c * dy) * dy
                            if q >= GAIN_STEPS:
                                continue
                            w = gain[np.uint32(q)]
                            norm += w
                            if cell < 0:
                                smooth, su, sv = smooth + w, su + w * u, sv + w * v
                                continue
                            at = np.uint64((cell * (NODES**2 + 1) + node + k * side + m) * nodes.shape[2] + first)
                            total[0] += w * values[at]
                            if total.size == 2:  # the usual V and H, spared the cost of entering a loop
                                total[1] += w * values[at + np.uint64(1)]
                                continue
                            for p in range(1, total.size):
                                total[np.uint64(p)] += w * values[at + np.uint64(p)]
                    if smooth > 0:
                        _add_bilinear(corners, i, j, su / smooth, sv / smooth, smooth, first, total)
        else:
            norm = 1.0
            _add_bilinear(corners, int(x), int(y), x - int(x), y - int(y), norm, first, total)
        for o in range(out.shape[1]):
            value = 0.0
            for r in range(run):
                value += weights[n, r] * total[o * run + r]
            out[n, o] = value / norm
