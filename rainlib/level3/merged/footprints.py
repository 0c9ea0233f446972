"""The ellipse on the ground that each pixel stands for. The construction is ours.

An ellipse is a symmetric matrix S, in km2, stored as (east-east, east-north, north-north) on the first axis. It holds
the offsets d with d' inv(S) d <= 1.
"""

import numpy as np

from rainlib.sensors import Instrument
from rainlib.sensors.geometry import EARTH_RADIUS_KM
from rainlib.swath import GAP_SCANS

GROUND_SPEED_KM_S = 7.0  # of a low orbit, rounded
LONGEST_STEP = 3.0  # in footprints or nominal scan spacings; a longer step is a fault of geolocation
STEP_MARGIN = 1.05  # for the curvature of the scan and uneven steps
SMALLEST_AREA = 0.02  # of the footprint, for samples that fall on top of each other
STEEPEST_INCIDENCE_DEG = 70.0  # beyond the edge of every sounder's swath


def footprints(
    instrument: Instrument, lat: np.ndarray, lon: np.ndarray, incidence: np.ndarray, seconds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's ellipse, and its share of the swath's area in km2. ``seconds`` is the time of each scan.

    The ellipse holds both the half-power footprint and (uu' + vv') / 2, where u and v are the steps to the next pixel
    and the next scan. The latter passes through the corners of the parallelogram of u and v, so it leaves no holes.
    """
    angle = np.minimum(np.abs(np.nan_to_num(incidence)), STEEPEST_INCIDENCE_DEG)
    along, across = instrument.footprint_km(instrument.sampling_channel.name, angle)
    to_pixel, to_scan = _steps(instrument, lat, lon, seconds, along)
    # A conical scanner looks at right angles to its scan line, a cross-track scanner along it.
    widths = (across, along) if instrument.is_imager else (along, across)
    sampling = (_outer(to_pixel) + _outer(to_scan)) * (STEP_MARGIN**2 / 2)
    area = np.abs(to_pixel[0] * to_scan[1] - to_pixel[1] * to_scan[0])
    seen = along * across * (np.pi / 4)
    area = np.where(area > 0, np.maximum(area, SMALLEST_AREA * seen), seen)
    return _enclosing(_oriented(to_pixel, *widths), sampling), area


def _steps(
    instrument: Instrument, lat: np.ndarray, lon: np.ndarray, seconds: np.ndarray, footprint_km: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Steps (east, north) in km to the next pixel and to the next scan; zero where a pixel has no such neighbour."""
    phi, lam = np.radians(lat), np.radians(lon)
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(phi), np.cos(phi), np.sin(lam), np.cos(lam)
    position = EARTH_RADIUS_KM * np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])

    def local(step: np.ndarray) -> np.ndarray:
        x, y, z = step
        return np.nan_to_num([y * cos_lon - x * sin_lon, z * cos_lat - (x * cos_lon + y * sin_lon) * sin_lat])

    period = instrument.scan_period_s
    scan_limit = np.where(np.diff(seconds) <= GAP_SCANS * period, LONGEST_STEP * GROUND_SPEED_KM_S * period, 0)
    to_pixel = _mean_step(position.swapaxes(1, 2), LONGEST_STEP * footprint_km.T[1:]).swapaxes(1, 2)
    return local(to_pixel), local(_mean_step(position, scan_limit[:, None]))


def _mean_step(position: np.ndarray, limit_km: np.ndarray) -> np.ndarray:
    """Mean of the steps before and after each position along axis 1, of those that are shorter than the limit."""
    step = np.diff(position, axis=1)
    usable = (step * step).sum(axis=0) < limit_km**2
    np.copyto(step, 0, where=~usable)
    total = np.zeros_like(position)
    total[:, 1:] = step
    total[:, :-1] += step
    total[:, 1:-1] *= np.where(usable[1:] & usable[:-1], np.float32(0.5), np.float32(1))
    return total


def _outer(vector: np.ndarray) -> np.ndarray:
    east, north = vector
    return np.stack([east * east, east * north, north * north])


def _oriented(direction: np.ndarray, length: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The ellipse with its length along a direction. Without a direction it is the circle of the same area."""
    ellipse = _outer(direction)
    norm = ellipse[0] + ellipse[2]
    known = norm > 0
    ellipse *= (length**2 - width**2) / np.where(known, norm, 1)
    ellipse[::2] += width * np.where(known, width, length)
    return ellipse / 4


def _enclosing(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(A + B + |A - B|) / 2 with the matrix absolute value: it holds both, and is A itself if A holds B."""
    a, b, c = first - second
    determinant = np.abs(a * c - b * b)
    square = np.stack([a * a + b * b + determinant, b * (a + c), c * c + b * b + determinant])
    return (first + second + square / np.sqrt(square[0] + square[2] + 1e-12)) / 2
