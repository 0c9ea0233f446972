"""Simulated Level-2 windows with each platform's scan geometry, on a circular orbit over a turning Earth."""

import numpy as np
import xarray as xr

from rainlib.sensors import get_platform
from rainlib.sensors.geometry import EARTH_RADIUS_KM, wrap_longitude

WINDOW = np.datetime64("2005-07-25T00", "s")


def level2(name, scans=60, *, phase=0.0, node=0.0, minute=0.0, rain=1.0, sigma=0.5, surface=0):
    """A platform and its swath, from ``phase`` degrees past a northward crossing at longitude ``node``."""
    platform = get_platform(name)
    seconds = np.arange(scans) * platform.instrument.scan_period_s
    lat, lon, incidence = _geolocate(platform, seconds, phase, node)
    rate = rain(lat, lon) if callable(rain) else rain
    fields = {"rain_rate": rate, "rain_rate_uncertainty": sigma, "rain_probability": 0.8, "incidence_angle": incidence}
    dims = ("scan", "pixel")
    return platform, xr.Dataset(
        {key: (dims, np.full(lat.shape, value, np.float32)) for key, value in fields.items()}
        | {"surface_type": (dims, np.full(lat.shape, surface, np.uint8))},
        coords={
            "lat": (dims, lat),
            "lon": (dims, lon),
            "scan_time": ("scan", WINDOW + ((seconds + 60 * minute) * 1e9).astype("timedelta64[ns]")),
            "time": WINDOW,
        },
        attrs={"platform": name, "simulated": 1},
    )


def _geolocate(platform, seconds, phase, node):
    instrument = platform.instrument
    radius = EARTH_RADIUS_KM + platform.altitude_km
    sweep = np.radians(np.linspace(-1, 1, instrument.pixels) * instrument.half_sector_deg)
    if instrument.is_imager:
        incidence, azimuth = np.full(sweep.shape, np.radians(instrument.incidence_deg)), sweep
    else:
        incidence, azimuth = np.arcsin(np.abs(np.sin(sweep)) * radius / EARTH_RADIUS_KM), np.sign(sweep) * np.pi / 2
    arc = incidence - np.arcsin(np.sin(incidence) * EARTH_RADIUS_KM / radius)
    angle = (np.radians(phase) + seconds * np.sqrt(398600.4 / radius**3))[:, None]
    up, ahead, left = np.cos(arc), np.sin(arc) * np.cos(azimuth), np.sin(arc) * np.sin(azimuth)
    x, in_plane = up * np.cos(angle) - ahead * np.sin(angle), up * np.sin(angle) + ahead * np.cos(angle)
    tilt = np.radians(platform.inclination_deg)
    y, z = in_plane * np.cos(tilt) - left * np.sin(tilt), in_plane * np.sin(tilt) + left * np.cos(tilt)
    lon = np.degrees(np.arctan2(y, x)) + node - seconds[:, None] * 360 / 86164
    return np.degrees(np.arcsin(z)).astype(np.float32), wrap_longitude(lon.astype(np.float32)), np.degrees(incidence)
