"""Positions on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def wrap_longitude(lon: ArrayLike) -> np.ndarray:
    """Longitudes in -180 <= lon < 180. Those already there keep their exact value."""
    lon = np.array(lon)
    outside = (lon < -180) | (lon >= 180)
    wrapped = (lon[outside] + 180) % 360 - 180
    lon[outside] = np.where(wrapped >= 180, -180, wrapped)
    return lon


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Earth-centred unit vectors, on a new last axis, of positions in degrees."""
    phi, lam = np.radians(lat), np.radians(lon)
    cos_phi = np.cos(phi)
    return np.stack([cos_phi * np.cos(lam), cos_phi * np.sin(lam), np.sin(phi)], axis=-1)


def distance_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> np.ndarray:
    """Great-circle distance between positions in degrees."""
    chord = np.linalg.norm(unit_vectors(lat1, lon1) - unit_vectors(lat2, lon2), axis=-1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
