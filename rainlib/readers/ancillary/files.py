"""Open an ancillary file lazily: classic netCDF, netCDF-4, a zip of either, or a Zarr store."""

import errno
import io
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any, TypeVar

import xarray as xr
from fsspec.spec import AbstractBufferedFile

from rainlib.errors import AccessError, InputError, RainlibError, public_url
from rainlib.io import storage
from rainlib.io.faults import is_transient
from rainlib.readers.isolation import Lent, MachineError, is_shortage, isolated
from rainlib.store.steps import zarr_store

T = TypeVar("T")
Fetch = Callable[[int, int], bytes]  # a file's bytes from one offset to another

NETCDF_SUFFIXES = (".nc", ".nc4", ".netcdf", ".cdf")
BLOCK_BYTES = 2**18  # the least that one request fetches
COPY_BYTES = 2**24
MOST_UNPACKED_BYTES = 2**35  # of a compressed member of a zip, which is unpacked to a temporary file
_ZIP_HEADER = struct.Struct("<26xHH")  # before a member; it ends with the lengths of the two fields that follow
_LAZY: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}


class _Range(AbstractBufferedFile):
    """Part of a file, fetched as it is read. A fault of storage stays an ``AccessError``."""

    def __init__(self, fetch: Fetch, start: int, size: int) -> None:
        super().__init__(None, "", size=size, cache_type="none")
        self._fetch, self._offset = fetch, start

    def _fetch_range(self, start: int, end: int) -> bytes:
        return self._fetch(self._offset + start, self._offset + min(end, self.size))


def is_zarr(url: str) -> bool:
    name = url.rstrip("/").rpartition("/")[2].lower()
    return name.endswith(".zarr") or ".zarr-" in name


def read_datasets(url: str, size: int, read: Callable[..., T], *helpers: Callable[..., Any]) -> T:
    """``read(datasets, *helpers)`` for a file's datasets, unpacked and masked, with raw times. Errors name the file.

    For netCDF, ``read`` runs in a decoder, and the ``helpers`` here.
    """
    with _naming(url):
        if is_zarr(url):
            return read([storage.with_retries(lambda: _open_zarr(url), url)], *helpers)
        fs, path = storage.filesystem(url)
        fetch, local = Lent(partial(storage.read_bytes, url)), path if storage.is_local(fs) else None
        return isolated(public_url(url), size, _read, url, size, fetch, local, read, *map(Lent, helpers))


def _read(url: str, size: int, fetch: Fetch, path: str | None, read: Callable[..., T], *helpers: Any) -> T:
    with _naming(url), ExitStack() as stack:
        return read(_open(fetch, size, path, stack), *helpers)


@contextmanager
def _naming(url: str) -> Iterator[None]:
    try:
        yield
    except (RainlibError, MemoryError):
        raise
    except Exception as error:  # the netCDF, zip and Zarr libraries raise many kinds on damaged content
        detail = str(error).strip().partition("\n")[0] or type(error).__name__
        if is_shortage(error):
            raise MachineError(f"{public_url(url)}: there was not enough memory to read it") from error
        remote_fault = is_zarr(url) and (isinstance(error, OSError) or is_transient(error))
        if remote_fault or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ENOMEM):
            raise AccessError(f"{public_url(url)}: could not be read ({detail})") from error
        raise InputError(public_url(url), f"unusable as ancillary input ({detail})") from error


def _open(fetch: Fetch, size: int, path: str | None, stack: ExitStack) -> list[xr.Dataset]:
    file = stack.enter_context(io.BufferedReader(_Range(fetch, 0, size), BLOCK_BYTES))
    if file.peek(2)[:2] != b"PK":
        return [_netcdf(file, path, stack)]
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = [one for one in archive.infolist() if one.filename.lower().endswith(NETCDF_SUFFIXES)]
    datasets = []
    for member in (one for one in members if not one.filename.startswith("__MACOSX")):
        if member.compress_type == zipfile.ZIP_STORED:
            file.seek(member.header_offset)
            start = member.header_offset + _ZIP_HEADER.size + sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size)))
            datasets.append(
                _netcdf(io.BufferedReader(_Range(fetch, start, member.file_size), BLOCK_BYTES), None, stack)
            )
        elif member.file_size > MOST_UNPACKED_BYTES:
            raise ValueError(f"{member.filename} unpacks to more than {MOST_UNPACKED_BYTES} bytes")
        else:
            path = _spool(archive.open(member), stack)
            datasets.append(_netcdf(stack.enter_context(io.FileIO(path)), path, stack))
    return datasets


def _open_zarr(url: str) -> xr.Dataset:
    store: Any = zarr_store(url, True)
    try:
        return xr.open_dataset(store, engine="zarr", consolidated=True, **_LAZY)
    except (KeyError, ValueError):
        return xr.open_dataset(store, engine="zarr", consolidated=False, **_LAZY)


def _netcdf(file: Any, path: str | None, stack: ExitStack) -> xr.Dataset:
    magic = file.read(4)
    file.seek(0)
    if magic == b"\x89HDF":
        return stack.enter_context(xr.open_dataset(path or file, engine="h5netcdf", phony_dims="sort", **_LAZY))
    if magic in (b"CDF\x01", b"CDF\x02"):  # mapped from disk, so that only the steps in use are read
        return stack.enter_context(xr.open_dataset(path or _spool(file, stack), engine="scipy", **_LAZY))
    raise ValueError({b"": "it is empty", b"GRIB": "it is GRIB; download it as netCDF"}.get(magic, "it is not netCDF"))


def _spool(file: IO[bytes], stack: ExitStack) -> str:
    copy = stack.enter_context(tempfile.NamedTemporaryFile(suffix=".nc"))  # noqa: SIM115 - the stack closes it
    shutil.copyfileobj(file, copy, COPY_BYTES)
    copy.flush()
    return copy.name
