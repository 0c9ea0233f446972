"""How large an input may be. Each limit is ours, set well above real files, and checked before memory is taken."""

import io
from collections.abc import Iterable
from math import prod
from typing import BinaryIO

from rainlib.errors import InputError

MIB = 2**20
MAX_STORED_BYTES = 1024 * MIB  # of a granule as it is kept; a half orbit of AMSR2 or AMSR-E is near 100 MB
MAX_EXPANDED_BYTES = 1024 * MIB  # of a granule after decompression
MAX_ARRAY_VALUES = 50_000_000  # in one array; an orbit of AMSR2 at 89 GHz has 4 million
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


def check_shape(name: str, array: str, shape: Iterable[int]) -> None:
    """Refuse an array by the shape that it declares."""
    shape = tuple(int(length) for length in shape)
    if prod(max(length, 1) for length in shape) > MAX_ARRAY_VALUES:
        raise InputError(name, f"{array} has shape {shape}; the limit is {MAX_ARRAY_VALUES:,} values")
