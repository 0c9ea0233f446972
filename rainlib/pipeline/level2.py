"""The Level-2 task, as it runs on a worker: granules in, windows of one platform's store out."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr

from rainlib.archive.ancillary import AncillaryFile, find_ancillary
from rainlib.archive.assemble import load
from rainlib.archive.catalogue import Granule
from rainlib.archive.window import Loader, Prefetcher, Window, read_window
from rainlib.errors import AccessError, MissingError, RainlibError
from rainlib.level3.monthly.sums import window_sums
from rainlib.pipeline.coverage import holds_all, lost_ancillary, paired_spans, served_within, usable_spans
from rainlib.pipeline.plan import WindowJob, key_of
from rainlib.retrieval.level2 import retrieve_scene
from rainlib.retrieval.registry import level2_variables, plug_ins
from rainlib.retrieval.scene import Scene
from rainlib.settings import Settings
from rainlib.store.ledger import AncillaryRecord, InputRecord, WindowRecord, digest
from rainlib.store.steps import StepStore
from rainlib.swath import instrument_of
from rainlib.version import SCIENCE_VERSION
from rainlib.windows import label

log = logging.getLogger(__name__)

_GONE = "which is gone, unreadable or now has fewer"


@dataclass(frozen=True)
class Level2Task:
    """Windows of one platform, in order. With no ``store`` it only finds out what would happen to them."""

    jobs: Sequence[WindowJob]
    settings: Settings
    store: StepStore | None
    fatal: Mapping[str, str] = field(default_factory=dict)  # why a granule must not be opened, by its URL


@dataclass(frozen=True)
class Outcome:
    """What became of a window.

    ``written``: it has new values, or would have. ``unchanged``: the new files added nothing. ``kept``: new values
    would hold less. ``unread``: a source could not be fetched. ``failed``: the step may be half written.
    """

    platform: str
    window: np.datetime64
    state: Literal["written", "unchanged", "kept", "unread", "failed"]
    record: WindowRecord
    error: RainlibError | None = None


def run_level2(task: Level2Task) -> list[Outcome]:
    expected = [item for job in task.jobs for item in (*job.offered, *job.remembered) if not _known_bad(job, item)]
    with closing(Prefetcher(item for item in expected if item.url not in task.fatal)) as fetcher:
        loader = Loader(fetcher.read, task.fatal)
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
        message = f"{job.platform} {label(job.window)}: {type(error).__name__}: {error} (from {names})"
        log.debug("%s", message, exc_info=error)
        return Outcome(job.platform, job.window, state, job.previous, RainlibError(message))


def try_reading(granule: Granule) -> None:
    """Read a granule, only to see whether the process survives."""
    with suppress(Exception):
        load(granule)


def try_retrieving(trial: tuple[Granule, np.datetime64, Settings]) -> None:
    """Retrieve one granule's part of a window, only to see whether the process survives."""
    granule, window, settings = trial
    with suppress(Exception):
        _retrieve(read_window(window, granule.platform, [granule]).swath, settings)


def _known_bad(job: WindowJob, granule: Granule) -> bool:
    """Whether this very file was rejected before."""
    return any(item.rejected and (item.url, item.key) == (granule.url, key_of(granule)) for item in job.previous.inputs)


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
        simulated=bool(swath.attrs["simulated"]),
    )
    if files is not None:
        reasons = {url: error.reason for url, error in filled.rejected.items()}
        record.ancillary = [
            AncillaryRecord(url=url, size=one.size, tag=one.tag, used=url in filled.used, rejected=reasons.get(url))
            for url, one in ((one.url, one) for one in files)
        ]
        record.served = served_within(filled, record.spans)
        record.content = digest([record.content, *(item.key for item in record.ancillary if item.used)])
    if SCIENCE_VERSION > 1 or record.plug_ins:
        record.content = digest([record.content, SCIENCE_VERSION, *(record.plug_ins or ())])
    return record


def _process(job: WindowJob, window: Window, record: WindowRecord, task: Level2Task) -> Outcome:
    if not job.blank and (kept := _kept(job, window, record)):
        return Outcome(job.platform, job.window, "kept", kept)
    if job.whole and record.content == job.previous.content:
        return Outcome(job.platform, job.window, "unchanged", record)
    if task.store is not None:
        values, sums = _retrieve(window.swath, task.settings)
        task.store.write(job.window, dict.fromkeys(task.store.fields, np.empty(0)) | values, blank=job.blank)
        task.store.write_sums(job.window, sums)
    return Outcome(job.platform, job.window, "written", record)


def _kept(job: WindowJob, window: Window, new: WindowRecord) -> WindowRecord | None:
    """The record of a window that must stay as it is, because the new one would hold less."""
    old, tried = job.previous, digest(job.keys)
    if not holds_all(new, old, instrument_of(window.swath)):
        good, readable = [item for item in old.inputs if not item.rejected], set(map(key_of, window.read))
        lost = ", ".join(item.key[0] for item in good if item.used and item.key not in readable) or "an earlier input"
        may_return = any(not isinstance(error, MissingError) for error in window.unreached.values())
        inputs = good + [item for item in new.inputs if item.rejected]
        changes = {"inputs": inputs, "tried": None if may_return else tried}
        return old.model_copy(update=changes | {"kept": f"it holds scans from {lost}, {_GONE}"})
    if lost := lost_ancillary(window.ancillary, new, old):
        files = [item for item in old.ancillary or () if not item.rejected]
        files += [item for item in new.ancillary or () if item.rejected]
        reason = f"it holds ancillary values from {lost}, {_GONE}"
        return old.model_copy(update={"ancillary": files, "tried": tried, "kept": reason})
    return None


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
    )


def _retrieve(swath: xr.Dataset, settings: Settings) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """A window's values as they are stored, and its sums. One scene serves both, so nothing is retrieved twice."""
    scene = Scene(swath, settings)
    level2 = retrieve_scene(scene) if swath.sizes["scan"] else {}
    values = {
        name: np.asarray(level2[name], variable.dtype)
        if name in level2
        else np.full(scene.shape, variable.fill, variable.dtype)
        for name, variable in level2_variables(scene.instrument, settings).items()
    }
    values |= {name: swath[name].values for name in ("lat", "lon")}
    values["scan_time"] = swath["scan_time"].values.astype("datetime64[ms]").astype(np.int64)
    return values, window_sums(scene, level2) if level2 else {}
