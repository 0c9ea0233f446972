"""The channels' history as ``channels.zarr`` holds it, and what ``status`` says of it."""

from contextlib import suppress

import numpy as np
from pydantic import BaseModel

from rainlib.errors import MissingError
from rainlib.io import storage
from rainlib.level3.channels.watch import HISTORY_DAYS, NEW_DAYS, Finding, History, find_changes
from rainlib.pipeline.products.channels import CHANNELS
from rainlib.sensors import PLATFORMS, known_event
from rainlib.store.root import Manifest, Root
from rainlib.store.steps import UNREADABLE, StepStore

_VARIABLES = ("departure", "sample_count", "windows_left_out")


class ChannelStatus(BaseModel):
    platform: str
    channel: str
    kind: str  # left_out, far, jump or drift
    kelvin: float | None  # the change, or the departure
    first: str
    last: str
    known_event: str | None
    needs_look: bool
    message: str


def read_history(root: Root, manifest: Manifest, most_days: int | None = None) -> History | None:
    """Up to the last whole day, with the two nodes joined. None if the root has no such day."""
    store = root.store(CHANNELS.name, manifest, CHANNELS.unit, read_only=True)
    complete = store.markers().complete
    if not complete.any() or not all(name in store.group for name in _VARIABLES):
        return None
    first, last = map(int, np.flatnonzero(complete)[[0, -1]])
    steps = slice(max(first, last + 1 - most_days) if most_days else first, last + 1)
    platforms, channels = (store.read_array(name).tolist() for name in ("platform", "channel"))
    places = [place for place, name in enumerate(platforms) if name in PLATFORMS]
    departure, count, left_out = (_read(store, name, steps)[:, places] for name in _VARIABLES)
    whole = complete[steps, None, None]
    count = np.where(np.isfinite(departure) & whole[..., None], count, 0)
    pixels = count.sum(axis=2)
    return History(
        days=store.axis.origin + np.arange(steps.start, steps.stop),
        platforms=[platforms[place] for place in places],
        channels=channels,
        departure=(np.nan_to_num(departure) * count).sum(axis=2) / np.where(pixels > 0, pixels, np.nan),
        pixels=pixels,
        windows_left_out=np.where(whole, np.maximum(left_out, 0), 0),
    )


def _read(store: StepStore, name: str, steps: slice) -> np.ndarray:
    """A day whose object is cut reads as not observed; ``status --verify`` names it."""
    try:
        return np.asarray(storage.with_retries(lambda: store.group[name][steps], store.url))  # type: ignore[index]
    except UNREADABLE:
        if steps.stop - steps.start == 1:
            return np.full((1, *store.group[name].shape[1:]), store.fill_of(name).flat[0])  # type: ignore[union-attr]
    return np.concatenate([_read(store, name, slice(day, day + 1)) for day in range(steps.start, steps.stop)])


def channel_status(root: Root, manifest: Manifest) -> list[ChannelStatus]:
    """Nothing for a root without the store, or whose store has lost its axes."""
    history = None
    with suppress(MissingError, *UNREADABLE):
        history = read_history(root, manifest, HISTORY_DAYS)
    return [_status(finding, history.days[-1]) for finding in find_changes(history)] if history else []


def _status(finding: Finding, today: np.datetime64) -> ChannelStatus:
    """A departure that has long been far off needs no new look: a correction does not change it."""
    event = known_event(finding.platform, finding.channel, finding.last)
    standing = finding.kind == "far" and today - finding.first >= np.timedelta64(NEW_DAYS, "D")
    return ChannelStatus(
        platform=finding.platform,
        channel=finding.channel,
        kind=finding.kind,
        kelvin=None if np.isnan(finding.kelvin) else round(finding.kelvin, 2),
        first=str(finding.first),
        last=str(finding.last),
        known_event=event,
        needs_look=not (event or standing),
        message=f"{finding.platform} {finding.channel} {_words(finding)}" + (f"; known: {event}" if event else ""),
    )


def _words(finding: Finding) -> str:
    period = f"on {finding.first}" if finding.first == finding.last else f"from {finding.first} to {finding.last}"
    size = f"{finding.kelvin:+.1f} K"
    against = f" against {', '.join(finding.against)}" if finding.against else ""
    return {
        "left_out": f"was left out {period}" + ("" if np.isnan(finding.kelvin) else f", with a departure of {size}"),
        "far": f"was {size} off the forward model {period}",
        "jump": f"jumped by {size}{against} on {finding.first}",
        "drift": f"drifted by {size}{against} {period}",
    }[finding.kind]
