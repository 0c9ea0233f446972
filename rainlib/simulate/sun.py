"""The sun's place, for the glint angle and the local time that a Level-1C file gives with each sample."""

import numpy as np

from rainlib.simulate.orbit import DAY_S, Orbit, seconds_of
from rainlib.simulate.scan import Pattern, project

NIGHT = -88  # the glint angle of PPS files where the sun is below the horizon
LARGEST_GLINT_DEG = 127  # that one byte holds
_J2000 = np.datetime64("2000-01-01T12:00")


def subsolar_point(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude in radians, by the Astronomical Almanac's formulas of low precision (0.01 degrees)."""
    days = (seconds_of(time) - seconds_of(_J2000)) / DAY_S
    mean, anomaly = np.radians(280.460 + 0.9856474 * days), np.radians(357.528 + 0.9856003 * days)
    ecliptic = mean + np.radians(1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    return np.arcsin(np.sin(obliquity) * np.sin(ecliptic)), (right_ascension - mean - 2 * np.pi * days) % (2 * np.pi)


def local_time(time: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Apparent solar time in hours at (scan, pixel) longitudes."""
    greenwich = (12 - np.degrees(subsolar_point(time)[1]) / 15).astype(np.float32)
    hours = greenwich[:, None] + lon / 15
    return hours - 24 * np.floor(hours / 24)


def glint_angle(orbit: Orbit, pattern: Pattern, time: np.ndarray) -> np.ndarray:
    """Whole degrees between the sun and the line of sight mirrored in the sea, on (scan, pixel)."""
    lat, lon = subsolar_point(time)
    sun = (orbit.frame(time) * [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).sum(axis=1)
    angle = np.rint(np.degrees(np.arccos(project(sun, pattern.mirrored).clip(-1, 1))))
    return np.where(project(sun, pattern.place) < 0, NIGHT, np.minimum(angle, LARGEST_GLINT_DEG)).astype(np.int8)
