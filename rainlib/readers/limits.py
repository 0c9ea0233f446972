"""How large an input may be. Each limit is ours, set well above real files, and checked before memory is taken."""

import io
from collections.abc import Iterable
from math import prod
from typing import BinaryIO

import numpy as np

from rainlib.errors import InputError

MIB = 2**20
MAX_STORED_BYTES = 1024 * MIB  # of a granule as it is kept; a half orbit of AMSR2 or AMSR-E is near 100 MB
MAX_EXPANDED_BYTES = 1024 * MIB  # of a granule after decompression
MAX_ARRAY_VALUES = 50_000_000  # in one array; an orbit of AMSR2 at 89 GHz has 4 million
MAX_CHUNKS = 40_000  # read at once; HDF5 takes some kilobytes for each, and an orbit has at most 4,000 scans
MAX_SPARE_CHUNK_BYTES = 32 * MIB  # by which a chunk may be larger than its whole array
MAX_SCANS_PER_MINUTE = 256  # the radars make 100, the radiometers at most 40
MAX_BUFR_VIEWS = 10_000_000  # in one file; a day of MHS has 2.9 million
MAX_TABLE_ROWS = 10_000_000
MAX_TABLE_CELLS = 100_000_000  # rows times columns
MAX_LINE_CHARACTERS = 1_000_000  # in one line of a table


def check_stored(name: str, size: int) -> None:
    """Refuse a granule by the size in its listing."""
    if size > MAX_STORED_BYTES:
        raise InputError(name, f"the file has {size:,} bytes; the limit is {MAX_STORED_BYTES // MIB} MiB")


def check_file(name: str, file: BinaryIO) -> None:
    """Refuse an open granule by its size, or else rewind it."""
    check_stored(name, file.seek(0, io.SEEK_END))
    file.seek(0)


def check_scan_rate(name: str, time: np.ndarray) -> None:
    """Refuse scans that crowd into one time, since each would be compared with all the others."""
    time, most = np.sort(time), MAX_SCANS_PER_MINUTE
    if (time[most:] - time[:-most] < np.timedelta64(1, "m")).any():
        raise InputError(name, f"its scans crowd into one time; the limit is {most} scans in a minute")


def check_shape(name: str, array: str, shape: Iterable[int]) -> None:
    """Refuse an array by the shape that it declares."""
    shape = tuple(int(length) for length in shape)
    if prod(max(length, 1) for length in shape) > MAX_ARRAY_VALUES:
        raise InputError(name, f"{array} has shape {shape}; the limit is {MAX_ARRAY_VALUES:,} values")
