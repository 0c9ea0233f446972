"""What rainlib knows about a channel, an instrument and a platform."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rainlib.sensors.geometry import EARTH_RADIUS_KM
from rainlib.windows import WINDOW_SECONDS

SCAN_RATE_MARGIN = 1.01  # spin rates drift by a few parts in a thousand


@dataclass(frozen=True)
class Channel:
    """One channel, named by its band so that one algorithm serves many instruments.

    Args:
        name: The band and, for imagers, the polarisation, such as ``"37v"``.
        frequency_ghz: The centre frequency.
        polarisation: "v" or "h", or "qv" or "qh", which turn with the scan angle.
        footprint_km: Half-power widths along and across the look; at nadir for sounders.
        noise_k: The noise of one sample, one sigma.
        sideband_ghz: The distance of the two sidebands from the centre, or 0.
        incidence_deg: The incidence angle, where it differs from the instrument's.
        companion: Whether it is measured by AMSU-A, which has files of its own.
    """

    name: str
    frequency_ghz: float
    polarisation: Literal["v", "h", "qv", "qh"]
    footprint_km: tuple[float, float]
    noise_k: float
    sideband_ghz: float = 0.0
    incidence_deg: float | None = None
    companion: bool = False


@dataclass(frozen=True)
class Instrument:
    """A radiometer, described on its swath's sampling: 37 GHz for imagers, 89 GHz for sounders.

    Args:
        name: Its key in ``INSTRUMENTS``, such as ``"amsre"``.
        title: Its name in print.
        scan: "conical" for imagers, "cross_track" for sounders.
        pixels: The number of pixels in a scan.
        scan_period_s: Seconds from one scan to the next.
        half_sector_deg: Of the outermost pixel: azimuth if conical, angle from nadir if cross-track.
        altitude_km: The altitude at which the footprints hold.
        incidence_deg: The nominal incidence angle; 0 for cross-track scanners.
        channels: In the order of a swath's ``channel`` axis.
    """

    name: str
    title: str
    scan: Literal["conical", "cross_track"]
    pixels: int
    scan_period_s: float
    half_sector_deg: float
    altitude_km: float
    incidence_deg: float
    channels: tuple[Channel, ...]

    @property
    def is_imager(self) -> bool:
        return self.scan == "conical"

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def sampling_channel(self) -> Channel:
        """The channel whose samples are the swath's pixels."""
        return self.channel("37v" if self.is_imager else "89")

    @property
    def scans_per_window(self) -> int:
        """Length of the ``scan`` axis of a window: room for every scan of three hours."""
        return 8 * math.ceil(WINDOW_SECONDS / self.scan_period_s * SCAN_RATE_MARGIN / 8)

    def channel(self, name: str) -> Channel:
        return self.channels[self.channel_names.index(name)]

    def scan_angle(self, incidence_deg: ArrayLike) -> np.ndarray:
        """Degrees from nadir, at the satellite, of a view with this incidence angle."""
        ratio = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + self.altitude_km)
        return np.degrees(np.arcsin(np.sin(np.radians(incidence_deg)) * ratio))

    def footprint_km(self, channel: str, incidence_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Half-power widths along and across the look direction. A sounder's grow towards the swath's edge."""
        along, across = self.channel(channel).footprint_km
        if self.is_imager:
            shape = np.shape(incidence_deg)
            return np.full(shape, along, np.float32), np.full(shape, across, np.float32)
        mu = np.cos(np.radians(incidence_deg))
        radius, height = EARTH_RADIUS_KM, self.altitude_km
        growth = (np.sqrt((radius * mu) ** 2 + height * (height + 2 * radius)) - radius * mu) / height
        return along * growth / mu, across * growth


@dataclass(frozen=True)
class Platform:
    """An instrument on a satellite.

    Args:
        name: ``<satellite>_<instrument>``.
        index: Its permanent place on a platform axis, and its bit in ``source``.
        instrument: The radiometer.
        altitude_km, inclination_deg: Of the nominal orbit.
        launched: The day of launch.
        ascending_hour: Nominal local time of the northward crossing of the equator, if sun-synchronous.
        last_year: The last year in which it can have observed, if its mission has ended.
    """

    name: str
    index: int
    instrument: Instrument
    altitude_km: float
    inclination_deg: float
    launched: date
    ascending_hour: float | None = None
    last_year: int | None = None

    @property
    def satellite(self) -> str:
        return self.name.rpartition("_")[0]


@dataclass(frozen=True)
class Event:
    """A known change to one platform.

    Args:
        reason: What happened, in a few words.
        start, end: Its first day, and the day after its last if it has ended.
        spoils: The channels that are unusable.
        altitude_km: The altitude, where it is not the platform's nominal one.
        lost_horn: The 89 GHz horn of AMSR that is unusable. The other one carries on.
    """

    reason: str
    start: date
    end: date | None = None
    spoils: tuple[str, ...] = ()
    altitude_km: float | None = None
    lost_horn: str | None = None

    def holds_at(self, time: np.datetime64 | date) -> bool:
        day = np.datetime64(time).astype("datetime64[D]")
        return bool(day >= np.datetime64(self.start) and (self.end is None or day < np.datetime64(self.end)))
