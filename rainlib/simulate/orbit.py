"""A platform's circular orbit over the turning Earth, and the numbering of its scans and granules.

The secular effects of the Earth's flattening (J2) are those of Vallado (2013, section 9.6) at zero eccentricity.
"""

import math
from dataclasses import dataclass

import numpy as np

from rainlib.sensors import Platform
from rainlib.sensors.geometry import EARTH_RADIUS_KM

GRAVITY_KM3_S2 = 398_600.4418  # WGS 84
EQUATOR_RADIUS_KM = 6378.137  # WGS 84
J2 = 1.08263e-3  # WGS 84
DAY_S = 86_400.0
SUN_RATE = 2 * math.pi / (365.2422 * DAY_S)  # rad/s of the mean sun among the stars
PHASE_STEP = (math.sqrt(5) - 1) / 2  # of a turn from one platform's index to the next; ours, no two come out alike

_EPOCH = np.datetime64("1970-01-01", "ms")


def seconds_of(time: np.ndarray | np.datetime64) -> np.ndarray:
    """Seconds since 1970."""
    return np.asarray((time - _EPOCH) / np.timedelta64(1, "s"))


@dataclass(frozen=True)
class Orbit:
    """Height, inclination and crossing time are the platform's. The place along the orbit at launch is ours.

    Scans are numbered from 1970 and orbits from launch, so neither depends on the period that is simulated.
    """

    platform: Platform

    @property
    def radius_km(self) -> float:
        return EARTH_RADIUS_KM + self.platform.altitude_km

    @property
    def period_s(self) -> float:
        """From one northward crossing of the equator to the next."""
        sine = math.sin(math.radians(self.platform.inclination_deg))
        return 2 * math.pi / (self._mean_motion * (1 + self._flattening * (3 - 4 * sine**2)))

    @property
    def precession(self) -> float:
        """Eastward turning of the orbit's plane among the stars, in rad/s."""
        return -self._mean_motion * self._flattening * math.cos(math.radians(self.platform.inclination_deg))

    @property
    def _mean_motion(self) -> float:
        return math.sqrt(GRAVITY_KM3_S2 / self.radius_km**3)

    @property
    def _flattening(self) -> float:
        return 1.5 * J2 * (EQUATOR_RADIUS_KM / self.radius_km) ** 2

    @property
    def _launch_s(self) -> float:
        return float(seconds_of(np.datetime64(self.platform.launched)))

    @property
    def _phase(self) -> float:
        return self.platform.index * PHASE_STEP % 1

    def revolutions(self, time: np.ndarray | np.datetime64) -> np.ndarray:
        """The orbit's number and the part of it that is flown. An orbit begins at its southernmost point."""
        return 1 + self._phase + (seconds_of(time) - self._launch_s) / self.period_s

    def time_at(self, revolutions: float) -> np.datetime64:
        """The inverse of ``revolutions``."""
        seconds = self._launch_s + (revolutions - 1 - self._phase) * self.period_s
        return _EPOCH + np.timedelta64(round(seconds * 1000), "ms")

    def ascending_hour(self, time: np.ndarray) -> np.ndarray:
        """Local mean time of the northward crossing. A sun-synchronous platform keeps its own; others' precess."""
        if self.platform.ascending_hour is not None:
            return np.full(time.shape, self.platform.ascending_hour)
        turns = (self.precession - SUN_RATE) * (seconds_of(time) - self._launch_s) / (2 * math.pi)
        return 24 * ((self._phase + turns) % 1)

    def frame(self, time: np.ndarray) -> np.ndarray:
        """Earth-fixed unit vectors that point up, ahead and right of the satellite, as (direction, xyz, time)."""
        node = 2 * np.pi * (self.ascending_hour(time) / 24 - seconds_of(time) % DAY_S / DAY_S)
        along = 2 * np.pi * (self.revolutions(time) % 1 - 0.25)
        tilt = math.radians(self.platform.inclination_deg)
        crossing = np.array([np.cos(node), np.sin(node), 0 * node])
        east, north = np.array([-crossing[1], crossing[0], 0 * node]), np.array([[0.0], [0.0], [1.0]])
        summit = math.cos(tilt) * east + math.sin(tilt) * north
        up = np.cos(along) * crossing + np.sin(along) * summit
        ahead = np.cos(along) * summit - np.sin(along) * crossing
        return np.array([up, ahead, math.sin(tilt) * east - math.cos(tilt) * north])

    def track(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude beneath the satellite."""
        x, y, z = self.frame(time)[0]
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    def scan_time(self, scans: np.ndarray) -> np.ndarray:
        """Times of numbered scans, to the millisecond that a file can hold. Numbers need not be whole."""
        return _EPOCH + np.rint(scans * self._scan_ms).astype("timedelta64[ms]")

    def scans_between(self, start: np.datetime64, end: np.datetime64) -> np.ndarray:
        """The numbers of the scans with ``start <= time < end``."""
        first, last = (math.floor(seconds_of(time) * 1000 / self._scan_ms) for time in (start, end))
        scans = np.arange(first, last + 2)
        time = self.scan_time(scans)
        return scans[(time >= start) & (time < end)]

    @property
    def _scan_ms(self) -> float:
        return self.platform.instrument.scan_period_s * 1000
