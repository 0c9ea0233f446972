"""Find the messages of a WMO BUFR file and decode those of the ATOVS sequences with ecCodes."""

import os
import re
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, TextIO

import numpy as np

from rainlib.errors import InputError, RainlibError

START = re.compile(rb"BUFR(...)[\x02-\x04]", re.DOTALL)  # section 0: the message's length, then the edition
END = b"7777"
HEADING_BYTES = 128  # ours: more than a bulletin's trailer and the next one's heading
ATOVS_SEQUENCES = (310008, 310009, 310010)  # WMO Table D: any ATOVS instrument, AMSU-A, AMSU-B or MHS
FIRST_OPERATOR = 100_000  # descriptors from here on are not elements
MISSING = (-1e100, 2**31 - 1)  # ecCodes' markers for real numbers and for integers

_LOCK = threading.Lock()  # not every build of ecCodes is safe among threads


class Message(NamedTuple):
    """One row for each view and one column for each element of the sequence; NaN where missing."""

    descriptors: np.ndarray
    values: np.ndarray

    def columns(self, descriptor: int) -> np.ndarray:
        return self.values[:, self.descriptors == descriptor]

    def column(self, descriptor: int) -> np.ndarray:
        return self.columns(descriptor)[:, 0]


def atovs_messages(content: bytes, name: str) -> Iterator[Message]:
    """The messages of an ATOVS sequence. Other messages, and the text between messages, are passed over."""
    for number, raw in enumerate(split(content, name), 1):
        with _LOCK:
            eccodes, _ = _library()
            try:
                message = _decode(eccodes, raw)
            except eccodes.CodesInternalError as error:
                raise InputError(name, f"the file is damaged: BUFR message {number}: {error}") from error
        if message is not None:
            yield message


def split(content: bytes, name: str) -> Iterator[bytes]:
    """Each whole message. One that is cut short, or has lost its start or its end, is an error."""
    stop = 0
    while True:
        found = START.search(content, stop)
        if _is_headless(content[stop : found.start() if found else None]):
            raise InputError(name, f"the file is damaged: the BUFR message after byte {stop} has lost its start")
        if found is None:
            return
        start, stop = found.start(), found.start() + int.from_bytes(found[1], "big")
        if stop > len(content):
            raise InputError(name, f"the file is truncated: the BUFR message at byte {start} is incomplete")
        if not content.endswith(END, found.end(), stop):
            raise InputError(name, f"the file is damaged: the BUFR message at byte {start} has lost its end")
        yield content[start:stop]


def _is_headless(gap: bytes) -> bool:
    """Whether what lies between two messages is the rest of another, rather than padding, text or GRIB."""
    gap = gap.strip(b"\0")
    return len(gap) > HEADING_BYTES and END in gap and not gap.isascii() and b"GRIB" not in gap


@cache
def _library() -> tuple[ModuleType, TextIO]:
    """ecCodes, which is slow to import, and the sink for its log, which must stay open."""
    try:
        import eccodes
    except (ImportError, RuntimeError) as error:
        raise RainlibError(f"reading BUFR needs the packages eccodes and eccodeslib: {error}") from error
    sink = Path(os.devnull).open("w")  # noqa: SIM115
    eccodes.codes_context_set_logging(sink)
    return eccodes, sink


def _decode(eccodes: ModuleType, raw: bytes) -> Message | None:
    """All values in one call, which spreads constants over the views and spares ecCodes an index of keys."""
    handle = eccodes.codes_new_from_message(raw)
    try:
        sequence = eccodes.codes_get_long_array(handle, "unexpandedDescriptors")
        views = eccodes.codes_get_long(handle, "numberOfSubsets")
        if not (views and len(sequence) and sequence[0] in ATOVS_SEQUENCES):
            return None
        eccodes.codes_set_long(handle, "skipExtraKeyAttributes", 1)
        descriptors = eccodes.codes_get_long_array(handle, "expandedDescriptors")
        values = eccodes.codes_get_double_array(handle, "numericValues").reshape(views, -1)
    finally:
        eccodes.codes_release(handle)
    count = np.argmax(np.append(descriptors, FIRST_OPERATOR) >= FIRST_OPERATOR)  # quality information may follow
    values = values[:, :count]
    values[(values == MISSING[0]) | (values == MISSING[1])] = np.nan
    return Message(descriptors[:count], values)
