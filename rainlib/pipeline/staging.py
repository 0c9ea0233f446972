"""A step that replaces another is first saved whole, as one file, so that any later run can finish writing it."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from rainlib.io import storage
from rainlib.store.axis import Unit
from rainlib.store.ledger import Record, StepRecord, WindowRecord
from rainlib.store.steps import Objects, StepStore

FOLDER = "staged"  # in the ledger
_INDEX = "step.json"


@dataclass(frozen=True)
class Built:
    """A step whose values are in its stores, or staged, and are not yet marked whole."""

    owner: str  # the product, or ``l2/<platform>``
    unit: Unit
    name: str
    stores: tuple[str, ...]
    record: Record
    staged: bool

    @property
    def time(self) -> np.datetime64:
        return np.datetime64(self.name).astype("datetime64[s]")

    def url(self, ledger: str) -> str:
        return f"{ledger}/{FOLDER}/{self.owner.replace('/', '.')}.{self.name}.zip"


def deliver(built: Built, objects: Mapping[str, Objects], stores: Mapping[str, StepStore], ledger: str) -> None:
    """Stage a step's objects, which are given by store, or write them at once where there is nothing to lose."""
    if not built.staged:
        for name, part in objects.items():
            stores[name].put(built.time, part, blank=True)
        return
    index = {"owner": built.owner, "unit": built.unit, "name": built.name, "record": built.record.model_dump()}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(_INDEX, json.dumps(index | {"keys": {name: list(objects[name]) for name in built.stores}}))
        for name, part in objects.items():
            for key, value in part.items():
                archive.writestr(f"{name}/{key}", value or b"")
    stores[built.stores[0]].change(partial(storage.write_bytes, built.url(ledger), content.getvalue()))


def read_staged(url: str) -> tuple[Built, dict[str, Objects]]:
    """Raises ``zipfile.BadZipFile`` if the file is damaged."""
    with zipfile.ZipFile(io.BytesIO(storage.read_bytes(url))) as archive:
        index = json.loads(archive.read(_INDEX))
        objects: dict[str, Objects] = {
            name: {key: archive.read(f"{name}/{key}") or None for key in keys} for name, keys in index["keys"].items()
        }
    record = (WindowRecord if index["owner"].startswith("l2/") else StepRecord).model_validate(index["record"])
    return Built(index["owner"], index["unit"], index["name"], tuple(objects), record, staged=True), objects


def unstage(ledger: str, stores: Mapping[str, StepStore], built: Built) -> None:
    """Write a staged step into its stores. It can be repeated."""
    for name, objects in read_staged(built.url(ledger))[1].items():
        stores[name].put(built.time, objects)
