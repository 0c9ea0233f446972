"""The arrays of an HDF4 file, found by their path through its Vgroups, since a name may occur several times."""

import struct
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rainlib.errors import AccessError, InputError
from rainlib.readers import limits

SIGNATURE = b"\x0e\x03\x13\x01"
MAX_DEPTH = 3  # of Vgroups; both products keep their arrays two deep

# From the HDF4 specification.
_BLOCK = struct.Struct(">HI")  # number of descriptors, offset of the next block
_DESCRIPTOR = struct.Struct(">HHii")  # tag, reference, offset, length
_UNUSED, _DATASET, _VDATA, _VGROUP = 1, 720, 1962, 1965  # tags
_SPECIAL, _EXTERNAL = 0x4000, b"\x00\x02"  # a tag's bit, and how such an element starts if it names another file

_LIBRARY = threading.Lock()  # the C library is not safe in threads


@contextmanager
def open_hdf4(content: bytes, name: str) -> Iterator["Hdf4File"]:
    """The library opens only paths, so the content is put in a temporary file for as long as it is open."""
    _check_descriptors(content, name)
    with ExitStack() as stack:
        try:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rainlib-"))) / "granule.hdf"
            path.write_bytes(content)
        except OSError as error:
            raise AccessError(
                f"{name}: HDF4 needs a temporary file; set TMPDIR to a folder with room: {error}"
            ) from error
        stack.enter_context(_LIBRARY)
        yield Hdf4File(str(path), name, stack)


def _check_descriptors(content: bytes, name: str) -> None:
    """Every element must lie inside the file: the library opens some truncated files without complaint."""
    for tag, _, offset, length in _descriptors(content, name):
        if tag == _UNUSED or offset == -1:
            continue
        if min(offset, length) < 0 or offset + length > len(content):
            raise InputError(name, f"the file is truncated: it has {len(content)} bytes and needs {offset + length}")
        if tag & _SPECIAL and content[offset : offset + 2] == _EXTERNAL:
            raise InputError(name, "it keeps values in another file")


def _descriptors(content: bytes, name: str) -> Iterator[tuple[int, ...]]:
    block, end = len(SIGNATURE), 0
    while block:
        if block < end:
            raise InputError(name, "the file is damaged: its table of contents runs backwards")
        start = block + _BLOCK.size
        count, block = _BLOCK.unpack_from(content, block) if start <= len(content) else (0, 0)
        end = start + count * _DESCRIPTOR.size
        if end > len(content):
            raise InputError(name, "the file is truncated: its table of contents is cut short")
        yield from _DESCRIPTOR.iter_unpack(content[start:end])


class Hdf4File:
    """Datasets and Vdatas under paths such as ``Low_Res_Swath/Geolocation Fields/Time``."""

    def __init__(self, path: str, name: str, stack: ExitStack) -> None:
        from pyhdf import HDF, SD, VS, V

        self.name, self._stack = name, stack
        self._datasets = SD.SD(path)
        stack.callback(self._datasets.end)
        file = HDF.HDF(path)
        stack.callback(file.close)
        self._tables, self._groups = VS.VS(file), V.V(file)
        stack.callback(self._tables.end)
        stack.callback(self._groups.end)
        self._arrays: dict[str, Any] = {}

    def text(self, attribute: str) -> str:
        """An attribute of the file; empty if it is absent."""
        from pyhdf.error import HDF4Error

        try:
            return str(self._datasets.attr(self._datasets.attr(attribute).index()).get()).strip("\0 \n")
        except HDF4Error:
            return ""

    def add_datasets(self) -> None:
        """Make every dataset known by its bare name, for a product whose names are unique."""
        for index in range(self._datasets.info()[0]):
            self._add_dataset("", index)

    def add_group(self, group: str) -> bool:
        """Make a Vgroup's arrays known by their paths. False if there is no such group."""
        from pyhdf.error import HDF4Error

        try:
            reference = self._groups.find(group)
        except HDF4Error:
            return False
        self._walk("", reference, set())
        return True

    def __contains__(self, path: str) -> bool:
        return path in self._arrays

    def shape(self, path: str) -> tuple[int, ...]:
        if path not in self:
            raise InputError(self.name, f"{path} is missing")
        array = self._arrays[path]
        if hasattr(array, "inquire"):
            records, fields = array.inquire()[0], array.fieldinfo()
            width = sum(field[2] for field in fields)
            return (records,) if width == 1 else (records, width)
        return tuple(np.atleast_1d(array.info()[2]).tolist())

    def read(self, path: str, shape: tuple[int, ...]) -> np.ndarray:
        """The stored values, read only if they have this shape."""
        limits.check_shape(self.name, path, found := self.shape(path))
        if found != shape:
            raise InputError(self.name, f"{path} has shape {found}, not {shape}")
        if not shape[0]:
            return np.empty(shape, np.float32)
        array = self._arrays[path]
        values = np.reshape(array[:] if hasattr(array, "inquire") else array.get(), shape)
        if values.dtype.kind not in "iuf":
            raise InputError(self.name, f"{path} is not an array of numbers")
        return values

    def number(self, path: str, attribute: str, default: float) -> float:
        """An attribute of a dataset."""
        return float(self._arrays[path].attributes().get(attribute, default))

    def _walk(self, parent: str, reference: int, seen: set[int]) -> None:
        seen.add(reference)
        group = self._groups.attach(reference)
        self._stack.callback(group.detach)
        path = f"{parent}{group._name}/"
        for tag, member in group.tagrefs():
            if tag == _DATASET:
                self._add_dataset(path, self._datasets.reftoindex(member))
            elif tag == _VDATA:
                table = self._tables.attach(member)
                self._stack.callback(table.detach)
                self._arrays[path + table._name] = table
            elif tag == _VGROUP and member not in seen and path.count("/") < MAX_DEPTH:
                self._walk(path, member, seen)

    def _add_dataset(self, parent: str, index: int) -> None:
        dataset = self._datasets.select(index)
        self._stack.callback(dataset.endaccess)
        self._arrays.setdefault(parent + dataset.info()[0], dataset)
