"""What a simulation is asked for, checked before anything is written, and the scans that follow from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np

from rainlib.errors import UsageError
from rainlib.level3.region import Region
from rainlib.readers.pps.layout import LAYOUTS, sampling_group
from rainlib.sensors import Platform, get_platform
from rainlib.simulate.orbit import Orbit
from rainlib.simulate.scan import companion_channels, feed_of, modelled_channels, pointing_of, scan_pattern
from rainlib.windows import TimeLike, parse_time

# The five imagers and four sounders that flew in July 2005.
CONSTELLATION = (
    "trmm_tmi",
    "aqua_amsre",
    "f13_ssmi",
    "f14_ssmi",
    "f15_ssmi",
    "noaa15_amsub",
    "noaa16_amsub",
    "noaa17_amsub",
    "noaa18_mhs",
)
EARLIEST, LATEST = np.datetime64("1970-01-01"), np.datetime64("2200-01-01")  # the reader takes no other scan times
SEEDS = 2**32
ROUNDING_DEG = 0.01  # covers single-precision positions

Names = str | Sequence[str]
Box = str | Sequence[float]
Bias = str | Mapping[str, float]


@dataclass(frozen=True)
class Request:
    platforms: tuple[Platform, ...]
    start: np.datetime64
    end: np.datetime64
    region: Region | None
    bias: Mapping[str, float]
    seed: int

    @classmethod
    def parse(
        cls, platforms: Names | None, start: TimeLike, end: TimeLike, region: Box | None, bias: Bias | None, seed: int
    ) -> Self:
        """Platforms, region and bias may be text, as on the command line."""
        first, last = parse_time(start), parse_time(end)
        if not first < last:
            raise UsageError(f"the end, {last}, must be after the start, {first}; the end is exclusive")
        if first < EARLIEST or last > LATEST:
            raise UsageError(f"the period must lie between {EARLIEST} and {LATEST}")
        if not isinstance(seed, Integral) or not 0 <= int(seed) < SEEDS:
            raise UsageError(f"seed: {seed!r} is not a whole number from 0 to {SEEDS - 1}")
        chosen = _platforms(CONSTELLATION if platforms is None else platforms)
        box = None if region is None else Region.parse(region)
        return cls(chosen, first, last, box, {} if bias is None else _bias(bias, chosen), int(seed))

    def scans_by_orbit(self, orbit: Orbit) -> Iterator[np.ndarray]:
        """The numbers of the scans to simulate, for each orbit that has any."""
        first, last = (math.floor(orbit.revolutions(time)) for time in (self.start, self.end))
        tick = np.timedelta64(1, "ms")  # by which an orbit's ends are rounded
        for number in range(first, last + 1):
            start, end = orbit.time_at(number) - tick, orbit.time_at(number + 1) + tick
            scans = orbit.scans_between(max(self.start, start), min(self.end, end))
            scans = scans[np.floor(orbit.revolutions(orbit.scan_time(scans))) == number]
            if self.region:
                scans = scans_crossing(self.region, orbit, scans)
            if scans.size:
                yield scans


def scans_crossing(region: Region, orbit: Orbit, scans: np.ndarray) -> np.ndarray:
    """Those of the numbered scans that have a pixel's centre in the box."""
    instrument = orbit.platform.instrument
    group = sampling_group(instrument)
    reach_deg = scan_pattern(orbit, feed_of(instrument, group)).reach_deg + ROUNDING_DEG
    near = scans[region.is_near(*orbit.track(orbit.scan_time(scans)), reach_deg)]
    if not near.size:
        return near
    pointing = pointing_of(orbit, group, near)
    return near[region.holds(pointing.lat, pointing.lon).any(axis=1)]


def _platforms(names: Names) -> tuple[Platform, ...]:
    listed = [name for name in names.split(",") if name.strip()] if isinstance(names, str) else names
    if not listed:
        raise UsageError("platforms: name at least one, such as aqua_amsre")
    platforms = tuple(dict.fromkeys(map(get_platform, listed)))
    if unknown := [one.name for one in platforms if one.instrument.name not in LAYOUTS]:
        raise UsageError(f"platforms: {unknown[0]} cannot be simulated, as its Level-1C layout is not known")
    return platforms


def _bias(value: Bias, platforms: Sequence[Platform]) -> dict[str, float]:
    pairs = [entry.partition("=")[::2] for entry in value.split(",")] if isinstance(value, str) else value.items()
    try:
        bias = {str(name).strip().lower(): float(kelvin) for name, kelvin in pairs}
    except (TypeError, ValueError):
        raise UsageError(f"bias: {value!r} is not kelvins by channel, such as 37v=2,19h=-1") from None
    if len(bias) < len(pairs) or not all(map(math.isfinite, bias.values())):
        raise UsageError(f"bias: {value!r} must give each channel once, with a finite number")
    groups = (group for platform in platforms for group in LAYOUTS[platform.instrument.name])
    known = dict.fromkeys(channel for group in groups for channel in modelled_channels(group))
    known |= dict.fromkeys(channel for platform in platforms for channel in companion_channels(platform.instrument))
    if unknown := [name for name in bias if name not in known]:
        raise UsageError(f"bias: these platforms' files have no channel {unknown[0]!r}; choose from {', '.join(known)}")
    return bias
