"""The Level-2 task, as it runs on a worker: granules in, windows of one platform's store out."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr

from rainlib.archive.assemble import assemble, load
from rainlib.archive.catalogue import Granule
from rainlib.archive.prefetch import Prefetcher
from rainlib.errors import AccessError, InputError, MissingError, RainlibError
from rainlib.level3.monthly.sums import window_sums
from rainlib.pipeline.ancillary import Supply, supply
from rainlib.pipeline.coverage import holds_all, paired_spans, usable_spans
from rainlib.pipeline.plan import WindowJob, key_of
from rainlib.retrieval.level2 import retrieve_scene
from rainlib.retrieval.registry import level2_variables
from rainlib.retrieval.scene import Scene
from rainlib.settings import Settings
from rainlib.store.ledger import InputRecord, Key, WindowRecord, digest
from rainlib.store.steps import StepStore
from rainlib.swath import instrument_of
from rainlib.windows import label

log = logging.getLogger(__name__)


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
    error: str | None = None


@dataclass
class _Inputs:
    """What reading a window's files gave."""

    parts: list[tuple[Granule, xr.Dataset]] = field(default_factory=list)
    rejected: list[InputRecord] = field(default_factory=list)
    may_return: bool = False  # an earlier input is out of reach, rather than known to be gone


class _Reader:
    """Fetches and decodes each granule once, and holds it only while a window needs it."""

    def __init__(self, fatal: Mapping[str, str], fetcher: Prefetcher) -> None:
        self._fatal = fatal
        self._fetcher = fetcher
        self._loaded: dict[str, xr.Dataset | InputError | AccessError] = {}

    def keep_only(self, granules: Sequence[Granule]) -> None:
        self._loaded = {item.url: self._loaded[item.url] for item in granules if item.url in self._loaded}

    def get(self, granule: Granule) -> xr.Dataset | InputError | AccessError:
        if granule.url in self._fatal:
            return InputError(granule.name, self._fatal[granule.url])
        if granule.url not in self._loaded:
            try:
                self._loaded[granule.url] = load(granule, self._fetcher.read)
            except (InputError, AccessError) as error:
                self._loaded[granule.url] = error.with_traceback(None)
        return self._loaded[granule.url]


def run_level2(task: Level2Task) -> list[Outcome]:
    expected = [item for job in task.jobs for item in (*job.offered, *job.remembered) if not _known_bad(job, item)]
    with closing(Prefetcher(item for item in expected if item.url not in task.fatal)) as fetcher:
        return _run_jobs(task, _Reader(task.fatal, fetcher))


def _run_jobs(task: Level2Task, reader: _Reader) -> list[Outcome]:
    outcomes = []
    for job, following in zip(task.jobs, [*task.jobs[1:], None], strict=True):
        try:
            inputs = _read(job, reader)
        except AccessError as error:
            outcomes.append(Outcome(job.platform, job.window, "unread", job.previous, str(error)))
            continue
        except Exception as error:
            outcomes.append(_unexpected(job, "unread", error))
            continue
        finally:
            reader.keep_only([*following.offered, *following.remembered] if following else [])
        try:
            outcomes.append(_process(job, inputs, task))
        except RainlibError:
            raise
        except Exception as error:
            outcomes.append(_unexpected(job, "failed", error))
    return outcomes


def try_reading(granule: Granule) -> None:
    """Read a granule, only to see whether the process survives."""
    with suppress(Exception):
        load(granule)


def try_retrieving(trial: tuple[Granule, np.datetime64, Settings]) -> None:
    """Retrieve one granule's part of a window, only to see whether the process survives."""
    granule, window, settings = trial
    with suppress(Exception):
        _retrieve(assemble(window, granule.platform, [(granule, load(granule))])[0], settings)


def _unexpected(job: WindowJob, state: Literal["unread", "failed"], error: Exception) -> Outcome:
    """The fault may be ours, so no granule is rejected and the window stays due."""
    names = ", ".join(granule.name for granule in job.offered)
    message = f"{job.platform} {label(job.window)}: {type(error).__name__}: {error} (from {names})"
    log.debug("%s", message, exc_info=error)
    return Outcome(job.platform, job.window, state, job.previous, message)


def _rejected_before(job: WindowJob) -> dict[Key, InputRecord]:
    return {item.key: item for item in job.previous.inputs if item.rejected}


def _known_bad(job: WindowJob, granule: Granule) -> InputRecord | None:
    """The record of this very file's rejection, if there is one."""
    record = _rejected_before(job).get(key_of(granule))
    return record if record and record.url == granule.url else None


def _read(job: WindowJob, reader: _Reader) -> _Inputs:
    urls = {granule.url for granule in job.offered}
    inputs = _Inputs(rejected=[item for item in _rejected_before(job).values() if item.url not in urls])
    for granule in job.offered:
        if bad := _known_bad(job, granule):
            inputs.rejected.append(bad)
        elif isinstance(result := reader.get(granule), AccessError):
            raise result
        elif isinstance(result, InputError):
            inputs.rejected.append(_record(granule, rejected=result.reason))
        else:
            inputs.parts.append((granule, result))
    for granule in job.remembered:
        if isinstance(result := reader.get(granule), xr.Dataset):
            inputs.parts.append((granule, result))
        elif isinstance(result, AccessError) and not isinstance(result, MissingError):
            inputs.may_return = True
    return inputs


def _process(job: WindowJob, inputs: _Inputs, task: Level2Task) -> Outcome:
    swath, used = assemble(job.window, job.platform, inputs.parts)
    record = WindowRecord(
        revision=job.previous.revision,
        inputs=[_record(granule, used=granule in used) for granule, _ in inputs.parts] + inputs.rejected,
        scans=swath.sizes["scan"],
        spans=usable_spans(swath),
        paired=paired_spans(swath),
        content=digest(map(key_of, used)),
        simulated=bool(swath.attrs["simulated"]),
    )
    if not job.blank and not holds_all(record, job.previous, instrument_of(swath)):
        return Outcome(job.platform, job.window, "kept", _kept(job, inputs))
    if task.settings.ancillary:
        try:
            given = supply(job, swath, record.spans)
        except AccessError as error:
            return Outcome(job.platform, job.window, "unread", job.previous, str(error))
        if given.lost and not job.blank:
            return Outcome(job.platform, job.window, "kept", _kept_for_ancillary(job, given))
        swath, record.ancillary, record.served = given.swath, given.records, given.served
        record.content = digest([record.content, *(item.key for item in given.records if item.used)])
    if job.whole and record.content == job.previous.content:
        return Outcome(job.platform, job.window, "unchanged", record)
    inputs.parts.clear()
    if task.store is not None:
        try:
            values, sums = _retrieve(swath, task.settings)
            task.store.write(job.window, values, blank=job.blank)
            task.store.write_sums(job.window, sums)
        except AccessError as error:
            return Outcome(job.platform, job.window, "failed", job.previous, str(error))
    return Outcome(job.platform, job.window, "written", record)


def _kept(job: WindowJob, inputs: _Inputs) -> WindowRecord:
    readable = {key_of(granule) for granule, _ in inputs.parts}
    good = [item for item in job.previous.inputs if not item.rejected]
    lost = ", ".join(item.key[0] for item in good if item.used and item.key not in readable) or "an earlier input"
    changes = {
        "inputs": good + inputs.rejected,
        "kept": f"it holds scans from {lost}, which is gone, unreadable or now has fewer",
        "tried": None if inputs.may_return else digest(job.keys),
    }
    return job.previous.model_copy(update=changes)


def _kept_for_ancillary(job: WindowJob, given: Supply) -> WindowRecord:
    good = [item for item in job.previous.ancillary or () if not item.rejected]
    changes = {
        "ancillary": good + [item for item in given.records if item.rejected],
        "kept": f"it holds ancillary values from {given.lost}, which is gone, unreadable or now has fewer",
        "tried": digest(job.keys),
    }
    return job.previous.model_copy(update=changes)


def _record(granule: Granule, used: bool = False, rejected: str | None = None) -> InputRecord:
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
