"""Smoothing of the higher frequencies to the footprint of the lowest."""

import math
from functools import cache

import numpy as np

from rainlib.io.kernels import kernel
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit.curves import CHANNELS
from rainlib.sensors import Instrument
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors

WIDTH_PER_SIGMA = 2.355  # of a Gaussian at half power
GRAVITY_KM3_S2 = 398600.4  # the Earth's GM
CUTOFF_SIGMAS = 2.5
REACH = 12  # scans or pixels; no footprint needs more
LEAST_VARIANCE_KM2 = 1.0
PROBES = 16  # scans of a segment that tell which way the instrument looks

Taps = tuple[np.ndarray, np.ndarray, np.ndarray]


@cache
def taps(instrument: Instrument, channel: str) -> Taps:
    """The Gaussian of each pixel of a scan that looks ahead: where its taps start, their (scan, pixel) steps, weights.

    Its variance is the lowest frequency's less the channel's, along and across the look direction.
    """
    lowest = next(name for name in CHANNELS if name in instrument.channel_names)
    wide, narrow = (np.array(instrument.channel(name).footprint_km) / WIDTH_PER_SIGMA for name in (lowest, channel))
    variance = np.maximum(wide**2 - narrow**2, LEAST_VARIANCE_KM2)
    radius = EARTH_RADIUS_KM * np.sin(
        np.radians(instrument.incidence_deg - instrument.scan_angle(instrument.incidence_deg))
    )
    speed = EARTH_RADIUS_KM * math.sqrt(GRAVITY_KM3_S2 / (EARTH_RADIUS_KM + instrument.altitude_km) ** 3)
    azimuth = np.radians(np.linspace(-1, 1, instrument.pixels) * instrument.half_sector_deg)
    pixel, scans, pixels = np.ogrid[: instrument.pixels, -REACH : REACH + 1, -REACH : REACH + 1]
    turn, ahead = pixels * (azimuth[1] - azimuth[0]), scans * speed * instrument.scan_period_s
    along = radius * (np.cos(turn) - 1) + ahead * np.cos(azimuth[pixel])
    across = radius * np.sin(turn) - ahead * np.sin(azimuth[pixel])
    squared = along**2 / variance[0] + across**2 / variance[1]
    owner, scan_step, pixel_step = at = np.nonzero(squared <= CUTOFF_SIGMAS**2)
    steps = np.stack([scan_step, pixel_step], axis=-1) - REACH
    return np.searchsorted(owner, np.arange(instrument.pixels + 1)), steps, np.exp(-squared[at] / 2).astype(np.float32)


def looks_ahead(lat: np.ndarray, lon: np.ndarray) -> bool:
    """Whether the scans bulge in the direction of flight. TRMM and GPM turn round every few weeks."""
    scans = np.linspace(0, len(lat) - 2, min(PROBES, len(lat) - 1)).astype(int)
    here, later = (unit_vectors(lat[at], lon[at]) for at in (scans, scans + 1))
    quarter = lat.shape[1] // 4
    middle = 2 * quarter
    bulge = 2 * here[:, middle] - here[:, middle - quarter] - here[:, middle + quarter]
    return bool(np.nansum(np.sign((bulge * (later - here)[:, middle]).sum(axis=-1))) >= 0)


def smooth(scene: Scene, index: np.ndarray, filled: np.ndarray, saturated: np.ndarray, counts: np.ndarray) -> None:
    """Smooth rates and saturation on (n, channel) in place, among the pixels where ``counts`` holds."""
    if not scene.segments or scene.shape[1] > scene.instrument.pixels:
        return
    row = np.full(scene.shape, -1, np.int32)
    row.reshape(-1)[index[counts]] = np.flatnonzero(counts)
    lat, lon = scene.swath["lat"].values, scene.swath["lon"].values
    ways = [1 if looks_ahead(lat[scans], lon[scans]) else -1 for scans in scene.segments]
    for c in [c for c in range(0, len(CHANNELS), 2) if CHANNELS[c] in scene.instrument.channel_names][1:]:
        for scans, way in zip(scene.segments, ways, strict=True):
            start, steps, weights = taps(scene.instrument, CHANNELS[c])
            smooth_pair(row[scans], c, (start, steps * [way, 1], weights), filled, saturated)


def smooth_pair(row: np.ndarray, c: int, gaussian: Taps, filled: np.ndarray, saturated: np.ndarray) -> None:
    """Smooth channels ``c`` and ``c + 1`` over consecutive scans. ``row`` is each pixel's place in them, or -1."""
    start, steps, weights = gaussian
    plane = np.zeros((row.shape[0] + 2 * REACH, row.shape[1] + 2 * REACH, 6), np.float32)
    _spread(row, c, filled, saturated, plane)
    _average(row, c, plane.reshape(-1), start, steps[:, 0] * plane.shape[1] + steps[:, 1], weights, filled, saturated)


@kernel
def _spread(row: np.ndarray, c: int, filled: np.ndarray, saturated: np.ndarray, plane: np.ndarray) -> None:
    """Lay presence, rate and saturation of channels ``c`` and ``c + 1`` out on a plane with a margin."""
    for i in range(row.shape[0]):
        for j in range(row.shape[1]):
            for k in range(2 if row[i, j] >= 0 else 0):
                if not math.isnan(filled[row[i, j], c + k]):
                    plane[i + REACH, j + REACH, k] = 1
                    plane[i + REACH, j + REACH, 2 + k] = filled[row[i, j], c + k]
                    plane[i + REACH, j + REACH, 4 + k] = saturated[row[i, j], c + k]


@kernel(error_model="numpy")
def _average(
    row: np.ndarray,
    c: int,
    plane: np.ndarray,
    start: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    filled: np.ndarray,
    saturated: np.ndarray,
) -> None:
    for i in range(row.shape[0]):
        for j in range(row.shape[1]):
            p, centre = row[i, j], (i + REACH) * (row.shape[1] + 2 * REACH) + j + REACH
            if p < 0:
                continue
            seen_v = seen_h = rate_v = rate_h = full_v = full_h = np.float32(0)
            for tap in range(np.uint64(start[j]), np.uint64(start[j + 1])):
                at, weight = np.uint32(6 * (centre + offsets[tap])), weights[tap]
                seen_v += weight * plane[at]
                seen_h += weight * plane[at + 1]
                rate_v += weight * plane[at + 2]
                rate_h += weight * plane[at + 3]
                full_v += weight * plane[at + 4]
                full_h += weight * plane[at + 5]
            if not math.isnan(filled[p, c]):
                filled[p, c], saturated[p, c] = rate_v / seen_v, full_v / seen_v
            if not math.isnan(filled[p, c + 1]):
                filled[p, c + 1], saturated[p, c + 1] = rate_h / seen_h, full_h / seen_h
