"""What a platform measures during some of its scans: the weather's brightness, with noise and calibration errors."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rainlib.readers.pps.layout import LAYOUTS, sampling_group
from rainlib.sensors import Platform, as_flown
from rainlib.simulate.observe import observe
from rainlib.simulate.orbit import Orbit
from rainlib.simulate.scan import (
    Pointing,
    companion_channels,
    companion_pointing,
    companion_rows,
    feed_of,
    pointings_of,
)

BLOCK_SCANS = 512  # observed at a time, which bounds the memory
NOISE_SCANS = 32  # share one random stream
TB_DECIMALS = 2  # PPS keeps hundredths of a kelvin

Numbering = Callable[[np.ndarray], np.ndarray]  # from numbers of the swath's scans to those of a pointing's own


@dataclass(frozen=True, eq=False)
class Granule:
    """Each group's pointing and its (scan, pixel, channel) kelvins, and the true rain on the swath's pixels."""

    orbit: Orbit
    pointings: list[Pointing]
    tb: list[np.ndarray]
    rain_mm_h: np.ndarray
    companion: tuple[Pointing, np.ndarray] | None = None  # AMSU-A's, which go into a file of their own

    @property
    def pixels(self) -> Pointing:
        """The pointing whose samples are the swath's pixels."""
        instrument = self.orbit.platform.instrument
        return self.pointings[LAYOUTS[instrument.name].index(sampling_group(instrument))]

    @property
    def number(self) -> int:
        """Of the orbit, in six digits: before launch it counts back from a million."""
        return int(self.orbit.revolutions(self.pixels.scan_time[0]) // 1) % 1_000_000

    @property
    def stamp(self) -> str:
        """The period and the orbit, as in a PPS file's name."""
        first, last = self.pixels.scan_time[[0, -1]].astype("datetime64[s]").tolist()
        return f"{first:%Y%m%d-S%H%M%S}-E{last:%H%M%S}.{self.number:06d}"


def measure(orbit: Orbit, scans: np.ndarray, weather: Any, bias: Mapping[str, float], seed: int) -> Granule:
    """Observe the numbered scans, which ascend. ``bias`` is kelvins by channel."""
    instrument, pointings = orbit.platform.instrument, pointings_of(orbit, scans)
    numberings: list[Numbering] = [feed_of(instrument, group).rows for group in LAYOUTS[instrument.name]]
    groups, flown = len(pointings), as_flown(instrument, pointings[0].scan_time[0])
    if companion_channels(instrument):
        pointings.append(companion_pointing(orbit, companion_rows(scans)))
        numberings.append(companion_rows)
    tb = [np.empty((*pointing.lat.shape, len(pointing.channels)), np.float32) for pointing in pointings]
    rain = np.empty((scans.size, instrument.pixels), np.float32)
    for start, stop in _blocks(scans):
        numbers = [numbering(scans[start:stop]) for numbering in numberings]
        rows = [np.searchsorted(numbering(scans), some) for numbering, some in zip(numberings, numbers, strict=True)]
        clean, rain[start:stop] = observe(weather, flown, list(map(_part, pointings, rows)))
        for index, pointing in enumerate(pointings):
            noise = _noise(orbit.platform, index, pointing, numbers[index], seed)
            offset = np.array([bias.get(channel, 0) for channel in pointing.channels], np.float32)
            tb[index][rows[index]] = (clean[index] + noise).round(TB_DECIMALS) + offset
    companion = (pointings[groups], tb[groups]) if len(pointings) > groups else None
    return Granule(orbit, pointings[:groups], tb[:groups], rain, companion)


def _blocks(scans: np.ndarray) -> Iterator[tuple[int, int]]:
    """Start and stop of even blocks of consecutive scans."""
    for run in np.split(np.arange(scans.size), np.flatnonzero(np.diff(scans) > 1) + 1):
        for block in np.array_split(run, -(-run.size // BLOCK_SCANS)):
            yield int(block[0]), int(block[-1]) + 1


def _part(pointing: Pointing, rows: np.ndarray) -> Pointing:
    arrays = ("lat", "lon", "incidence_deg", "azimuth_deg", "scan_time")
    return replace(pointing, **{name: getattr(pointing, name)[rows] for name in arrays})


def _noise(platform: Platform, group: int, pointing: Pointing, rows: np.ndarray, seed: int) -> np.ndarray:
    """Gaussian kelvins for consecutive rows. A scan's depend on its number, and not on which others are drawn."""
    shape = (NOISE_SCANS, pointing.lat.shape[1], len(pointing.channels))
    draws = [
        np.random.default_rng([seed, platform.index, group, stream]).standard_normal(shape, np.float32)
        for stream in range(rows[0] // NOISE_SCANS, rows[-1] // NOISE_SCANS + 1)
    ]
    sigma = np.array([platform.instrument.channel(name).noise_k for name in pointing.channels], np.float32)
    return np.concatenate(draws)[rows[0] % NOISE_SCANS :][: rows.size] * sigma
