"""Find the objects of a root that were deleted or cut, and note their steps for the next run to mend."""

import json
import os
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from rainlib.errors import MissingError
from rainlib.io import storage
from rainlib.store.axis import Unit
from rainlib.store.layout import AXIS_ARRAYS, dimensions
from rainlib.store.ledger import Damage, Damages, MonthRecord, Record, Sizes, WindowRecord
from rainlib.store.root import Manifest, Root
from rainlib.store.steps import UNREADABLE, StepStore


def verify(url: str | os.PathLike[str]) -> list[Damage]:
    """Compare every store with the ledger, and leave the findings there."""
    root = Root(url)
    found = find_damage(root)
    note_damage(root, found)
    return found


def note_damage(root: Root, found: list[Damage]) -> None:
    if found != root.ledger.damaged.load().found:
        root.ledger.damaged.save(Damages(found=found))


def stands_in(root: Root, manifest: Manifest, damage: Damage) -> bool:
    """Whether a damaged step has not been written again since."""
    markers = root.store(damage.store, manifest).markers()
    if not markers.complete.size or not damage.step:
        return not damage.step
    axis = root.store(damage.store, manifest, root.unit_of(damage.store, manifest)).axis
    return markers.whole(axis.index(np.datetime64(damage.step)), damage.revision)


def find_damage(root: Root) -> list[Damage]:
    """It lists the objects. Only steps whose sizes the ledger lacks are read."""
    manifest, months = root.open(), root.ledger.months()
    recorded = {store for month in months for store, _, _ in _steps(root.ledger.month(month).load())}
    return [one for name in sorted(recorded | set(root.stores())) for one in _of_store(root, manifest, name, months)]


def _of_store(root: Root, manifest: Manifest, name: str, months: list[str]) -> list[Damage]:
    markers = root.store(name, manifest).markers()
    if not markers.complete.size:
        return [Damage(store=name, reason="the store, or its zarr.json, is gone or cut")]
    unit: Unit = root.unit_of(name, manifest)
    store = root.store(name, manifest, unit, read_only=True)
    listed, versions = _listed(store), store.science_versions()
    found = [Damage(store=name, reason=f"{key} is gone or cut") for key in _broken_frame(store, listed)][:1]
    steps = (step for month in months for step in _steps(root.ledger.month(month).load()) if step[0] == name)
    for _, label, record in steps:
        time, revision = np.datetime64(label), record.revision_in(name)
        index, sizes = store.axis.index(time), None if manifest.excerpt else record.sizes_in(name)
        if markers.whole(index, revision):
            keys = _broken_keys(store, time, sizes, listed)
            if versions[index] != record.science_version:
                keys.append("science_version")
        else:
            keys = ["its marker"] if markers.revision_at(index) <= revision else []  # a rewrite would have raised it
        if keys:
            found.append(Damage(store=name, step=label, revision=revision, reason=f"{', '.join(keys)} is gone or cut"))
    now = store.markers()  # a run may have written meanwhile
    indices = {one.step: store.axis.index(np.datetime64(one.step)) for one in found if one.step}
    return [one for one in found if not one.step or now.revision_at(indices[one.step]) <= one.revision]


def _steps(month: MonthRecord) -> Iterator[tuple[str, str, Record]]:
    """The store, name and record of each step."""
    for platform, windows in month.level2.items():
        yield from ((f"l2/{platform}", name, record) for name, record in windows.items() if record != WindowRecord())
    for steps in month.products.values():
        yield from ((store, name, record) for name, record in steps.items() for store in record.revisions)


def _listed(store: StepStore) -> dict[str, int]:
    """The size of every object, a variable at a time."""
    fs, path = storage.filesystem(store.url)
    sizes: dict[str, int] = {}
    for name in storage.list_names(store.url):
        found = storage.with_retries(partial(fs.find, f"{path}/{name}", detail=True), store.url)
        sizes |= {key.removeprefix(f"{path}/"): info["size"] for key, info in found.items()}
    return sizes


def _broken_keys(store: StepStore, time: np.datetime64, sizes: Sizes | None, listed: Mapping[str, int]) -> list[str]:
    if sizes is None:
        return store.salvage(time, store.fields)[1] if store.is_by_step else []
    keys = {store.key_at(time, key): size for key, size in sizes.items()}
    return [key for key, size in keys.items() if listed.get(key) != size]


def _broken_frame(store: StepStore, listed: Mapping[str, int]) -> Iterator[str]:
    """The metadata, coordinates and markers that cannot be read."""
    for name, node in store.group.members(max_depth=None):
        try:
            json.loads(storage.read_bytes(f"{store.url}/{name}/zarr.json"))
            if name in AXIS_ARRAYS or (name,) == dimensions(node):
                store.read_array(name)
        except (MissingError, *UNREADABLE):
            yield name
        if (name == "time_bounds" or (name,) == dimensions(node)) and not any(
            f"{name}/c/{chunk}" in listed for chunk in ("0", "0/0")
        ):
            yield name
