"""The ledger: what fed each window, and whether it was finished. It alone decides what is due.

It is one JSON file per month, written by the run that holds the root after the stores it describes.
"""

import hashlib
import logging
import re
from collections.abc import Iterable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError, field_validator, model_validator

from rainlib.errors import MissingError, StoreError, public_url
from rainlib.io import storage

log = logging.getLogger(__name__)

LOST = "stored scans were deleted or cut and their granule is gone; the products keep what they had of them"

Key = tuple[str, int, str]  # a file's name, size and version tag
Span = tuple[int, int]  # times of the first and last of a run of scans, in milliseconds since 1970
Sizes = dict[str, int]  # bytes of each object of a step, by its key with * for the time index


class FileRecord(BaseModel):
    url: str
    size: int
    tag: str
    rejected: str | None = None
    rejected_at: str | None = None  # when this very file was first rejected, in ISO 8601 and UTC

    @field_validator("url")
    @classmethod
    def _without_secrets(cls, url: str) -> str:
        """The first release kept a URL's token."""
        return public_url(url) if "@" in url else url

    @property
    def key(self) -> Key:
        return self.url.rpartition("/")[2], self.size, self.tag


def now() -> str:
    return str(np.datetime64("now", "s"))


class InputRecord(FileRecord):
    start: str
    end: str
    product: str
    version: str
    used: bool = False


class AncillaryRecord(FileRecord):
    """The tag of a Zarr store is its coverage of the window."""

    used: bool = False


class WindowRecord(BaseModel):
    """One window of one platform."""

    revision: int = 0  # the store's revision when the window was last known to be whole
    inputs: list[InputRecord] = []
    scans: int = 0
    spans: list[Span] = []  # of the scans that have a usable brightness temperature
    paired: dict[str, list[Span]] = {}  # by channel, of the scans that have it from a companion
    ancillary: list[AncillaryRecord] | None = None  # the files that cover its time, if any were asked for
    served: dict[str, int] | None = None  # pixels of ``spans`` that they gave a value, by quantity
    content: str = ""  # digest of what shaped the stored values
    science_version: int = 1
    corrections: str | None = None  # digest of those that were applied
    plug_ins: list[str] | None = None  # the algorithms that ran besides the built-in ones
    simulated: bool = False
    kept: str | None = None  # why some stored scans are older than the input
    tried: str | None = None  # digest of the files on offer when it was kept
    lost: list[Span] | None = None  # scans that it once had, and that neither store nor input has now
    sizes: Sizes | None = None

    def revision_in(self, store: str) -> int:
        return self.revision

    def sizes_in(self, store: str) -> Sizes | None:
        return self.sizes


class StepRecord(BaseModel):
    """One step of a product."""

    revisions: dict[str, int] = {}  # by store
    sources: dict[str, str] = {}  # digest of the steps that it was built from, by platform or product
    science_version: int = 1
    simulated: bool = False
    lost: bool = False  # its input has lost some, or it keeps values that its input no longer gives
    sizes: dict[str, Sizes] = {}  # by store

    @property
    def content(self) -> str:
        return digest([*self.sources.items(), self.lost])

    def revision_in(self, store: str) -> int:
        return self.revisions.get(store, 0)

    def sizes_in(self, store: str) -> Sizes | None:
        return self.sizes.get(store)


Record = WindowRecord | StepRecord


class MonthRecord(BaseModel):
    level2: dict[str, dict[str, WindowRecord]] = {}  # by platform, then window
    products: dict[str, dict[str, StepRecord]] = {}  # by product, then step

    @model_validator(mode="before")
    @classmethod
    def _from_first_release(cls, given: Any) -> Any:
        """It kept its two products under ``maps`` and ``totals``."""
        if not isinstance(given, dict) or not given.get("level2") or "maps" not in given:
            return given
        level2, maps = cls(level2=given["level2"]).level2, {}
        for name, old in given["maps"].items():
            records = {platform: windows[name] for platform, windows in level2.items() if name in windows}
            if old["content"] == digest((platform, one.content) for platform, one in records.items() if one.scans):
                sources = {platform: digest_of({name: one}) for platform, one in records.items()}
                maps[name] = StepRecord(revisions={"merged_3h": old["revision"]}, sources=sources)
        month = min(name for windows in level2.values() for name in windows)[:7]
        totals = StepRecord(revisions=given["totals"]["revisions"], sources=given["totals"]["contents"])
        return {"level2": level2, "products": {"merged_3h": maps, "monthly": {month: totals}}}

    def enter(self, owner: str, name: str, record: Record, store: str, revision: int) -> None:
        """Record that a step of a product, or of ``l2/<platform>``, is whole in one of its stores."""
        if isinstance(record, WindowRecord):
            record.revision = revision
            self.level2.setdefault(owner.removeprefix("l2/"), {})[name] = record
        else:
            record.revisions[store] = revision
            self.products.setdefault(owner, {})[name] = record

    def windows_with_scans(self, platform: str) -> dict[str, WindowRecord]:
        """In order of time."""
        return {name: record for name, record in sorted(self.level2.get(platform, {}).items()) if record.scans}


class Unidentified(BaseModel):
    """Rejected files that belong to no known window."""

    files: list[FileRecord] = []


class Damage(BaseModel):
    """A step with objects that were deleted or cut. Without a step, it is the store's metadata or axes."""

    store: str
    step: str = ""
    revision: int = 0  # the damage ends when the step is written again
    reason: str

    def __str__(self) -> str:
        return f"{self.store} is damaged{self.step and ' at '}{self.step}: {self.reason}"


class Damages(BaseModel):
    found: list[Damage] = []


Model = TypeVar("Model", bound=BaseModel)


class Document(Generic[Model]):
    """A JSON file that holds one model. Unless it is ``vital``, a damaged one counts as missing, to be made again."""

    def __init__(self, url: str, model: type[Model], vital: bool = False) -> None:
        self.vital = vital
        self.url = url
        self.model = model

    def read(self, attempts: int | None = None) -> Model | None:
        try:
            return self.model.model_validate_json(storage.read_bytes(self.url, attempts=attempts))
        except MissingError:
            return None
        except ValidationError as error:
            problem = f"{self.url} is damaged: {error.errors()[0]['msg']}"
            if self.vital:
                raise StoreError(problem) from None
            log.warning("%s; a run makes it again", problem)
            return None

    def load(self) -> Model:
        return self.read() or self.model()

    def save(self, value: Model) -> None:
        storage.write_bytes(self.url, value.model_dump_json(exclude_none=True).encode())


class Ledger:
    def __init__(self, url: str) -> None:
        self.url = url
        self.unidentified = Document(f"{url}/unidentified.json", Unidentified)
        self.damaged = Document(f"{url}/damaged.json", Damages)

    def month(self, month: str) -> Document[MonthRecord]:
        return Document(f"{self.url}/{month}.json", MonthRecord)

    def months(self) -> list[str]:
        """The months that have records, as ``YYYY-MM``."""
        return [name[:7] for name in storage.list_names(self.url) if re.fullmatch(r"\d{4}-\d\d\.json", name)]


def digest_of(records: Mapping[str, Record]) -> str:
    """A fingerprint of what some steps hold, given by name."""
    return digest((name, one.content) for name, one in records.items() if isinstance(one, StepRecord) or one.scans)


def digest(items: Iterable[object]) -> str:
    """A short fingerprint of a set of strings, numbers or tuples of them."""
    return hashlib.sha256("\n".join(sorted(set(map(repr, items)))).encode()).hexdigest()[:16]
