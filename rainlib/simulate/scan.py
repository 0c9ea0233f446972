"""Where each group of channels looks. The Earth is a sphere, and a scan is taken in an instant."""

from dataclasses import dataclass, replace

import numpy as np

from rainlib.readers.pps.layout import LAYOUTS, Group
from rainlib.sensors import Instrument
from rainlib.sensors.geometry import EARTH_RADIUS_KM, wrap_longitude
from rainlib.simulate.orbit import Orbit

# How much further from the satellite than the sampling channel a group looks, in km on the ground. AMSR's B horn
# interleaves with the A horn (NSIDC's AE_L2A guide); TMI's 10 GHz horn is placed to give its real 53.27 degrees.
OUTWARD_KM = {("amsre", "S6"): -15.0, ("amsr2", "S6"): -15.0, ("tmi", "S1"): 2.4}
DOUBLE_SCANS = {("ssmi", "S2")}  # sampled on every turn of the antenna, and the others on every second turn
RIGHT_TO_LEFT = {"gmi"}  # as in its files; TMI, MHS and ATMS begin on the left, and the others are taken to
# AMSU-A (NOAA KLM User's Guide): 30 samples, 3 1/3 degrees apart, in the time of three scans of AMSU-B or MHS.
COMPANION_PIXELS = 30
COMPANION_HALF_SECTOR_DEG = 48.333
COMPANION_EVERY = 3


@dataclass(frozen=True, eq=False)
class Pointing:
    """One group of a file: where these channels look. All but ``scan_time`` are float32 on (scan, pixel)."""

    channels: tuple[str, ...]
    lat: np.ndarray
    lon: np.ndarray
    incidence_deg: np.ndarray
    azimuth_deg: np.ndarray  # of the look direction on the ground, clockwise from north
    scan_time: np.ndarray


@dataclass(frozen=True)
class Feed:
    """How a group samples. Groups with equal feeds see the same places."""

    samples: int  # for each pixel of the swath
    scans: int  # for each scan of the swath
    incidence_deg: float
    outward_km: float

    def rows(self, scans: np.ndarray) -> np.ndarray:
        """The feed's own scan numbers during these scans of the swath."""
        return (scans[:, None] * self.scans + np.arange(self.scans)).ravel()


@dataclass(frozen=True, eq=False)
class Pattern:
    """One scan in the satellite's frame. Unit vectors are (up-ahead-right, pixel); angles are in radians."""

    place: np.ndarray
    look: np.ndarray  # level with the ground, away from the satellite
    incidence: np.ndarray

    @property
    def reach_deg(self) -> float:
        """Arc from beneath the satellite to the furthest sample."""
        return float(np.degrees(np.arccos(self.place[0].min())))

    @property
    def mirrored(self) -> np.ndarray:
        """The line of sight after reflection in a flat sea."""
        return np.cos(self.incidence) * self.place + np.sin(self.incidence) * self.look


def modelled_channels(group: Group) -> tuple[str, ...]:
    return tuple(channel for channel in group.channels if channel)


def feed_of(instrument: Instrument, group: Group) -> Feed:
    key = instrument.name, group.name
    incidence_deg = instrument.channel(modelled_channels(group)[0]).incidence_deg or instrument.incidence_deg
    return Feed(group.pixel_factor, 2 if key in DOUBLE_SCANS else 1, incidence_deg, OUTWARD_KM.get(key, 0.0))


def scan_pattern(orbit: Orbit, feed: Feed) -> Pattern:
    """A conical scanner looks ahead. Every second sample of a doubly sampled feed lies in line with a pixel."""
    instrument = orbit.platform.instrument
    steps = np.arange(instrument.pixels * feed.samples) / feed.samples
    sense = -1 if instrument.name in RIGHT_TO_LEFT else 1
    turn = sense * np.radians(instrument.half_sector_deg) * (2 * steps / (instrument.pixels - 1) - 1)
    if instrument.is_imager:
        return _pattern(orbit, np.full(turn.shape, np.radians(feed.incidence_deg)), turn, feed.outward_km)
    return _cross_track(orbit, turn)


def _cross_track(orbit: Orbit, turn: np.ndarray) -> Pattern:
    zenith = np.arcsin(orbit.radius_km / EARTH_RADIUS_KM * np.sin(np.abs(turn)))
    return _pattern(orbit, zenith, np.copysign(np.pi / 2, turn), 0.0)


def _pattern(orbit: Orbit, zenith: np.ndarray, bearing: np.ndarray, outward_km: float) -> Pattern:
    ratio = orbit.radius_km / EARTH_RADIUS_KM
    arc = zenith - np.arcsin(np.sin(zenith) / ratio) + outward_km / EARTH_RADIUS_KM
    up, outward = np.array([[1.0], [0.0], [0.0]]), np.array([0 * bearing, np.cos(bearing), np.sin(bearing)])
    return Pattern(
        place=np.cos(arc) * up + np.sin(arc) * outward,
        look=np.cos(arc) * outward - np.sin(arc) * up,
        incidence=np.arctan2(ratio * np.sin(arc), ratio * np.cos(arc) - 1),
    )


def project(axes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Products of (3, scan) with (3, pixel), as float32 (scan, pixel).

    Written out because the rounding of a matrix product can depend on how many scans it is given.
    """
    left, right = axes.astype(np.float32)[..., None], vectors.astype(np.float32)
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


def pointing_of(orbit: Orbit, group: Group, scans: np.ndarray) -> Pointing:
    """A group's pointing during these numbered scans of the swath."""
    feed = feed_of(orbit.platform.instrument, group)
    time = orbit.scan_time(feed.rows(scans) / feed.scans)
    return _pointing(orbit, scan_pattern(orbit, feed), modelled_channels(group), time)


def companion_channels(instrument: Instrument) -> tuple[str, ...]:
    return tuple(channel.name for channel in instrument.channels if channel.companion)


def companion_rows(scans: np.ndarray) -> np.ndarray:
    """The numbers of AMSU-A's scans at or on either side of these scans of its host."""
    place = (scans - COMPANION_EVERY // 2) / COMPANION_EVERY
    return np.union1d(np.floor(place), np.ceil(place)).astype(np.int64)


def companion_pointing(orbit: Orbit, rows: np.ndarray) -> Pointing:
    """AMSU-A's pointing during its numbered scans, each at the time of the middle one of three of its host's."""
    turn = np.radians(np.linspace(-COMPANION_HALF_SECTOR_DEG, COMPANION_HALF_SECTOR_DEG, COMPANION_PIXELS))
    time = orbit.scan_time(rows * COMPANION_EVERY + COMPANION_EVERY // 2)
    return _pointing(orbit, _cross_track(orbit, turn), companion_channels(orbit.platform.instrument), time)


def _pointing(orbit: Orbit, pattern: Pattern, channels: tuple[str, ...], time: np.ndarray) -> Pointing:
    frame = orbit.frame(time)
    x, y, z = (project(frame[:, axis], pattern.place) for axis in range(3))
    dx, dy, dz = (project(frame[:, axis], pattern.look) for axis in range(3))
    azimuth = np.degrees(np.arctan2(x * dy - y * dx, dz))
    return Pointing(
        channels=channels,
        lat=np.degrees(np.arctan2(z, np.sqrt(x * x + y * y))).clip(-90, 90),
        lon=wrap_longitude(np.degrees(np.arctan2(y, x))),
        incidence_deg=np.broadcast_to(np.degrees(pattern.incidence), x.shape).astype(np.float32, order="C"),
        azimuth_deg=azimuth + np.float32(360) * (azimuth < 0),
        scan_time=time.astype("datetime64[ns]"),
    )


def pointings_of(orbit: Orbit, scans: np.ndarray) -> list[Pointing]:
    """The pointing of each group, in the file's order. Groups with equal feeds share their arrays."""
    instrument, pointings = orbit.platform.instrument, []
    known: dict[Feed, Pointing] = {}
    for group in LAYOUTS[instrument.name]:
        feed = feed_of(instrument, group)
        if feed not in known:
            known[feed] = pointing_of(orbit, group, scans)
        pointings.append(replace(known[feed], channels=modelled_channels(group)))
    return pointings
