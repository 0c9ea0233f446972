"""Never replace a window of Level 2 by less: notice that its input has shrunk, and keep what is stored of the rest."""

import zlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import xarray as xr

from rainlib.archive.window import Window
from rainlib.errors import MissingError
from rainlib.pipeline.coverage import (
    Arrays,
    Splice,
    holds_all,
    lost_ancillary,
    stored_spans,
    uncovered,
)
from rainlib.pipeline.plan import WindowJob, key_of
from rainlib.retrieval.quality import Quality, flag
from rainlib.sensors import get_platform
from rainlib.store.ledger import AncillaryRecord, InputRecord, Key, WindowRecord, digest
from rainlib.store.schema import CHANNEL_SUMS, NO_TIME, SUMS, pack
from rainlib.store.steps import DamageError, StepStore, sizes_of
from rainlib.swath import instrument_of

File = TypeVar("File", InputRecord, AncillaryRecord)

_GONE = "which is gone, unreadable or now has fewer"


def record_from_store(job: WindowJob, store: StepStore) -> WindowRecord:
    """Of a complete window that the ledger has lost, or knows at another revision."""
    values, _ = store.salvage(job.window, ["scan_time", "quality"])
    objects = store.fetch(job.window)
    return WindowRecord(
        revision=job.found or 0,
        inputs=[item.model_copy(update={"used": False}) for item in job.previous.inputs],
        scans=int((values.get("scan_time", np.array(NO_TIME)) != NO_TIME).sum()),
        spans=stored_spans(values, get_platform(job.platform).instrument),
        content=digest((key, zlib.crc32(content)) for key, content in objects.items() if content),
        science_version=int(store.science_versions()[store.axis.index(job.window)]),
        simulated=bool(store.group.attrs.get("simulated")),
        lost=job.previous.lost,
        sizes=None if store.salvage(job.window, store.fields, slice(1))[1] else sizes_of(objects),
    )


def why_it_has_less(window: Window, new: WindowRecord, old: WindowRecord) -> str | None:
    if not holds_all(new, old, instrument_of(window.swath)):
        gone = files_used(old) - files_used(new) - {item.key for item in old.ancillary or ()}
        return f"it holds scans from {', '.join(sorted(key[0] for key in gone)) or 'an earlier input'}, {_GONE}"
    if names := lost_ancillary(window.ancillary, new, old):
        return f"it holds ancillary values from {names}, {_GONE}"
    return None


def _may_return(window: Window) -> bool:
    """Whether an earlier input is out of reach, rather than known to be gone."""
    return any(not isinstance(error, MissingError) for error in window.unreached.values())


def files_used(record: WindowRecord) -> set[Key]:
    files: list[InputRecord | AncillaryRecord] = [*record.inputs, *(record.ancillary or ())]
    return {item.key for item in files if item.used}


def _with_earlier(now: list[File], earlier: list[File]) -> list[File]:
    """The files of now, and the earlier ones whose values stay."""
    keys = {item.key for item in now}
    return now + [item for item in earlier if item.used and item.key not in keys]


def note_kept(job: WindowJob, window: Window, record: WindowRecord, old: WindowRecord, reason: str) -> None:
    """Change ``record`` to say that stored scans stay, and which files they came from."""
    record.content = digest([record.content, "with stored scans"])
    record.kept = reason
    record.tried = None if _may_return(window) else digest(job.keys)
    record.inputs = _with_earlier(record.inputs, old.inputs)


def note_earlier_ancillary(record: WindowRecord, old: WindowRecord) -> None:
    if record.kept and record.ancillary is not None:
        record.ancillary = _with_earlier(record.ancillary, old.ancillary or [])


def with_stored(
    job: WindowJob,
    window: Window,
    values: Arrays,
    record: WindowRecord,
    old: WindowRecord,
    store: StepStore,
    sums_of: Callable[[xr.Dataset], dict[str, Arrays]],
) -> Arrays:
    """New values joined with the stored ones that they lack. ``record`` is changed to match."""
    fields = [name for name in store.fields if name not in (SUMS, CHANNEL_SUMS)]
    stored = _stored_scans(job, old, store, fields)
    intact = len(stored) == len(fields)
    keep_all = bool(record.kept and lost_ancillary(window.ancillary, record, old))
    splice = Splice.of(stored.get("scan_time", np.zeros(0, np.int64)), old, window.swath, record, keep_all)
    joined = splice.join(stored, values, {name: store.fill_of(name) for name in fields})
    joined["quality"] |= flag(np.isnan(joined["lat"]) | np.isnan(joined["lon"]), Quality.NO_LOCATION)
    joined |= {name: values[name] for name in (SUMS, CHANNEL_SUMS)}
    if splice.kept.any():
        # The stored scans' brightness temperatures are gone, so their sums stay and the added scans' join them.
        for array, added in sums_of(window.swath.isel(scan=splice.added(old))).items():
            try:
                sums = store.read_sums(job.window, old.sizes, array)
            except DamageError:
                intact = False
            else:
                joined[array] = pack(
                    store.packing(array), {name: one + added.get(name, 0) for name, one in sums.items()}
                )
        record.science_version = min(record.science_version, old.science_version)
        record.simulated |= old.simulated
        if keep_all:
            record.served = old.served
    else:  # the earlier files are forgotten, so that one that returns counts as new
        read = set(map(key_of, window.read))
        record.inputs = [item for item in record.inputs if item.rejected or item.key in read]
        record.kept = None
    if not intact:
        lost = uncovered(record.spans, old.spans, splice.instrument)
        record.lost = sorted({*(record.lost or ()), *lost}) or None
    note_earlier_ancillary(record, old)
    record.scans = len(joined["scan_time"])
    _join_spans(splice, record, old)
    return joined


def _stored_scans(job: WindowJob, old: WindowRecord, store: StepStore, fields: list[str]) -> Arrays:
    """The stored variables that are sound. Without the times of the scans, none is of use."""
    if job.found is None and old.sizes is None:  # it may be half of one window and half of another
        return {}
    stored, _ = store.salvage(job.window, fields, slice(old.scans), old.sizes)
    times = stored.get("scan_time", np.zeros(0, np.int64))
    return stored if times.size and (times != NO_TIME).all() else {}


def _join_spans(splice: Splice, record: WindowRecord, old: WindowRecord) -> None:
    record.spans = splice.spans(old.spans, record.spans)
    names = sorted(old.paired.keys() | record.paired.keys())
    paired = {name: splice.spans(old.paired.get(name, []), record.paired.get(name, [])) for name in names}
    record.paired = {name: spans for name, spans in paired.items() if spans}
