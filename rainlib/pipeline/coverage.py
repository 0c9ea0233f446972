"""Which scans a window has, compactly, so that good data is never replaced by less."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from rainlib.sensors import Instrument
from rainlib.store.ledger import Span
from rainlib.swath import instrument_of, segments


def usable_spans(swath: xr.Dataset) -> list[Span]:
    """The unbroken runs of scans that have any usable brightness temperature."""
    times = swath["scan_time"].values[np.isfinite(swath["tb"].values).any(axis=(1, 2))]
    millis = times.astype("datetime64[ms]").astype(np.int64)
    return [(int(millis[run.start]), int(millis[run.stop - 1])) for run in segments(times, instrument_of(swath))]


def covers(new: Sequence[Span], old: Sequence[Span], instrument: Instrument) -> bool:
    """Whether every scan of ``old`` is in ``new``, to within half a scan period."""
    slack = 500 * instrument.scan_period_s
    return all(any(start - slack <= first and last <= stop + slack for start, stop in new) for first, last in old)
