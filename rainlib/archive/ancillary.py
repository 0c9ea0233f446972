"""Catalogue the user's ancillary files: which there are, and which times each covers."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel

from rainlib.archive.listing import Entry, list_files
from rainlib.errors import InputError
from rainlib.io import storage
from rainlib.readers.ancillary.files import NETCDF_SUFFIXES, is_zarr, read_datasets
from rainlib.readers.ancillary.layout import DAY_S, layouts
from rainlib.readers.isolation import is_shortage
from rainlib.windows import WINDOW_SECONDS

_SUFFIXES = (*NETCDF_SUFFIXES, ".zip", ".grib", ".grb")
_OISST_NAME = re.compile(r"oisst-avhrr-v\d\dr\d\d\.(\d{4})(0[1-9]|1[0-2])([0-3]\d)(_preliminary)?\.nc$")


class AncillaryFile(BaseModel):
    """A file or a Zarr store. Times are seconds since 1970."""

    url: str
    size: int
    tag: str
    spans: list[tuple[int, int]] = []
    hourly: bool = False
    climatology: bool = False
    final_until: int | None = None  # later steps of a store are preliminary
    rejected: str | None = None
    rejected_at: str | None = None

    @property
    def key(self) -> tuple[str, int, str]:
        return self.url.rpartition("/")[2], self.size, self.tag


class AncillaryCatalogue(BaseModel):
    files: list[AncillaryFile] = []

    def between(self, start: int, stop: int) -> list[AncillaryFile]:
        """The good files that bear on a period. A store's tag is its coverage of that period alone."""
        found = []
        for file in self.files:
            spans = [
                (max(first, start), min(last, stop)) for first, last in file.spans if first < stop and last > start
            ]
            if spans or file.climatology:
                tag = _coverage(file, spans) if is_zarr(file.url) else file.tag
                found.append(file.model_copy(update={"spans": spans, "tag": tag}))
        return found

    def for_window(self, window: np.datetime64) -> list[AncillaryFile]:
        start = int(window.astype("datetime64[s]").astype(np.int64))
        return self.between(start, start + WINDOW_SECONDS)

    def for_times(self, times: np.ndarray) -> list[AncillaryFile]:
        seconds = times[~np.isnat(times)].astype("datetime64[s]").astype(np.int64)
        return self.between(int(seconds.min()), int(seconds.max()) + 1) if seconds.size else []


def find_ancillary(sources: Sequence[str], known: Iterable[AncillaryFile] = ()) -> AncillaryCatalogue:
    """List the sources afresh. A file is opened unless it is ``known`` unchanged or its name gives its day."""
    described = {
        (file.url, file.size, file.tag): file
        for file in known
        if not (is_zarr(file.url) or is_shortage(file.rejected or ""))
    }
    entries = {entry.url: entry for source in sources for entry in _entries(source)}
    files = [described.get(entry) or _describe(entry) for _, entry in sorted(entries.items())]
    return AncillaryCatalogue(files=files)


def _entries(source: str) -> list[Entry]:
    if is_zarr(source):
        return [Entry(storage.absolute_url(source), 0, "")]
    name = source.rpartition("/")[2]
    return [one for one in list_files(source) if _is_wanted(one.url.rpartition("/")[2], name)]


def _is_wanted(name: str, asked: str) -> bool:
    return name == asked or (name.lower().endswith(_SUFFIXES) and not name.startswith("."))


def _describe(entry: Entry) -> AncillaryFile:
    file = AncillaryFile(url=entry.url, size=entry.size, tag=entry.tag)
    if named := _OISST_NAME.search(entry.url):
        month = int(np.datetime64(f"{named[1]}-{named[2]}", "s").astype(np.int64))
        file.spans = [(month + (int(named[3]) - 1) * DAY_S, month + int(named[3]) * DAY_S)]
        return file
    try:
        return file.model_copy(update=read_datasets(entry.url, entry.size, _times))
    except InputError as error:
        return file.model_copy(update={"rejected": error.reason})


def _times(datasets: list[xr.Dataset]) -> dict[str, Any]:
    found = layouts(datasets)
    return {
        "spans": sorted({span for layout in found for span in layout.spans()}),
        "hourly": any(layout.cadence == "hourly" for layout in found),
        "climatology": any(layout.cadence == "climatology" for layout in found),
        "final_until": found[0].final_until,
    }


def _coverage(file: AncillaryFile, spans: list[tuple[int, int]]) -> str:
    """An hourly step reaches into its neighbours' hours, so a store that gains one must change the tag too."""
    text = " ".join("/".join(str(np.datetime64(edge, "s")) for edge in span) for span in spans) or "climatology"
    ends = {edge for span in file.spans for edge in span}
    text += " edge" if any(edge in ends for span in spans for edge in span) and file.hourly else ""
    preliminary = spans and file.final_until is not None and spans[-1][1] >= file.final_until
    return text + (" preliminary" if preliminary else "")
