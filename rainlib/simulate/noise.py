"""Gaussian random fields on the sphere that drift and evolve, as pure functions of seed, position and time.

Each scale of a field is the globe's cut through a periodic cube of smooth noise, so there is no seam and no pole.
The globe turns in the cube (westwards in the tropics, eastwards elsewhere), and over each lifetime the cut fades into
one at another random place.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rainlib.io.kernels import kernel
from rainlib.sensors.geometry import EARTH_RADIUS_KM

SIDE = 64  # cells; a power of two
SMOOTHING_CELLS = 1.25  # Gaussian sigma: the correlation falls to 1/e at twice this
PLACES = 8191  # random places in the cube; a prime
DRIFT_KM_H = (-18.0, 55.0)  # eastwards at the equator: trade winds of 5 m/s, and westerlies of 11 m/s at 45 degrees
WESTERLIES_SIN_LAT = (0.39, 0.52)  # they take over between 23 and 31 degrees


class Scale(NamedTuple):
    length_km: float  # at which the correlation falls to 1/e
    lifetime_h: float
    amplitude: float = 1.0  # relative to the field's other scales


def gaussian_fields(
    seed: int, fields: Sequence[Sequence[Scale]], unit: np.ndarray, hours: np.ndarray, stream: int = 0
) -> np.ndarray:
    """Independent fields of mean 0 and variance 1, (field, point), at unit vectors (3, point) and times (point,).

    Calls that differ in ``stream`` are independent too.
    """
    scales = [
        (k, 2 * SMOOTHING_CELLS * EARTH_RADIUS_KM / s.length_km, s.lifetime_h, s.amplitude / norm)
        for k, field in enumerate(fields)
        for norm in [math.hypot(*(s.amplitude for s in field))]
        for s in field
    ]
    cube, places = _cube(seed)
    out = np.zeros((len(fields), hours.size), np.float32)
    fade = np.clip((np.abs(unit[2]) - WESTERLIES_SIN_LAT[0]) / np.ptp(WESTERLIES_SIN_LAT), 0, 1).astype(np.float32)
    westerly = fade * fade * (3 - 2 * fade)
    unit, hours = np.ascontiguousarray(unit, np.float32), np.ascontiguousarray(hours, np.float64)
    for regime, share in enumerate((1 - westerly, westerly)):
        shifted = places[1009 * (2 * stream + regime) % PLACES :]
        spin = DRIFT_KM_H[regime] / EARTH_RADIUS_KM
        _add_scales(cube, shifted, np.array(scales), spin, unit, hours, np.sqrt(np.maximum(share, 0)), out)
    return out


@lru_cache(maxsize=4)
def _cube(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The noise, flat and with its first planes repeated at the far sides, and the random places twice over."""
    random = np.random.default_rng(seed)
    cube = ndimage.gaussian_filter(random.standard_normal((SIDE,) * 3), SMOOTHING_CELLS, mode="wrap")
    cube -= cube.mean()
    between = ndimage.shift(cube, 0.21, order=1, mode="grid-wrap")  # interpolation here loses the mean variance
    cube = np.pad(cube / between.std(), (0, 1), mode="wrap")
    return cube.astype(np.float32).ravel(), np.tile(random.random((PLACES, 3), np.float32) * SIDE, (2, 1))


@kernel(fastmath=True)
def _trilinear(cube: np.ndarray, x: np.float32, y: np.float32, z: np.float32) -> np.float32:
    fx, fy, fz = np.floor(x), np.floor(y), np.floor(z)
    u, v, w = x - fx, y - fy, z - fz
    row, plane, one = np.uint64(SIDE + 1), np.uint64((SIDE + 1) ** 2), np.uint64(1)
    a = np.uint64(((int(fx) & SIDE - 1) * (SIDE + 1) + (int(fy) & SIDE - 1)) * (SIDE + 1) + (int(fz) & SIDE - 1))
    b, c, d = a + row, a + plane, a + plane + row
    p, q = cube[a] + w * (cube[a + one] - cube[a]), cube[b] + w * (cube[b + one] - cube[b])
    r, s = cube[c] + w * (cube[c + one] - cube[c]), cube[d] + w * (cube[d + one] - cube[d])
    near = p + v * (q - p)
    return near + u * (r + v * (s - r) - near)


@kernel
def _add_scales(
    cube: np.ndarray,
    places: np.ndarray,
    scales: np.ndarray,
    spin: float,
    unit: np.ndarray,
    hours: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
) -> None:
    for s in range(len(scales)):
        field, radius = int(scales[s, 0]), np.float32(scales[s, 1])
        held, old, new = np.nan, 0, 0
        cos = sin = fading = growing = np.float32(0)
        for n in range(hours.size):
            if weight[n] == 0:
                continue
            if hours[n] != held:
                held = hours[n]
                age = held / scales[s, 2] + 0.37 * s
                life = math.floor(age)
                old, new = (life + 211 * s) % PLACES, (life + 1 + 211 * s) % PLACES
                fading = np.float32(scales[s, 3] * math.cos((age - life) * math.pi / 2))
                growing = np.float32(scales[s, 3] * math.sin((age - life) * math.pi / 2))
                cos, sin = np.float32(radius * math.cos(spin * held)), np.float32(radius * math.sin(spin * held))
            x, y, z = cos * unit[0, n] + sin * unit[1, n], cos * unit[1, n] - sin * unit[0, n], radius * unit[2, n]
            value = fading * _trilinear(cube, x + places[old, 0], y + places[old, 1], z + places[old, 2])
            value += growing * _trilinear(cube, x + places[new, 0], y + places[new, 1], z + places[new, 2])
            out[field, n] += weight[n] * value
