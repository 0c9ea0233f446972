"""The Level-2 task, as it runs on a worker: granules in, windows of one platform's store out."""

import logging
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from rainlib.archive.ancillary import AncillaryFile, find_ancillary
from rainlib.archive.catalogue import Granule
from rainlib.archive.window import Loader, Prefetcher, Window, read_window
from rainlib.errors import AccessError, MissingError, RainlibError
from rainlib.io.faults import describe
from rainlib.level3.channels.sums import channel_sums
from rainlib.level3.monthly.sums import window_sums
from rainlib.pipeline.coverage import (
    Arrays,
    millis_of,
    paired_spans,
    served_within,
    uncovered,
    usable_spans,
)
from rainlib.pipeline.keeping import (
    files_used,
    note_earlier_ancillary,
    note_kept,
    record_from_store,
    why_it_has_less,
    with_stored,
)
from rainlib.pipeline.plan import WindowJob, corrections_digest, is_outdated, key_of, stands
from rainlib.pipeline.staging import Built, deliver
from rainlib.retrieval.level2 import retrieve_scene
from rainlib.retrieval.prepare import PreparedScene
from rainlib.retrieval.registry import level2_variables, plug_ins
from rainlib.settings import Settings
from rainlib.store.ledger import AncillaryRecord, InputRecord, WindowRecord, digest, now
from rainlib.store.schema import CHANNEL_SUMS, SUMS, pack
from rainlib.store.steps import StepStore, sizes_of
from rainlib.swath import instrument_of
from rainlib.version import SCIENCE_VERSION
from rainlib.windows import label

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Level2Task:
    """Windows of one platform, in order."""

    jobs: Sequence[WindowJob]
    settings: Settings
    store: StepStore
    ledger: str  # its URL


@dataclass(frozen=True)
class Outcome:
    """What became of a window.

    ``written``: it has new values, in the store or staged. ``unchanged``: the new files added nothing. ``kept``: nor
    did they, and it holds scans that they lack. ``unread``: a source could not be fetched. ``failed``: nothing whole
    was written.
    """

    platform: str
    window: np.datetime64
    state: Literal["written", "unchanged", "kept", "unread", "failed"]
    record: WindowRecord
    error: RainlibError | None = None
    built: Built | None = None


def run_level2(task: Level2Task) -> list[Outcome]:
    expected = [item for job in task.jobs for item in (*job.offered, *job.remembered) if not _known_bad(job, item)]
    with closing(Prefetcher(expected)) as fetcher:
        loader = Loader(fetcher.read)
        return [_run_job(job, task, loader) for job in task.jobs]


def _run_job(job: WindowJob, task: Level2Task, loader: Loader) -> Outcome:
    state: Literal["unread", "failed"] = "unread"
    try:
        files = [*job.ancillary, *_remembered_ancillary(job)] if task.settings.ancillary else None
        offered = [granule for granule in job.offered if not _known_bad(job, granule)]
        window = read_window(job.window, job.platform, offered, files, job.remembered, loader)
        later = [other for other in task.jobs if other.window > job.window][:1]
        loader.keep_only([granule for other in later for granule in (*other.offered, *other.remembered)])
        state = "failed"
        return _process(job, window, _record(job, window, files, task.settings), task)
    except AccessError as error:
        return Outcome(job.platform, job.window, state, job.previous, error)
    except RainlibError:
        raise
    except Exception as error:  # the fault may be ours, so no granule is rejected and the window stays due
        names = ", ".join(granule.name for granule in job.offered)
        message = f"{job.platform} {label(job.window)}: {type(error).__name__}: {describe(error)} (from {names})"
        log.debug("%s", message, exc_info=error)
        return Outcome(job.platform, job.window, state, job.previous, RainlibError(message))


def _known_bad(job: WindowJob, granule: Granule) -> bool:
    """Whether this very file was rejected before."""
    same = [item for item in job.previous.inputs if (item.url, item.key) == (granule.url, key_of(granule))]
    return any(item.rejected and stands(item.rejected) for item in same)


def _remembered_ancillary(job: WindowJob) -> list[AncillaryFile]:
    """Files that fed the window, are not among this run's, and are still there."""
    names, files = {file.key[0] for file in job.ancillary}, []
    for item in job.previous.ancillary or ():
        if item.used and item.key[0] not in names:
            with suppress(MissingError):
                files += find_ancillary([item.url]).for_window(job.window)
    return files


def _record(job: WindowJob, window: Window, files: list[AncillaryFile] | None, settings: Settings) -> WindowRecord:
    """What the ledger will say of the window if it is written."""
    swath, filled = window.swath, window.ancillary
    opened = {granule.url for granule in job.offered if not _known_bad(job, granule)}
    inputs = [_input(granule, used=granule in window.used) for granule in window.read]
    inputs += [item for item in job.previous.inputs if item.rejected and item.url not in opened]
    inputs += [_input(one, rejected=error.reason) for one, error in window.rejected.items() if one.url in opened]
    record = WindowRecord(
        revision=job.previous.revision,
        inputs=inputs,
        scans=swath.sizes["scan"],
        spans=usable_spans(swath),
        paired=paired_spans(swath),
        content=digest(map(key_of, window.used)),
        science_version=SCIENCE_VERSION,
        plug_ins=plug_ins(settings) or None,
        corrections=corrections_digest(job, settings),
        simulated=bool(swath.attrs["simulated"]),
    )
    if files is not None:
        reasons = {url: error.reason for url, error in filled.rejected.items()}
        record.ancillary = [
            AncillaryRecord(
                url=one.url, size=one.size, tag=one.tag, used=one.url in filled.used, rejected=reasons.get(one.url)
            )
            for one in files
        ]
        before = {item.key: item.rejected_at for item in job.previous.ancillary or () if item.rejected}
        for item in record.ancillary:
            item.rejected_at = before.get(item.key, now()) if item.rejected else None
        record.served = served_within(filled, record.spans)
        record.content = digest([record.content, *(item.key for item in record.ancillary if item.used)])
    record.content = digest([record.content, SCIENCE_VERSION, record.corrections, *(record.plug_ins or ())])
    return record


def _process(job: WindowJob, window: Window, record: WindowRecord, task: Level2Task) -> Outcome:
    old, whole, force = job.previous, job.whole, task.settings.force
    if job.found is not None and (job.found != old.revision or not old.content):
        old, whole = record_from_store(job, task.store), True
        if not (job.offered or window.read):
            return Outcome(job.platform, job.window, "unchanged", old)
    record.revision, reason = old.revision, None
    if not force:
        record.lost = uncovered(record.spans, old.lost or (), instrument_of(window.swath)) or None
        reason = why_it_has_less(window, record, old)
    if reason:
        note_kept(job, window, record, old, reason)
    nothing_new = reason and files_used(record) <= files_used(old) and not is_outdated(job, old, task.settings)
    if whole and (record.content == old.content or nothing_new) and bool(record.lost) == bool(old.lost):
        note_earlier_ancillary(record, old)
        changes = {name: getattr(record, name) for name in ("inputs", "ancillary", "kept", "tried")}
        return Outcome(job.platform, job.window, "kept" if reason else "unchanged", old.model_copy(update=changes))
    built = _write(job, window, record, old, task)
    return Outcome(job.platform, job.window, "written", record, built=built)


def _write(job: WindowJob, window: Window, record: WindowRecord, old: WindowRecord, task: Level2Task) -> Built:
    values, sums = _retrieve(window.swath, task.settings)
    values |= {name: pack(task.store.packing(name), arrays) for name, arrays in sums.items()}
    lacks_variables = set(task.store.fields) - values.keys()  # those of a plug-in that this run was not asked for
    if (record.kept or lacks_variables) and not (job.blank or task.settings.force):
        values = with_stored(
            job, window, values, record, old, task.store, lambda part: _retrieve(part, task.settings)[1]
        )
    objects = task.store.encode(dict.fromkeys(task.store.fields, np.empty(0)) | values)
    record.sizes, name = sizes_of(objects), f"l2/{job.platform}"
    built = Built(name, "window", label(job.window), (name,), record, staged=not job.blank)
    deliver(built, {name: objects}, {name: task.store}, task.ledger)
    return built


def _input(granule: Granule, used: bool = False, rejected: str | None = None) -> InputRecord:
    return InputRecord(
        url=granule.url,
        size=granule.size,
        tag=granule.tag,
        start=str(granule.start),
        end=str(granule.end),
        product=granule.product,
        version=granule.version,
        used=used,
        rejected=rejected,
        rejected_at=now() if rejected else None,
    )


def _retrieve(swath: xr.Dataset, settings: Settings) -> tuple[Arrays, dict[str, Arrays]]:
    """A window's values as they are stored, and its sums. One scene serves both, so nothing is retrieved twice."""
    scene = PreparedScene(swath, settings)
    level2 = retrieve_scene(scene) if swath.sizes["scan"] else {}
    values = {
        name: np.asarray(level2[name], variable.dtype)
        if name in level2
        else np.full(scene.shape, variable.fill, variable.dtype)
        for name, variable in level2_variables(scene.instrument, settings).items()
    }
    values |= {"lat": swath["lat"].values, "lon": swath["lon"].values, "scan_time": millis_of(swath)}
    sums = (window_sums(scene, level2), channel_sums(scene)) if level2 else ({}, {})
    return values, dict(zip((SUMS, CHANNEL_SUMS), sums, strict=True))
