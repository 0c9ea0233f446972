"""Bring a reference onto a radiometer's pixels.

Both swaths have ``lat`` and ``lon`` on (scan, pixel), and ``scan_time``. The reference has ``rain_rate``, and the
radiometer ``incidence_angle``.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from rainlib.sensors import Instrument
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors

# All ours.
LONGEST_GAP = np.timedelta64(10, "m")  # between two views of the same rain
LEAST_COVER = 0.8  # of a footprint's weight, for the radar's mean to stand for it
REACH = 2.5  # in half-widths; 1.3 % of a round footprint's weight lies further out
PIXELS_AT_ONCE = 4000  # bounds the memory that pairs of pixels and samples take


class _Points(NamedTuple):
    place: np.ndarray  # Earth-centred, km
    time: np.ndarray

    @classmethod
    def of(cls, swath: xr.Dataset) -> "_Points":
        place = EARTH_RADIUS_KM * unit_vectors(*(swath[name].values.astype(np.float64) for name in ("lat", "lon")))
        return cls(place, np.broadcast_to(swath["scan_time"].values[:, None], place.shape[:2]))

    @property
    def located(self) -> np.ndarray:
        return np.isfinite(self.place[..., 0])

    def only(self, chosen: np.ndarray) -> "_Points":
        return _Points(self.place[chosen], self.time[chosen])

    def tree(self) -> KDTree:
        return KDTree(self.place, balanced_tree=False, compact_nodes=False)


def nearest_value(
    swath: xr.Dataset, reference: xr.Dataset, instrument: Instrument, variable: str = "rain_rate"
) -> np.ndarray:
    """The reference's nearest value if it lies inside the half-power footprint, else NaN. For the same radiometer."""
    pixels, samples = _Points.of(swath), _Points.of(reference)
    result = np.full(pixels.time.shape, np.nan)
    if not samples.located.any():
        return result
    rain, located = reference[variable].values[samples.located], pixels.located
    samples, radius = samples.only(samples.located), min(instrument.sampling_channel.footprint_km) / 2
    distance, index = samples.tree().query(pixels.place[located], distance_upper_bound=radius)
    index = np.minimum(index, rain.size - 1)
    near = np.isfinite(distance) & (abs(samples.time[index] - pixels.time[located]) <= LONGEST_GAP)
    result[located] = np.where(near, rain[index], np.nan)
    return result


def footprint_mean(swath: xr.Dataset, radar: xr.Dataset, instrument: Instrument) -> np.ndarray:
    """The radar's rain averaged to each footprint, or NaN where it covers too little of it.

    The weights are those of Kida et al. (2009), exp(-ln 2 ((x / sx)^2 + (y / sy)^2)) with the half-widths sx and sy,
    here of the channel whose samples are the pixels.
    """
    pixels, samples = _Points.of(swath), _Points.of(radar)
    result, rain, area = np.full(pixels.time.shape, np.nan), radar["rain_rate"].values, _sample_area(samples.place)
    valid = samples.located & np.isfinite(rain) & (area > 0)
    direction, half_widths = _ellipses(pixels.place, swath["incidence_angle"].values, instrument)
    usable = pixels.located & np.isfinite(direction[..., 0])
    if not valid.any() or not usable.any():
        return result
    samples, rain, area = samples.only(valid), rain[valid], area[valid]
    tree = samples.tree()
    usable[usable] = np.isfinite(tree.query(pixels.place[usable], distance_upper_bound=half_widths.max())[0])
    for start in range(0, usable.sum(), PIXELS_AT_ONCE):
        part = tuple(index[start : start + PIXELS_AT_ONCE] for index in np.nonzero(usable))
        centres, widths = _Points(pixels.place[part], pixels.time[part]), half_widths[part]
        pairs = centres.tree().sparse_distance_matrix(tree, REACH * widths.max(), output_type="ndarray")
        pixel, sample = pairs["i"], pairs["j"]
        x2 = np.einsum("ij,ij->i", samples.place[sample] - centres.place[pixel], direction[part][pixel]) ** 2
        weight = area[sample] * np.exp2(-x2 / widths[pixel, 0] ** 2 - (pairs["v"] ** 2 - x2) / widths[pixel, 1] ** 2)
        weight[abs(samples.time[sample] - centres.time[pixel]) > LONGEST_GAP] = 0
        seen, amount = (np.bincount(pixel, term, len(widths)) for term in (weight, weight * rain[sample]))
        covered = seen >= LEAST_COVER * np.pi / np.log(2) * widths.prod(axis=1)
        result[part] = amount / np.where(covered, seen, np.nan)
    return result


def _ellipses(place: np.ndarray, incidence: np.ndarray, instrument: Instrument) -> tuple[np.ndarray, np.ndarray]:
    """The unit vector along the scan line, and the half-widths in km along and across that line."""
    step = np.diff(place, axis=1, append=np.nan)
    step = np.where(np.isnan(step), np.diff(place, axis=1, prepend=np.nan), step)
    length = np.linalg.norm(step, axis=-1, keepdims=True)
    look = instrument.footprint_km(instrument.sampling_channel.name, np.nan_to_num(incidence))
    # A conical scanner looks at right angles to its scan line, a cross-track scanner along it.
    widths = np.stack(look[::-1] if instrument.is_imager else look, axis=-1)
    return step / np.where(length > 0, length, np.nan), widths / 2


def _sample_area(place: np.ndarray) -> np.ndarray:
    """The km2 that each sample stands for: the median along its ray, so that a gap does not count as seen."""
    if min(place.shape[:2]) < 2:
        return np.zeros(place.shape[:2])
    area = np.linalg.norm(np.cross(np.gradient(place, axis=0), np.gradient(place, axis=1)), axis=-1)
    return np.broadcast_to(np.ma.median(np.ma.masked_invalid(area), axis=0).filled(0), area.shape)
