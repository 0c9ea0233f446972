"""Which scans and ancillary values a window has, compactly, so that good data is never replaced by less."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from rainlib.archive.ancillary_fill import Filled
from rainlib.sensors import Instrument
from rainlib.store.ledger import Span, WindowRecord
from rainlib.swath import instrument_of, segments


def usable_spans(swath: xr.Dataset) -> list[Span]:
    """The unbroken runs of scans that have any usable brightness temperature."""
    return _spans(swath, np.isfinite(swath["tb"].values).any(axis=(1, 2)))


def paired_spans(swath: xr.Dataset) -> dict[str, list[Span]]:
    """For each of the companion's channels that is there at all, the unbroken runs of scans that have it."""
    names = [channel.name for channel in instrument_of(swath).channels if channel.companion]
    spans = {name: _spans(swath, np.isfinite(swath["tb"].sel(channel=name).values).any(axis=1)) for name in names}
    return {name: runs for name, runs in spans.items() if runs}


def holds_all(new: WindowRecord, old: WindowRecord, instrument: Instrument) -> bool:
    """Whether ``new`` has every usable scan of ``old``, and is paired wherever that was."""
    pairs = [(new.spans, old.spans), *((new.paired.get(name, []), spans) for name, spans in old.paired.items())]
    return all(covers(*pair, instrument) for pair in pairs)


def served_within(filled: Filled, spans: Sequence[Span]) -> dict[str, int]:
    """By quantity, how many pixels of these scans have an ancillary value."""
    times = filled.swath["scan_time"].values.astype("datetime64[ms]").astype(np.int64)
    scans = np.zeros(times.shape, bool)
    for first, last in spans:
        scans |= (times >= first) & (times <= last)
    return {name: int(counts[scans].sum()) for name, counts in filled.served.items()}


def lost_ancillary(filled: Filled, new: WindowRecord, old: WindowRecord) -> str:
    """The names of the files whose values the stored window has and the new one lacks."""
    readable = {item.key for item in new.ancillary or () if not item.rejected}
    gone = [item.key[0] for item in old.ancillary or () if item.used and item.key not in readable]
    now = served_within(filled, old.spans)
    return ", ".join(gone) if any(now.get(name, 0) < count for name, count in (old.served or {}).items()) else ""


def _spans(swath: xr.Dataset, chosen: np.ndarray) -> list[Span]:
    times = swath["scan_time"].values[chosen]
    millis = times.astype("datetime64[ms]").astype(np.int64)
    return [(int(millis[run.start]), int(millis[run.stop - 1])) for run in segments(times, instrument_of(swath))]


def covers(new: Sequence[Span], old: Sequence[Span], instrument: Instrument) -> bool:
    """Whether every scan of ``old`` is in ``new``, to within half a scan period."""
    slack = 500 * instrument.scan_period_s
    return all(any(start - slack <= first and last <= stop + slack for start, stop in new) for first, last in old)
