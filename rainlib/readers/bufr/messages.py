"""Find the messages of a WMO BUFR file and decode those of the ATOVS sequences with ecCodes."""

import os
import re
import threading
from collections.abc import Iterator
from functools import cache
from itertools import groupby, islice
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, TextIO

import numpy as np

from rainlib.errors import InputError, RainlibError
from rainlib.readers.limits import MAX_BUFR_VIEWS

START = re.compile(rb"BUFR(...)[\x02-\x04]", re.DOTALL)  # section 0: the message's length, then the edition
END = b"7777"
HEADING_BYTES = 128  # ours: more than a bulletin's trailer and the next one's heading
SECTION_0_BYTES = 8
COMPRESSED = 0x40  # in the seventh byte of section 3
# WMO Table D's 3 10 008 (any ATOVS instrument), 3 10 009 (AMSU-A) and 3 10 010 (AMSU-B or MHS), as they are stored
ATOVS_SEQUENCES = tuple(bytes([3 << 6 | 10, entry]) for entry in (8, 9, 10))
FIRST_OPERATOR = 100_000  # descriptors from here on are not elements
MISSING = (-1e100, 2**31 - 1)  # ecCodes' markers for real numbers and for integers
BATCH_MESSAGES = 32  # about 5 MB of values, over which the cost of each NumPy call is spread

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
    """The messages of an ATOVS sequence, joined in batches. Other messages, and text between them, are passed over."""
    # A compressed message of a few bytes can declare 65,535 views, so they are counted before any is decoded.
    descriptions = (_sections(raw, name)[-2] for raw in split(content, name))
    views = sum(int.from_bytes(section[4:6], "big") for section in descriptions if section[7:9] in ATOVS_SEQUENCES)
    if views > MAX_BUFR_VIEWS:
        raise InputError(name, f"it has {views:,} views; the limit for BUFR is {MAX_BUFR_VIEWS:,}")
    for _, alike in groupby(_decoded(content, name), lambda message: message.descriptors.tobytes()):
        while batch := list(islice(alike, BATCH_MESSAGES)):
            yield Message(batch[0].descriptors, np.concatenate([message.values for message in batch]))


def _decoded(content: bytes, name: str) -> Iterator[Message]:
    for number, raw in enumerate(split(content, name), 1):
        if (atovs := _atovs_only(raw, name)) is None:
            continue
        with _LOCK:
            eccodes, _ = _library()
            try:
                message = _decode(eccodes, atovs)
            except eccodes.CodesInternalError as error:
                raise InputError(name, f"the file is damaged: BUFR message {number}: {error}") from error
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


def _sections(raw: bytes, name: str) -> list[bytes]:
    """Sections 1 to 4, of which the second is optional. Each begins with its length."""
    sections: list[bytes] = []
    start = SECTION_0_BYTES
    while start < len(raw) - len(END) and len(sections) < 4:
        sections.append(raw[start : start + int.from_bytes(raw[start : start + 3], "big")])
        start += len(sections[-1])
    if len(sections) < 3 or start > len(raw) - len(END) or not all(sections):
        raise InputError(name, "the file is damaged: the sections of a BUFR message do not add up to its length")
    return sections


def _atovs_only(raw: bytes, name: str) -> bytes | None:
    """The message without the descriptors that follow its ATOVS sequence; None if it has no views of such a sequence.

    What follows is quality information, which is not used, and on which ecCodes can crash if it is damaged. It has
    to stay only where it lies between the views, in an uncompressed message of several.
    """
    *headers, description, data = _sections(raw, name)
    views, first = int.from_bytes(description[4:6], "big"), description[7:9]
    if not views or first not in ATOVS_SEQUENCES:
        return None
    if views > 1 and not description[6] & COMPRESSED:
        return raw
    shortened = (10).to_bytes(3, "big") + description[3:9] + b"\0"  # padded to an even length
    body = b"".join([*headers, shortened, data, END])
    return b"BUFR" + (SECTION_0_BYTES + len(body)).to_bytes(3, "big") + raw[7:8] + body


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


def _decode(eccodes: ModuleType, raw: bytes) -> Message:
    """All values in one call, which spreads constants over the views and spares ecCodes an index of keys."""
    handle = eccodes.codes_new_from_message(raw)
    try:
        views = eccodes.codes_get_long(handle, "numberOfSubsets")
        eccodes.codes_set_long(handle, "skipExtraKeyAttributes", 1)
        descriptors = eccodes.codes_get_long_array(handle, "expandedDescriptors")
        values = eccodes.codes_get_double_array(handle, "numericValues").reshape(views, -1)
    finally:
        eccodes.codes_release(handle)
    count = np.argmax(np.append(descriptors, FIRST_OPERATOR) >= FIRST_OPERATOR)  # quality information may follow
    values = values[:, :count]
    values[(values == MISSING[0]) | (values == MISSING[1])] = np.nan
    return Message(descriptors[:count], values)
