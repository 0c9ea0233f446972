"""Recognise a granule's format by its content and hand it to that format's module."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, Protocol, cast

import xarray as xr

from rainlib.errors import InputError, RainlibError
from rainlib.readers import compression, limits
from rainlib.readers.bufr import wmo
from rainlib.readers.hdf4 import granule
from rainlib.readers.identity import Identity
from rainlib.readers.isolation import Lent, isolated
from rainlib.readers.noaa import fcdr
from rainlib.readers.pps import level1

HEAD_BYTES = 512  # enough for any format's signature
_WEB_PAGE = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<.*)?<(?:!doctype html|html|head|body)\b", re.IGNORECASE | re.DOTALL)


class Format(Protocol):
    """A format's module. Formats may share a signature, so each answers None for a file that is not its own."""

    TITLE: str

    def recognises(self, head: bytes) -> bool: ...
    def identify(self, file: BinaryIO, name: str) -> Identity | None: ...
    def read(self, file: BinaryIO, name: str) -> xr.Dataset | None: ...


FORMATS: tuple[Format, ...] = (level1, fcdr, granule, wmo)


def read_granule(content: bytes, name: str) -> xr.Dataset:
    """The swath of a granule, with ``platform``, ``product`` and ``version`` among its attributes.

    Unusable content raises InputError, and a fault of the machine AccessError.
    """
    limits.check_stored(name, len(content))
    content = compression.expand(content, name)
    if not content:
        raise InputError(name, "the file is empty")
    if _WEB_PAGE.match(content[:HEAD_BYTES]):
        raise InputError(name, "it is a web page (HTML), such as a login page, not a granule; download it again")
    return isolated(name, len(content), _read, content, name)


def _read(content: bytes, name: str) -> xr.Dataset:
    for form in _candidates(content[:HEAD_BYTES]):
        with _blaming_content(name):
            swath = form.read(io.BytesIO(content), name)
        if swath is not None:
            return swath
    raise InputError(name, f"not a granule in a known format ({'; '.join(form.TITLE for form in FORMATS)})")


def identify(file: BinaryIO, name: str) -> Identity | None:
    """Platform and period from the metadata of a seekable file; None if it is not a granule.

    A damaged file raises InputError. An error of the file object itself is raised as it came.
    """
    file.seek(0)
    head = file.read(HEAD_BYTES)
    if compression.is_compressed(head):
        head = compression.expanded_head(head + file.read(compression.PEEK_BYTES), name, HEAD_BYTES)
        if not _candidates(head):
            return None
        limits.check_file(name, file)
        file = io.BytesIO(compression.expand(file.read(), name))
    if not _candidates(head):
        return None

    def fetch(start: int, count: int) -> bytes:
        file.seek(start)
        return file.read(count)

    size = file.seek(0, io.SEEK_END)
    return isolated(name, size, _identify, Lent(fetch), size, head, name)


def _identify(fetch: Callable[[int, int], bytes], size: int, head: bytes, name: str) -> Identity | None:
    for form in _candidates(head):
        with _blaming_content(name):
            identity = form.identify(cast(BinaryIO, _CallersFile(fetch, size)), name)
        if identity is not None:
            return identity
    return None


def _candidates(head: bytes) -> list[Format]:
    return [form for form in FORMATS if form.recognises(head)]


@contextmanager
def _blaming_content(name: str) -> Iterator[None]:
    """Decoding libraries answer damaged bytes with almost any exception. Lack of memory is not the file's fault."""
    try:
        yield
    except (RainlibError, MemoryError):
        raise
    except Exception as error:
        cause = "truncated" if "truncated file" in str(error) else "damaged"
        raise InputError(name, f"the file is {cause}: {error}") from error


class _CallersFile:
    """A file that the decoder reads through its caller, who has the connection and the keys."""

    def __init__(self, fetch: Callable[[int, int], bytes], size: int) -> None:
        self._fetch, self._size, self._position = fetch, size, 0

    def read(self, size: int = -1) -> bytes:
        left = self._size - self._position
        content = self._fetch(self._position, left if size < 0 else min(size, left))
        self._position += len(content)
        return content

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if not 0 <= position <= self._size:
            raise ValueError("it points outside itself")
        self._position = position
        return position

    def tell(self) -> int:
        return self._position
