"""An output root: where its parts are, and what every run on it must agree with."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np
from pydantic import BaseModel

from rainlib.errors import StoreError
from rainlib.io import storage
from rainlib.io.resources import BY_DIGEST
from rainlib.retrieval.registry import BEST_ESTIMATE_INPUTS, select_algorithms
from rainlib.settings import Settings
from rainlib.store.axis import TimeAxis, Unit
from rainlib.store.claim import Claim
from rainlib.store.ledger import Document, Ledger
from rainlib.store.steps import StepStore
from rainlib.version import SCIENCE_VERSION, __version__
from rainlib.windows import label, parse_time, window_of

FORMAT_VERSION = 1


class Manifest(BaseModel):
    rainlib_format_version: int
    rainlib_version: str = ""
    science_version: int = 1  # the newest that has written here
    origin: str = ""
    settings: dict[str, Any] = {}
    ancillary: bool = False  # whether its runs have ancillary input; the paths may change
    excerpt: str | None = None  # how a copy was cut or laid out, if runs cannot extend it
    unfinished_copy: str | None = None  # digest of the request, until the copy has ended

    @property
    def axis(self) -> TimeAxis:
        return TimeAxis(parse_time(self.origin))

    @property
    def store_attrs(self) -> dict[str, Any]:
        return _attrs(self.settings) | {"rainlib_format_version": self.rainlib_format_version, "simulated": 0}


class Root:
    def __init__(self, url: str | os.PathLike[str]) -> None:
        self.url = storage.absolute_url(url)
        self.ledger = Ledger(f"{self.url}/ledger")
        self.manifest = Document(f"{self.ledger.url}/root.json", Manifest, vital=True)
        self._claim: Claim | None = None
        self._reached = False

    def __reduce__(self) -> tuple[type["Root"], tuple[str]]:
        return Root, (self.url,)

    def store_url(self, name: str) -> str:
        return f"{self.url}/{name}.zarr"

    def level2(self, platform: str, manifest: Manifest) -> StepStore:
        return self.store(f"l2/{platform}", manifest)

    def store(self, name: str, manifest: Manifest, unit: Unit = "window", read_only: bool = False) -> StepStore:
        """A product's store, or ``l2/<platform>``. Under a claim, it can be written only while that stands."""
        axis = TimeAxis.of(manifest.axis.origin, unit)
        return StepStore(self.store_url(name), axis, read_only, self._claim.fence if self._claim else None)

    def unit_of(self, name: str, manifest: Manifest) -> Unit:
        """The unit of a store that exists, whether or not its product is installed."""
        store = self.store(name, manifest, read_only=True)
        if unit := store.group.attrs.get("rainlib_unit"):
            return cast(Unit, unit)
        return "month" if "platform" in store.group else "window"  # the first release did not say

    def stores(self) -> list[str]:
        """The names of the stores that are there, Level 2 first."""
        products = [name.removesuffix(".zarr") for name in storage.list_names(self.url) if name.endswith(".zarr")]
        return [f"l2/{platform}" for platform in self.platforms()] + products

    def platforms(self) -> list[str]:
        """The platforms that have a Level-2 store."""
        return [name.removesuffix(".zarr") for name in storage.list_names(f"{self.url}/l2") if name.endswith(".zarr")]

    def claim(self, wait_s: float) -> Claim:
        self._claim = Claim(f"{self.ledger.url}/claims", wait_s)
        return self._claim

    def find(self) -> Manifest | None:
        """The manifest, or None if no run has written here. As the first contact, it gives up quickly."""
        manifest = self.manifest.read(attempts=None if self._reached else 2)
        self._reached = True
        if manifest is not None:
            check_format(self.url, manifest.rainlib_format_version)
        return manifest

    def open(self) -> Manifest:
        manifest = self.find()
        if manifest is None:
            raise StoreError(f"{self.url} is not a rainlib root: it has no ledger")
        return manifest

    def admit(self, settings: Settings, first: np.datetime64, file: str = "") -> Manifest:
        """The manifest that a run from the window ``first``, of that file, works under, or a refusal."""
        manifest = self.find() or self._new_manifest(settings, first)
        if manifest.unfinished_copy:
            raise StoreError(f"{self.url} is an unfinished copy; repeat the `rainlib copy` that began it")
        if manifest.excerpt:
            raise StoreError(f"{self.url} is an excerpt ({manifest.excerpt}) and takes no runs. Use the original root")
        differences = list(_differences(value_settings(Settings.load(**manifest.settings)), value_settings(settings)))
        if differences:
            raise StoreError(
                f"{self.url} was made with other settings: {'; '.join(differences)}. Use those, or a new root"
            )
        if manifest.ancillary != bool(settings.ancillary):
            made, remedy = ("with", "Give") if manifest.ancillary else ("without", "Leave out")
            raise StoreError(f"{self.url} was made {made} ancillary input. {remedy} --ancillary, or use a new root")
        origin = manifest.axis.origin
        remedy = "Use a new root, or give this one an earlier origin with `rainlib copy --origin`"
        if settings.origin and window_of(parse_time(settings.origin)) != origin:
            raise StoreError(f"{self.url} has the origin {label(origin)}, not {settings.origin.isoformat()}. {remedy}")
        if first < origin:
            start = f"the input starts at {label(first)}" + (f" with {file}" if file else "")
            raise StoreError(f"{self.url} has the origin {label(origin)}, but {start}. {remedy}")
        return manifest

    def _new_manifest(self, settings: Settings, first: np.datetime64) -> Manifest:
        # Stores first, then the manifest again: a run that is creating the root writes them in the other order.
        has_stores = any("revision" in storage.list_names(self.store_url(name)) for name in self.stores())
        if has_stores and (manifest := self.find()):
            return manifest
        if has_stores:
            raise StoreError(f"{self.url} holds stores but no ledger; restore its ledger folder, or use a new root")
        start = settings.origin or settings.start
        return Manifest(
            rainlib_format_version=FORMAT_VERSION,
            rainlib_version=__version__,
            science_version=SCIENCE_VERSION,
            origin=str(window_of(parse_time(start) if start else first)),
            settings=value_settings(settings),
            ancillary=bool(settings.ancillary),
        )


def check_format(url: str, version: int) -> None:
    if version > FORMAT_VERSION:
        raise StoreError(f"{url} has format version {version}; this rainlib knows {FORMAT_VERSION}. Upgrade rainlib")


def value_settings(settings: Settings) -> dict[str, Any]:
    """The settings that shape stored values. Algorithms that have no part in ``rain_rate`` may come and go."""
    values = settings.model_dump(mode="json", exclude=set(Settings.OPERATIONAL), context=BY_DIGEST)
    return values | {
        "algorithms": [name for name in select_algorithms(settings.algorithms) if name in BEST_ESTIMATE_INPUTS]
    }


def value_attrs(settings: Settings) -> dict[str, Any]:
    """The attributes that say how a file's values were made."""
    return _attrs(value_settings(settings))


def _attrs(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.10",
        "source": f"satellite passive microwave retrieval, rainlib {__version__}",
        "history": f"Created by rainlib {__version__}",
        "rainlib_version": __version__,
        "rainlib_settings": json.dumps(values, sort_keys=True),
    }


def _differences(stored: Mapping[str, Any], given: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key in sorted(stored.keys() | given.keys()):
        old, new = stored.get(key), given.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new, f"{prefix}{key}.")
        elif old != new:
            yield f"{prefix}{key} is {json.dumps(old)} there and {json.dumps(new)} here"
