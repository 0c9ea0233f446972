"""Whether a root needs a look, and why. Each rule is a function in ``RULES``, and none of them writes."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from pydantic import BaseModel

from rainlib.errors import MissingError
from rainlib.io import storage
from rainlib.pipeline.status import Status, hours_since, read_status
from rainlib.store import claim
from rainlib.store.root import Root

NEW_FOR_HOURS = 24  # a rejection is new for so long
SHORTEST_SILENCE_HOURS = 12  # archives deliver one platform some hours after another
SILENT_GAPS = 3  # a platform has stopped after so many of its usual gaps
STOP_REPORTED_HOURS = 7 * 24  # after that it counts as retired


class Problem(BaseModel):
    rule: str
    message: str


@dataclass(frozen=True)
class Check:
    """What a rule has to go by."""

    root: Root
    status: Status
    max_age_hours: float | None

    @property
    def age_hours(self) -> float | None:
        """Of the newest usable scan of any platform."""
        return min((one.age_hours for one in self.status.platforms.values() if one.age_hours is not None), default=None)


def too_old(check: Check) -> Iterator[str]:
    if check.max_age_hours is None:
        return
    allowed = f"--max-age allows {check.max_age_hours:g} h"
    if check.age_hours is None:
        yield f"there is no usable scan yet; {allowed}"
    elif check.age_hours > check.max_age_hours:
        yield f"the newest data is too old: {duration(check.age_hours)}; {allowed}"


def stopped(check: Check) -> Iterator[str]:
    """Silence is measured on the data's own time, so a reprocessing of past years is judged like a live feed."""
    for name, platform in check.status.platforms.items():
        if platform.age_hours is None or platform.usual_gap_hours is None or check.age_hours is None:
            continue
        silence = platform.age_hours - check.age_hours
        allowed = max(SHORTEST_SILENCE_HOURS, SILENT_GAPS * platform.usual_gap_hours)
        if allowed < silence <= allowed + STOP_REPORTED_HOURS and _idle_hours(check.root) <= STOP_REPORTED_HOURS:
            yield (
                f"{name} has stopped: its latest scan, at {platform.latest}, is {duration(silence)} behind the newest "
                f"data, and its usual gap is {duration(platform.usual_gap_hours)}"
            )


def interrupted(check: Check) -> Iterator[str]:
    """The markers are read again after the look at the claim, since a run may have ended in between."""
    if not any(store.interrupted for store in check.status.stores.values()) or _is_being_written(check.root):
        return
    now = read_status(check.root.url).stores
    for name, store in check.status.stores.items():
        if periods := [period for period in store.interrupted if name in now and period in now[name].interrupted]:
            first, last = periods[0][0], periods[-1][1]
            steps = f"an interrupted step at {first}" if first == last else f"interrupted steps from {first} to {last}"
            yield f"{name} has {steps}, and no run is writing"


def newly_rejected(check: Check) -> Iterator[str]:
    for file in check.status.rejected:
        if file.rejected_at and hours_since(file.rejected_at) <= NEW_FOR_HOURS:
            yield f"{file.url} was rejected at {file.rejected_at}: {file.reason}"


def unfinished_copy(check: Check) -> Iterator[str]:
    if check.status.unfinished_copy:
        yield "it is an unfinished copy; repeat the `rainlib copy` that began it"


def damaged(check: Check) -> Iterator[str]:
    yield from map(str, check.status.damaged)


def channel_changed(check: Check) -> Iterator[str]:
    yield from (channel.message for channel in check.status.channels if channel.needs_look)


RULES: list[Callable[[Check], Iterator[str]]] = [
    too_old,
    stopped,
    interrupted,
    newly_rejected,
    damaged,
    unfinished_copy,
    channel_changed,
]


def find_problems(status: Status, max_age_hours: float | None = None) -> list[Problem]:
    check = Check(Root(status.root), status, max_age_hours)
    return [Problem(rule=rule.__name__, message=message) for rule in RULES for message in rule(check)]


def duration(hours: float) -> str:
    return f"{hours:.1f} h" if hours < 72 else f"{hours / 24:,.0f} days"


def _idle_hours(root: Root) -> float:
    """Since a run last wrote to the newest month."""
    url = root.ledger.month(root.ledger.months()[-1]).url
    fs, path = storage.filesystem(url)
    return float(time.time() - storage.with_retries(lambda: fs.modified(path), url).timestamp()) / 3600


def _is_being_written(root: Root) -> bool:
    """A live run renews its claim every few seconds. One that lies unchanged for a lease was left by a dead run."""
    first, deadline = _claims(root), time.monotonic() + claim.LEASE_S
    while first and time.monotonic() < deadline:
        time.sleep(claim.LEASE_S / claim.LOOKS_PER_LEASE)
        if (claims := _claims(root)) != first:
            return bool(claims)
    return False


def _claims(root: Root) -> dict[str, bytes]:
    folder, claims = f"{root.ledger.url}/claims", {}
    for name in storage.list_names(folder):
        with suppress(MissingError):
            claims[name] = storage.read_bytes(f"{folder}/{name}")
    return claims
