"""The attributes and arrays of an HDF5 or netCDF-4 file, checked before they are read."""

from contextlib import suppress
from math import ceil, prod

import h5py
import numpy as np
from h5py.h5z import FILTER_DEFLATE, FILTER_FLETCHER32, FILTER_LZF, FILTER_SZIP
from isal import isal_zlib

from rainlib.errors import InputError
from rainlib.readers import limits

SIGNATURE = b"\x89HDF\r\n\x1a\n"
SMALLEST_CHUNK_BYTES = 8192  # below this, Python's work for each chunk outweighs the gain
HARMLESS_STREAM_BYTES = 16_384  # deflate expands at most 1,032 times


def recognises(head: bytes) -> bool:
    """Whether these are the first bytes of an HDF5 file."""
    return head.startswith(SIGNATURE)


def read_text(node: h5py.Group, attribute: str) -> str:
    """An attribute as text; empty if it is absent."""
    value = np.ravel(node.attrs.get(attribute, ""))
    first = value[0] if value.size else ""
    return first.decode("utf-8", "replace") if isinstance(first, bytes) else str(first)


def checked_dataset(file: h5py.File, name: str, path: str, shape: tuple[int, ...] | None = None) -> h5py.Dataset:
    """An array of numbers within the file and the limits, of ``shape`` if one is given. Errors bear ``name``."""
    if path not in file:
        raise InputError(name, f"{path} is missing")
    dataset = file[path]
    if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf":
        raise InputError(name, f"{path} is not an array of numbers")
    if dataset.external or dataset.is_virtual or dataset.file != file:
        raise InputError(name, f"{path} keeps its values in another file")
    limits.check_shape(name, f"a chunk of {path}", dataset.chunks or ())
    if shape is not None and dataset.shape != shape:
        raise InputError(name, f"{path} has shape {dataset.shape}, not {shape}")
    spare = prod(dataset.chunks or ()) * dataset.dtype.itemsize - dataset.nbytes
    if spare > limits.MAX_SPARE_CHUNK_BYTES:
        limit_mib = limits.MAX_SPARE_CHUNK_BYTES // limits.MIB
        raise InputError(name, f"a chunk of {path} exceeds the array by {spare:,} bytes; the limit is {limit_mib} MiB")
    return dataset


def read_whole(dataset: h5py.Dataset) -> np.ndarray:
    """``dataset[()]`` of numbers, through ISA-L, which inflates faster than the zlib inside h5py.

    Whatever is unusual or damaged is left to h5py, which also words the error.
    """
    if dataset.chunks and (count := _count_chunks(dataset)) > limits.MAX_CHUNKS:
        raise ValueError(f"{dataset.name} is cut into {count:,} chunks; the limit is {limits.MAX_CHUNKS:,}")
    try:
        values = _inflated(dataset)
    except Exception:
        values = None
    if values is None:
        check_streams(dataset)
        return dataset[()]
    return values


def check_streams(dataset: h5py.Dataset) -> None:
    """Raise ValueError if a chunk inflates far past its size. HDF5 itself would go on to the end of the stream."""
    filters = [code for code in _filters(dataset) if code != FILTER_FLETCHER32]
    packers = [code for code in filters if code in (FILTER_DEFLATE, FILTER_LZF, FILTER_SZIP)]
    if packers and packers != filters[-1:]:
        raise ValueError(f"{dataset.name} is filtered again after its compression")
    if packers != [FILTER_DEFLATE]:
        return
    most, stored = 2 * prod(dataset.chunks) * dataset.dtype.itemsize + HARMLESS_STREAM_BYTES, list[h5py.h5d.StoreInfo]()
    dataset.id.chunk_iter(stored.append)
    for chunk in (one for one in stored if one.size > HARMLESS_STREAM_BYTES):
        with suppress(isal_zlib.error):  # type: ignore[arg-type]  # h5py words it
            stream = dataset.id.read_direct_chunk(chunk.chunk_offset)[1]
            if len(isal_zlib.decompressobj().decompress(stream, most)) == most:
                raise ValueError(f"a chunk of {dataset.name} inflates past the limit of its own size")


def _filters(dataset: h5py.Dataset) -> list[int]:
    plan = dataset.id.get_create_plist()
    return [plan.get_filter(index)[0] for index in range(plan.get_nfilters())]


def _count_chunks(dataset: h5py.Dataset) -> int:
    return prod(ceil(length / step) for length, step in zip(dataset.shape, dataset.chunks, strict=True))


def _inflated(dataset: h5py.Dataset) -> np.ndarray | None:
    if _filters(dataset) != [FILTER_DEFLATE]:
        return None
    chunk, dtype = dataset.chunks, dataset.dtype
    size, count = prod(chunk) * dtype.itemsize, _count_chunks(dataset)
    is_plain = dataset.id.get_type() == h5py.h5t.py_create(dtype)
    if size < SMALLEST_CHUNK_BYTES or not is_plain or dataset.id.get_num_chunks() != count:
        return None
    values = np.empty(dataset.shape, dtype)
    for place in dataset.iter_chunks():
        skipped_filters, stored = dataset.id.read_direct_chunk(tuple(axis.start for axis in place))
        inflater = isal_zlib.decompressobj()
        content = np.frombuffer(inflater.decompress(stored, size + 1), np.uint8)
        if skipped_filters or content.size != size or not inflater.eof:
            return None
        values[place] = content.view(dtype).reshape(chunk)[tuple(slice(axis.stop - axis.start) for axis in place)]
    return values
