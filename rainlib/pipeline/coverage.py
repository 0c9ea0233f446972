"""Which scans a window has, compactly, so that good data is never replaced by less."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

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


def _spans(swath: xr.Dataset, chosen: np.ndarray) -> list[Span]:
    times = swath["scan_time"].values[chosen]
    millis = times.astype("datetime64[ms]").astype(np.int64)
    return [(int(millis[run.start]), int(millis[run.stop - 1])) for run in segments(times, instrument_of(swath))]


def covers(new: Sequence[Span], old: Sequence[Span], instrument: Instrument) -> bool:
    """Whether every scan of ``old`` is in ``new``, to within half a scan period."""
    slack = 500 * instrument.scan_period_s
    return all(any(start - slack <= first and last <= stop + slack for start, stop in new) for first, last in old)
