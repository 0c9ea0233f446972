"""The arrays of an HDF4 file, found by their path through its Vgroups, since a name may occur several times."""

import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rainlib.errors import AccessError, InputError
from rainlib.readers import isolation, limits

SIGNATURE = b"\x0e\x03\x13\x01"

# From the HDF4 specification.
_BLOCK = struct.Struct(">HI")  # number of descriptors, offset of the next block
_DESCRIPTOR = struct.Struct(">HHii")  # tag, reference, offset, length
_UNUSED = 1  # a tag
_SPECIAL, _EXTERNAL = 0x4000, b"\x00\x02"  # a tag's bit, and how such an element starts if it names another file


@contextmanager
def open_hdf4(file: BinaryIO, name: str) -> Iterator["Hdf4File"]:
    """The library opens only paths, so the content is put in a temporary file for as long as it is open."""
    limits.check_file(name, file)
    _check_descriptors(content := file.read(), name)
    with ExitStack() as stack:
        try:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rainlib-"))) / "granule.hdf"
            path.write_bytes(content)
        except OSError as error:
            raise AccessError(f"{name}: HDF4 needs a temporary file (TMPDIR): {error}") from error
        isolation.spent.set()  # the library keeps state, which a damaged file can corrupt unnoticed
        yield Hdf4File(str(path), name)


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

    def __init__(self, path: str, name: str) -> None:
        try:
            from rainlib.readers.hdf4.library import Library
        except ImportError as error:
            raise AccessError(f"{name}: reading HDF4 needs the package pyhdf: {error}") from error
        self.name, self._library = name, Library(path)
        self._paths: set[str] = set()

    def text(self, attribute: str) -> str:
        """An attribute of the file; empty if it is absent."""
        return self._library.text(attribute)

    def add_datasets(self) -> None:
        """Make every dataset known by its bare name, for a product whose names are unique."""
        self._paths.update(self._library.add_datasets())

    def add_group(self, group: str) -> bool:
        """Make a Vgroup's arrays known by their paths. False if there is no such group."""
        self._paths.update(paths := self._library.add_group(group))
        return bool(paths)

    def __contains__(self, path: str) -> bool:
        return path in self._paths

    def shape(self, path: str) -> tuple[int, ...]:
        if path not in self:
            raise InputError(self.name, f"{path} is missing")
        return self._library.shape(path)

    def read(self, path: str, shape: tuple[int, ...]) -> np.ndarray:
        """The stored values, read only if they have this shape."""
        limits.check_shape(self.name, path, found := self.shape(path))
        if found != shape:
            raise InputError(self.name, f"{path} has shape {found}, not {shape}")
        values = self._library.read(path) if shape[0] else np.empty(shape, np.float32)
        if values.dtype.kind not in "iuf":
            raise InputError(self.name, f"{path} is not an array of numbers")
        return values

    def number(self, path: str, attribute: str, default: float) -> float:
        """An attribute of a dataset."""
        return self._library.number(path, attribute, default)
