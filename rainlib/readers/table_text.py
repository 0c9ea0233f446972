"""Between the bytes of a CSV file and its cells, and between a cell's text and its value."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from rainlib.errors import InputError

NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
NO_VALUE = frozenset({"", "nan", "nat", "na", "n/a", "null", "inf", "+inf", "-inf"})
FORMULA_STARTS = ("=", "+", "-", "@")
YEARS = range(1678, 2262)  # what datetime64[ns] holds


@dataclass(frozen=True)
class Cells:
    """A table's text. Every row is as long as the header."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # where each row starts in the file, from 1


def decode(content: bytes, name: str) -> Cells:
    """Split UTF-8 CSV into cells. Blank lines are no rows, and short rows are padded."""
    records = _records(_text(content, name), name)
    if not records:
        raise InputError(name, "the file is empty")
    header, width = records[0][1], len(records[0][1])
    for line, row in records[1:]:
        if any(cell.strip() for cell in row[width:]):
            raise InputError(name, f"line {line} has {len(row)} cells, but the header has {width}")
        row[width:] = [""] * (width - len(row))
    return Cells(header, [row for _, row in records[1:]], [line for line, _ in records[1:]])


def _text(content: bytes, name: str) -> str:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(name, f"line {line} is not UTF-8 text; save the table as UTF-8 CSV") from error
    if "\0" in text:
        raise InputError(name, "the file is not UTF-8 text; save the table as UTF-8 CSV")
    return text


def _records(text: str, name: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), strict=True)
    records, line = [], 1
    try:
        for row in reader:
            if len(row) > 1 or (row and row[0].strip()):
                records.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(name, f"line {line} is not valid CSV: {error}") from error
    return records


def encode(rows: Iterable[Sequence[str]]) -> bytes:
    """UTF-8 CSV in which no cell is a formula to a spreadsheet."""
    text = io.StringIO(newline="")
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue().encode("utf-8")


def _inert(cell: str) -> str:
    bare = cell.strip()
    return f"'{cell}" if bare.startswith(FORMULA_STARTS) and not NUMBER.fullmatch(bare) else cell


def parse_number(cell: str) -> float:
    text = cell.strip()
    if NUMBER.fullmatch(text):
        return float(text)
    if text.lower() in NO_VALUE:
        return math.nan
    raise ValueError("is not a number")


def parse_time(cell: str) -> np.datetime64:
    """An ISO 8601 time, which is UTC unless it names an offset."""
    text = cell.strip()
    if text.lower() in NO_VALUE:
        return np.datetime64("NaT", "ns")
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("is not a time like 2005-07-25T00:10:00Z") from None
    if time.year not in YEARS:
        raise ValueError(f"is not in the years {YEARS[0]} to {YEARS[-1]}")
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time, "ns")
