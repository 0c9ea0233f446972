"""A root's status in words."""

from collections.abc import Iterator, Sequence

from rainlib.pipeline.health import Problem, duration
from rainlib.pipeline.status import PartlyObserved, Status, StoreStatus
from rainlib.version import SCIENCE_VERSION

MOST_PERIODS = 5


def describe(status: Status) -> Iterator[str]:
    yield f"{status.root}: origin {status.origin}, format {status.format_version}"
    if status.simulated:
        yield "It holds SIMULATED data."
    if status.unfinished_copy:
        yield "It is an UNFINISHED copy; repeat the `rainlib copy` that began it."
    if status.excerpt:
        yield f"It is an excerpt ({status.excerpt}), so runs cannot extend it."
    for name, store in status.stores.items():
        yield from _store(name, store)
    yield from _platforms(status)
    yield from (f"Channel: {channel.message}" for channel in status.channels)
    if status.partly_observed:
        yield f"Partly observed months: {_months(status.partly_observed)}"
    yield f"Rejected: {len(status.rejected) or 'none'}"
    for file in status.rejected:
        yield f"  {file.url}: {file.reason}"
    for kept in status.kept:
        yield f"Kept as it was: {kept.platform} {kept.window}: {kept.reason}"
    for lost in status.lost:
        yield f"Lost: {lost.platform} {lost.window}: {lost.reason}"
    yield from map(str, status.damaged)
    if status.unrecorded_months:
        yield f"The ledger has lost {_some(status.unrecorded_months)}; the next run rebuilds that from the stores."


def describe_check(status: Status, problems: Sequence[Problem]) -> Iterator[str]:
    yield f"{status.root} {'needs a look:' if problems else 'is healthy.'}"
    for problem in problems:
        yield f"  {problem.message}"
    yield from (f"Channel: {channel.message}" for channel in status.channels if not channel.needs_look)
    yield from _platforms(status)


def _platforms(status: Status) -> Iterator[str]:
    for name, platform in status.platforms.items():
        if platform.age_hours is None:
            yield f"{name}: no usable scan yet"
        else:
            yield f"{name}: latest scan {platform.latest}, {duration(platform.age_hours)} old"


def _store(name: str, store: StoreStatus) -> Iterator[str]:
    if store.first is None:
        yield f"{name}: nothing yet"
        return
    yield f"{name}: {store.complete} complete, from {store.first} to {store.last}"
    for version, periods in store.science_versions.items():
        older = "; `rainlib run --refresh` redoes them" if version < SCIENCE_VERSION else ""
        yield f"  science version {version}: {_periods(periods)}{older}"
    if store.missing:
        yield f"  missing, since no granule was found: {_periods(store.missing)}"
    if store.interrupted:
        yield f"  unfinished, so the next run redoes them: {_periods(store.interrupted)}"


def _months(months: Sequence[PartlyObserved]) -> str:
    return _some(
        [f"{item.month} of {item.platform} ({item.windows_observed}/{item.windows} windows)" for item in months]
    )


def _periods(periods: Sequence[tuple[str, str]]) -> str:
    return _some([first if first == last else f"{first} to {last}" for first, last in periods])


def _some(items: Sequence[str]) -> str:
    more = f" and {len(items) - MOST_PERIODS} more (--json has all)" if len(items) > MOST_PERIODS else ""
    return ", ".join(items[:MOST_PERIODS]) + more
