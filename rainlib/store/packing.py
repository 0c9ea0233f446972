"""Lay several arrays end to end as one row of bytes, so that a window's sums take one request to write or read."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rainlib.variables import Variable

ALIGNMENT_BYTES = 8

Packing = dict[str, dict[str, Any]]  # by array: dtype, dims, shape, start, stop and CF attributes; plain JSON


def plan_packing(fields: Mapping[str, tuple[Variable, Mapping[str, int]]]) -> Packing:
    packing, start = {}, 0
    for name, (variable, sizes) in fields.items():
        dtype, shape = np.dtype(variable.dtype).newbyteorder("<"), [int(size) for size in sizes.values()]
        stop = start + math.prod(shape) * dtype.itemsize
        place = {"dtype": dtype.str, "dims": list(sizes), "shape": shape, "start": start, "stop": stop}
        packing[name] = variable.attrs | place
        start = ALIGNMENT_BYTES * math.ceil(stop / ALIGNMENT_BYTES)
    return packing


def packed_size(packing: Packing) -> int:
    return max(place["stop"] for place in packing.values())


def pack(packing: Packing, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """Arrays that are left out are zero."""
    row = np.zeros(packed_size(packing), np.uint8)
    views = unpack(packing, row)
    for name, values in arrays.items():
        views[name][...] = values
    return row


def unpack(packing: Packing, row: np.ndarray) -> dict[str, np.ndarray]:
    """Views of the row."""
    return {name: row[at["start"] : at["stop"]].view(at["dtype"]).reshape(at["shape"]) for name, at in packing.items()}
