"""Read deflated HDF5 datasets through ISA-L, which inflates faster than the zlib inside h5py."""

from math import ceil, prod

import h5py
import numpy as np
from h5py.h5z import FILTER_DEFLATE
from isal import isal_zlib

SMALLEST_CHUNK_BYTES = 8192  # below this, Python's work for each chunk outweighs the gain


def read_whole(dataset: h5py.Dataset) -> np.ndarray:
    """``dataset[()]`` of numbers. Whatever is unusual or damaged is left to h5py, which also words the error."""
    try:
        values = _inflated(dataset)
    except Exception:
        values = None
    return dataset[()] if values is None else values


def _inflated(dataset: h5py.Dataset) -> np.ndarray | None:
    plan, chunk, dtype = dataset.id.get_create_plist(), dataset.chunks, dataset.dtype
    filters = [plan.get_filter(index)[0] for index in range(plan.get_nfilters())]
    if filters != [FILTER_DEFLATE]:
        return None
    size = prod(chunk) * dtype.itemsize
    count = prod(ceil(length / step) for length, step in zip(dataset.shape, chunk, strict=True))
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
