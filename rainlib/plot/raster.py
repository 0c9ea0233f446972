"""Find the swath pixel that each point of a picture shows."""

import numpy as np
from scipy.spatial import KDTree

from rainlib.level3.merged.footprints import footprints
from rainlib.level3.merged.paint import OVERPASS_MINUTES
from rainlib.plot.frame import Extent
from rainlib.sensors import Instrument
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors

RASTER_COLUMNS = 1440
RASTER_ROWS = 720  # at most


def nearest_pixels(
    instrument: Instrument,
    lat: np.ndarray,
    lon: np.ndarray,
    incidence: np.ndarray,
    seconds: np.ndarray,
    extent: Extent,
) -> np.ndarray:
    """An image, south row first, of flat pixel indices; -1 where no footprint reaches. Later overpasses lie on top."""
    width, height = extent.east - extent.west, extent.north - extent.south
    step = max(width / RASTER_COLUMNS, height / RASTER_ROWS)
    rows = np.linspace(extent.south + step / 2, extent.north - step / 2, round(height / step))
    columns = np.linspace(extent.west + step / 2, extent.east - step / 2, round(width / step))
    points = unit_vectors(*np.meshgrid(rows, columns, indexing="ij"))
    image = np.full(points.shape[:2], -1)
    part = seconds // (60 * OVERPASS_MINUTES)
    for number in np.unique(part[np.isfinite(part)]):
        scans = np.flatnonzero(part == number)
        located = np.isfinite(lat[scans]) & np.isfinite(lon[scans])
        if not located.any():
            continue
        (a, b, c), _ = footprints(instrument, lat[scans], lon[scans], incidence[scans], seconds[scans])
        reach = np.sqrt((a + c) / 2 + np.hypot((a - c) / 2, b))[located] / EARTH_RADIUS_KM
        index = (scans[:, None] * lat.shape[1] + np.arange(lat.shape[1]))[located]
        tree = KDTree(unit_vectors(lat.flat[index], lon.flat[index]), balanced_tree=False)
        distance, nearest = tree.query(points, distance_upper_bound=float(reach.max()))
        covered = distance <= reach.take(nearest, mode="clip")
        image[covered] = index[nearest[covered]]
    return image
