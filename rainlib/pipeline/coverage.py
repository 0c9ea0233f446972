"""Which observations a window holds, and how a rewrite keeps the stored ones that its input no longer has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rainlib.archive.ancillary_fill import Filled
from rainlib.retrieval.quality import Quality
from rainlib.sensors import Instrument
from rainlib.store.ledger import Span, WindowRecord
from rainlib.store.schema import NO_TIME
from rainlib.swath import instrument_of, segments

Arrays = dict[str, np.ndarray]


def millis_of(swath: xr.Dataset) -> np.ndarray:
    """The times of the scans as they are stored."""
    return swath["scan_time"].values.astype("datetime64[ms]").astype(np.int64)


def usable_spans(swath: xr.Dataset) -> list[Span]:
    """The unbroken runs of scans that have any usable brightness temperature."""
    return _spans(millis_of(swath)[np.isfinite(swath["tb"].values).any(axis=(1, 2))], instrument_of(swath))


def paired_spans(swath: xr.Dataset) -> dict[str, list[Span]]:
    """For each of the companion's channels that is there at all, the unbroken runs of scans that have it."""
    instrument, times = instrument_of(swath), millis_of(swath)
    names = [channel.name for channel in instrument.channels if channel.companion]
    has = {name: np.isfinite(swath["tb"].sel(channel=name).values).any(axis=1) for name in names}
    return {name: _spans(times[scans], instrument) for name, scans in has.items() if scans.any()}


def stored_spans(values: Mapping[str, np.ndarray], instrument: Instrument) -> list[Span]:
    """``usable_spans`` of a stored window, for when the ledger has lost them."""
    times = values.get("scan_time", np.zeros(0, np.int64))
    usable = times != NO_TIME
    if "quality" in values and times.size:
        usable &= ((values["quality"] & np.uint16(Quality.MISSING_CHANNELS)) == 0).any(axis=1)
    return _spans(times[usable], instrument)


def holds_all(new: WindowRecord, old: WindowRecord, instrument: Instrument) -> bool:
    """Whether ``new`` has every usable scan of ``old``, and is paired wherever that was."""
    pairs = [(new.spans, old.spans), *((new.paired.get(name, []), spans) for name, spans in old.paired.items())]
    return not any(uncovered(*pair, instrument) for pair in pairs)


def uncovered(new: Sequence[Span], old: Sequence[Span], instrument: Instrument) -> list[Span]:
    """The spans of ``old`` that have a scan outside ``new``, by more than half a scan period."""
    slack = _slack(instrument)
    return [(a, b) for a, b in old if not any(start - slack <= a and b <= stop + slack for start, stop in new)]


def served_within(filled: Filled, spans: Sequence[Span]) -> dict[str, int]:
    """By quantity, how many pixels of these scans have an ancillary value."""
    scans = _within(millis_of(filled.swath), spans, 0)
    return {name: int(counts[scans].sum()) for name, counts in filled.served.items()}


def lost_ancillary(filled: Filled, new: WindowRecord, old: WindowRecord) -> str:
    """The names of the files whose values the stored window has and the new one lacks."""
    readable = {item.key for item in new.ancillary or () if not item.rejected}
    gone = [item.key[0] for item in old.ancillary or () if item.used and item.key not in readable]
    now = served_within(filled, old.spans)
    return ", ".join(gone) if any(now.get(name, 0) < count for name, count in (old.served or {}).items()) else ""


@dataclass(frozen=True)
class Splice:
    """A window made of stored scans and new ones. Each mask is over the scans of its side."""

    old_times: np.ndarray
    new_times: np.ndarray
    kept: np.ndarray
    instrument: Instrument

    @classmethod
    def of(
        cls, old_times: np.ndarray, old: WindowRecord, swath: xr.Dataset, new: WindowRecord, keep_all: bool
    ) -> "Splice":
        """Keeps each stored scan that the new input lacks, or has without a companion's channel that it had."""
        instrument = instrument_of(swath)
        slack = _slack(instrument)
        kept = _within(old_times, old.spans, 0) & (keep_all | ~_within(old_times, new.spans, slack))
        for name, spans in old.paired.items():
            kept |= _within(old_times, spans, 0) & ~_within(old_times, new.paired.get(name, []), slack)
        return cls(old_times, millis_of(swath), kept, instrument)

    @property
    def taken(self) -> np.ndarray:
        return self._twins(self.old_times[self.kept]) < 0

    def added(self, old: WindowRecord) -> np.ndarray:
        """The new scans that the stored window did not have."""
        return self._twins(self.old_times[_within(self.old_times, old.spans, 0)]) < 0

    def join(self, old: Arrays, new: Arrays, fills: Mapping[str, np.ndarray]) -> Arrays:
        """Every variable of ``fills``, which holds an empty scan of each. One that is not new keeps its old values."""
        taken, twins = self.taken, self._twins(self.old_times)
        order = np.r_[self.old_times[self.kept], self.new_times[taken]].argsort(kind="stable")
        joined = {}
        for name, fill in fills.items():
            before = old[name] if name in old else np.repeat(fill, self.old_times.size, axis=0)
            after = new[name] if name in new else np.concatenate([before, fill])[twins]
            joined[name] = np.concatenate([before[self.kept], after[taken]])[order][: self.instrument.scans_per_window]
        return joined

    def spans(self, old: Sequence[Span], new: Sequence[Span]) -> list[Span]:
        """What is left of two sets of spans in the joined window."""
        sides = (self.old_times[self.kept], old), (self.new_times[self.taken], new)
        return _spans(np.sort(np.concatenate([t[_within(t, spans, 0)] for t, spans in sides])), self.instrument)

    def _twins(self, times: np.ndarray) -> np.ndarray:
        """For each new scan, the place of the same observation among these ascending times, or -1."""
        slack = _slack(self.instrument)
        place = np.searchsorted(times, self.new_times - slack)
        return np.where(np.r_[times, np.inf][place] <= self.new_times + slack, place, -1)


def _spans(millis: np.ndarray, instrument: Instrument) -> list[Span]:
    runs = segments(millis.astype("datetime64[ms]"), instrument)
    return [(int(millis[run.start]), int(millis[run.stop - 1])) for run in runs]


def _within(millis: np.ndarray, spans: Sequence[Span], slack: float) -> np.ndarray:
    inside = np.zeros(millis.shape, bool)
    for first, last in spans:
        inside |= (millis >= first - slack) & (millis <= last + slack)
    return inside


def _slack(instrument: Instrument) -> float:
    """Half a scan period, in milliseconds: scans no further apart are one observation."""
    return 500 * instrument.scan_period_s
