"""Score a root against reference files: one task for each file, and their sums merged as they arrive."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from rainlib.archive.listing import list_files
from rainlib.errors import InputError, StoreError, UsageError, public_url
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.match import Matched, Period, Scope, match_file
from rainlib.pipeline.opening import open_product
from rainlib.readers.names import base_name
from rainlib.readers.reference.granules import KINDS, label_of, may_be_reference
from rainlib.settings import Settings
from rainlib.store.root import Root
from rainlib.validation.matching import LEAST_COVER, LONGEST_GAP
from rainlib.validation.report import Comparison, Report
from rainlib.validation.scores import RAINING_MM_H
from rainlib.windows import parse_time

log = logging.getLogger(__name__)

MOST_FILES_IN_PROCESS = 32  # starting a cluster takes about as long as it would save


def validate_root(root: str, references: Sequence[str], settings: Settings) -> Report:
    """One comparison for each kind of reference found. Of the settings, the period, platforms and cluster count."""
    scope, held = _scope(Root(root), settings)
    urls = _find(references)
    unread = {url: known for url in urls if (known := _out_of_period(url, scope.period))}
    due = [url for url in urls if url not in unread]
    log.info("Reference files: %d found, %d to be read for this period", len(urls), len(due))
    totals: dict[str, Matched] = {}
    rejected: dict[str, str] = {}
    for result in chain(unread.values(), _matched(scope, due, settings)):
        if isinstance(result, InputError):
            rejected[result.name] = result.reason
        elif result.kind in totals:
            totals[result.kind].absorb(result)
        else:
            totals[result.kind] = result
    if not totals:
        raise InputError(*min(rejected.items()))
    comparisons = [_comparison(totals[kind], scope, held) for kind in KINDS if kind in totals]
    subject = f"{public_url(scope.root)} ({', '.join(scope.platforms)})"
    return Report(subject, comparisons, dict(sorted(rejected.items())))


def _scope(root: Root, settings: Settings) -> tuple[Scope, Period]:
    """What is to be validated, and the period that the root holds."""
    root.open()
    platforms = settings.platforms or root.platforms()
    stores = [open_product(root.url, f"l2/{platform}", chunks=None) for platform in platforms]
    edges = [store["time_bounds"].values[store["complete"].values] for store in stores]
    if not any(map(len, edges)):
        raise StoreError(f"{public_url(root.url)}: no window of Level 2 is complete yet")
    first, last = np.concatenate(edges).min(), np.concatenate(edges).max()
    start = max(first, parse_time(settings.start)) if settings.start else first
    end = min(last, parse_time(settings.end)) if settings.end else last
    return Scope(root.url, platforms, (start, end)), (first, last)


def _find(references: Sequence[str]) -> list[str]:
    """The files that may be references. Of several versions or copies of a granule, the last by name."""
    urls: set[str] = set()
    for source in references:
        found = {entry.url for entry in list_files(source) if may_be_reference(base_name(entry.url))}
        if not found:
            raise UsageError(
                f"{public_url(source)}: no reference is there; give PPS 2A radar, 2B combined or 2A GPROF "
                "granules, or a simulated archive"
            )
        urls |= found
    granules = {}
    for url in sorted(urls, key=lambda url: (base_name(url), url)):
        label = label_of(base_name(url))
        granules[label[:3] if label else url] = url
    if len(granules) < len(urls):
        log.info("Passing over %d files that repeat a granule", len(urls) - len(granules))
    return list(granules.values())


def _out_of_period(url: str, period: Period) -> Matched | None:
    """The result for a file whose name shows that it need not be fetched."""
    label = label_of(base_name(url))
    if label and (label.end + LONGEST_GAP <= period[0] or label.start - LONGEST_GAP >= period[1]):
        return Matched(label.kind, [public_url(url)], (label.start, label.end))
    return None


def _matched(scope: Scope, urls: list[str], settings: Settings) -> Iterator[Matched | InputError]:
    task = partial(match_file, scope)
    if not urls or (
        len(urls) <= MOST_FILES_IN_PROCESS and not (settings.workers or settings.scheduler or settings.cluster.type)
    ):
        yield from map(task, urls)
        return
    with Cluster(settings) as cluster:
        yield from (result for _, result in cluster.completed(task, urls))


def _comparison(matched: Matched, scope: Scope, held: Period) -> Comparison:
    kind = KINDS[matched.kind]
    notes = _method(matched) if matched.matches else _why_none(matched, scope, held)
    files = sorted(matched.files)
    return Comparison(matched.kind, kind.title, files, matched.tally, matched.matches, matched.simulated, notes)


def _method(matched: Matched) -> list[str]:
    radar = f"The radar is averaged to footprints that it covers by {LEAST_COVER:.0%} within {LONGEST_GAP}."
    nearest = "Each pixel is paired with the reference's nearest pixel of the same overpass."
    rained = any(scores.hits + scores.misses for scores in matched.tally.scores.values())
    return [
        radar if KINDS[matched.kind].is_radar else nearest,
        f"Rain is a rate above {RAINING_MM_H} mm/h. Pixels without a retrieval are left out, and shown as missing.",
        *([] if rained else ["The reference has no rain on these pixels, so bias and r say little."]),
    ]


def _why_none(matched: Matched, scope: Scope, held: Period) -> list[str]:
    empty = [] if matched.has_rain else ["The reference holds no valid rain rate: all is fill or flagged."]
    if not matched.has_platform:
        return [f"No platform in common: the reference is not of {' or '.join(scope.platforms)}."]
    if matched.period is None:
        return ["The reference holds no scans."]
    if matched.same_time:
        return ["No overlap in space: the times overlap, but the reference covers no retrieved pixel.", *empty]
    asked = "" if scope.period == held else ", in the period asked for"
    return [
        f"No overlap in time: the root has no scans at the reference's times{asked}.",
        f"The reference spans {_span(matched.period)}, and the root's windows {_span(held)}.",
        *empty,
    ]


def _span(period: Period) -> str:
    return " to ".join(np.datetime_as_string(time, unit="m") for time in period)
