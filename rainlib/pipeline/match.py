"""The validation task, as it runs on a worker: one reference file against the Level 2 of its time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from rainlib.environment import SurfaceType
from rainlib.errors import InputError, public_url
from rainlib.io import storage
from rainlib.pipeline.opening import open_product
from rainlib.readers.reference.granules import KINDS, read_reference
from rainlib.sensors import get_platform
from rainlib.validation.matching import LONGEST_GAP, footprint_mean, nearest_value
from rainlib.validation.report import ALL_SURFACES
from rainlib.validation.scores import RAINING_MM_H
from rainlib.validation.tally import FROZEN, Tally, is_scored, total

SAME_SCAN = np.timedelta64(500, "ms")  # ours: under half of the shortest scan period

Period = tuple[np.datetime64, np.datetime64]  # the end is exclusive


@dataclass(frozen=True)
class Scope:
    """The part of a root that is validated."""

    root: str
    platforms: Sequence[str]
    period: Period


@dataclass
class Matched:
    """What reference files of one kind gave."""

    kind: str
    files: list[str]
    period: Period | None = None  # of the files
    has_platform: bool = True
    has_rain: bool = True  # any valid value, be it zero
    same_time: bool = False
    simulated: bool = False
    matches: int = 0
    tally: Tally = field(default_factory=Tally)

    def absorb(self, other: "Matched") -> None:
        periods = [period for period in (self.period, other.period) if period]
        self.period = (min(start for start, _ in periods), max(end for _, end in periods)) if periods else None
        self.files += other.files
        self.has_platform |= other.has_platform
        self.has_rain |= other.has_rain
        self.same_time |= other.same_time
        self.simulated |= other.simulated
        self.matches += other.matches
        self.tally += other.tally


def match_file(scope: Scope, url: str) -> Matched | InputError:
    name = public_url(url)
    try:
        reference = read_reference(storage.read_bytes(url), name)
    except InputError as error:
        return error.with_traceback(None)
    kind, time = reference.attrs["kind"], reference["scan_time"].values
    is_radar = KINDS[kind].is_radar
    platforms = [platform for platform in scope.platforms if is_radar or platform == reference.attrs["platform"]]
    result = Matched(kind, [name], has_platform=bool(platforms), has_rain=bool(reference["rain_rate"].count()))
    result.simulated = bool(reference.attrs["simulated"])
    if not time.size:
        return result
    result.period, margin = (time.min(), time.max()), LONGEST_GAP if is_radar else SAME_SCAN
    period = max(time.min() - margin, scope.period[0]), min(time.max() + margin, scope.period[1])
    for platform in platforms:
        instrument = get_platform(platform).instrument
        for swath in _swaths(scope.root, platform, period):
            values = (footprint_mean if is_radar else nearest_value)(swath, reference, instrument)
            matches, tally = _tally(swath, values)
            if FROZEN in reference and FROZEN in swath:
                frozen, true = swath[FROZEN].values, nearest_value(swath, reference, instrument, FROZEN)
                wet = (values > RAINING_MM_H) & np.isfinite(frozen)
                tally += Tally.of_phase(ALL_SURFACES, frozen[wet], true[wet])
            simulated = bool(swath.attrs.get("simulated"))
            result.absorb(Matched(kind, [], None, True, False, True, simulated, matches, tally))
    return result


def _swaths(root: str, platform: str, period: Period) -> Iterator[xr.Dataset]:
    """The scans of the period, lazily, from each whole window that has some."""
    start, end = period
    if end <= start:
        return
    store = open_product(root, f"l2/{platform}", start=start, end=end + np.timedelta64(1, "s"), chunks=None)
    for index in np.flatnonzero(store["complete"].values):
        window = store.isel(time=index)
        time = window["scan_time"].values
        scans = np.flatnonzero((time >= start) & (time < end))
        if scans.size:
            yield window.isel(scan=slice(scans[0], scans[-1] + 1))


def _tally(swath: xr.Dataset, reference: np.ndarray) -> tuple[int, Tally]:
    """The number of pixels with both a retrieval and a reference, and the sums over all that have a reference."""
    paired = np.isfinite(reference)
    if not paired.any():
        return 0, Tally()
    level2 = {name: swath[name].values[paired] for name in map(str, swath.data_vars) if is_scored(name)}
    surface, reference = swath["surface_type"].values[paired], reference[paired]
    masks = {kind.name.lower(): surface == kind for kind in SurfaceType} | {ALL_SURFACES: np.ones(surface.size, bool)}
    tally = total(
        Tally.of(name, {key: values[on] for key, values in level2.items()}, reference[on], np.ones(on.sum()))
        for name, on in masks.items()
        if on.any()
    )
    return max(scores.count for scores in tally.scores.values()), tally
