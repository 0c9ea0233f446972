"""The ledger: what fed each window, and whether it was finished. It alone decides what is due.

It is one JSON file per month, written by the run that holds the root after the stores it describes.
"""

import hashlib
import re
from collections.abc import Iterable
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

from rainlib.errors import MissingError, StoreError
from rainlib.io import storage

Key = tuple[str, int, str]  # a file's name, size and version tag
Span = tuple[int, int]  # times of the first and last of a run of scans, in milliseconds since 1970


class FileRecord(BaseModel):
    url: str
    size: int
    tag: str
    rejected: str | None = None

    @property
    def key(self) -> Key:
        return self.url.rpartition("/")[2], self.size, self.tag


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
    simulated: bool = False
    kept: str | None = None  # why newer input has not been taken in
    tried: str | None = None  # digest of the files on offer when it was kept


class ProductRecord(BaseModel):
    """One step of a Level-3 store."""

    revision: int
    content: str


class TotalsRecord(BaseModel):
    """The month's step of the stores of offsets and totals."""

    revisions: dict[str, int] = {}  # by store
    contents: dict[str, str] = {}  # digest of each platform's windows


class MonthRecord(BaseModel):
    level2: dict[str, dict[str, WindowRecord]] = {}  # by platform, then window
    maps: dict[str, ProductRecord] = {}
    totals: TotalsRecord = TotalsRecord()

    def windows_with_scans(self, platform: str) -> dict[str, WindowRecord]:
        """In order of time."""
        return {name: record for name, record in sorted(self.level2.get(platform, {}).items()) if record.scans}

    def windows_observed(self, platform: str) -> int:
        """How many windows have a usable scan."""
        return sum(bool(record.spans) for record in self.level2.get(platform, {}).values())


class Unidentified(BaseModel):
    """Rejected files that belong to no known window."""

    files: list[FileRecord] = []


Model = TypeVar("Model", bound=BaseModel)


class Document(Generic[Model]):
    """A JSON file that holds one model."""

    def __init__(self, url: str, model: type[Model]) -> None:
        self.url = url
        self.model = model

    def read(self, attempts: int | None = None) -> Model | None:
        try:
            return self.model.model_validate_json(storage.read_bytes(self.url, attempts=attempts))
        except MissingError:
            return None
        except ValidationError as error:
            raise StoreError(f"{self.url} is damaged: {error.errors()[0]['msg']}") from None

    def load(self) -> Model:
        return self.read() or self.model()

    def save(self, value: Model) -> None:
        storage.write_bytes(self.url, value.model_dump_json(exclude_none=True).encode())


class Ledger:
    def __init__(self, url: str) -> None:
        self.url = url
        self.unidentified = Document(f"{url}/unidentified.json", Unidentified)

    def month(self, month: str) -> Document[MonthRecord]:
        return Document(f"{self.url}/{month}.json", MonthRecord)

    def months(self) -> list[str]:
        """The months that have records, as ``YYYY-MM``."""
        return [name[:7] for name in storage.list_names(self.url) if re.fullmatch(r"\d{4}-\d\d\.json", name)]


def digest(items: Iterable[object]) -> str:
    """A short fingerprint of a set of strings, numbers or tuples of them."""
    return hashlib.sha256("\n".join(sorted(set(map(repr, items)))).encode()).hexdigest()[:16]
