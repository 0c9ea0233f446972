"""Between the bytes of a CSV file and its cells, wherever its header is and whatever separates them.

The ``csv`` module splits the rows. Finding the header is ours: ``csv.Sniffer`` and pandas take a title line for data,
and pandas does not say on which line of the file a row starts, which every error must name.
"""

import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from rainlib.errors import InputError
from rainlib.io.text import decode_text
from rainlib.readers.limits import MAX_LINE_CHARACTERS, MAX_TABLE_CELLS, MAX_TABLE_ROWS, check_stored
from rainlib.readers.table.numbers import NUMBER, is_missing

log = logging.getLogger(__name__)

REQUIRED_COLUMNS = ("time", "lat", "lon")
ALIASES = {"latitude": "lat", "longitude": "lon"}
SEPARATORS = ",;\t| "
TITLE_LINES = 1000  # the header is looked for this far down
FORMULA_STARTS = ("=", "+", "-", "@")
LINE = re.compile(r"[^\r\n]*(?:\r?\n|\r)|[^\r\n]+")


@dataclass(frozen=True)
class Cells:
    """A table's text. Every row is as long as the header."""

    header: list[str]
    rows: list[tuple[str, ...]]
    lines: list[int]  # where each row starts in the file, from 1
    separator: str


def column_keys(header: Sequence[str]) -> list[str]:
    """The names by which columns are looked up."""
    keys = ["_".join(column.lower().replace("-", " ").split()) for column in header]
    aliases = {alias: key for alias, key in ALIASES.items() if key not in keys}
    return [aliases.get(key, key) for key in keys]


def decode(content: bytes, name: str, encoding: str | None = None) -> Cells:
    """Split a table into cells. Titles, empty rows, comments and repeats of the header are no rows."""
    check_stored(name, len(content))
    text = decode_text(content, name, encoding)
    _check_line_lengths(text, name)
    count = text.count("\n") + text.count("\r") - text.count("\r\n") + (not text.endswith(("\n", "\r")))
    if count - 1 > MAX_TABLE_ROWS:
        raise InputError(name, f"the table is over the limit of {MAX_TABLE_ROWS:,} rows; split it")
    records, separator = _from_header(text, name)
    if not (first := next(records, None)):
        raise InputError(name, "the file is empty")
    if count * len(first[1]) > MAX_TABLE_CELLS:
        raise InputError(name, f"it is over the limit of {MAX_TABLE_CELLS:,} cells; split it")
    return _cells(first[1], records, separator, name)


def _check_line_lengths(text: str, name: str) -> None:
    start = 0
    while (end := start + MAX_LINE_CHARACTERS + 1) <= len(text):
        last = max(text.rfind("\n", start, end), text.rfind("\r", start, end))
        if last < 0:
            line = max(text.count("\n", 0, start), text.count("\r", 0, start)) + 1
            raise InputError(name, f"line {line} is over the limit of {MAX_LINE_CHARACTERS:,} characters")
        start = last + 1


def _lines(text: str, start: int = 0) -> Iterator[str]:
    return islice((match[0] for match in LINE.finditer(text)), start, None)


def _from_header(text: str, name: str) -> tuple[Iterator[tuple[int, list[str]]], str]:
    """The header is the line that names most of the required columns and a channel, the first of equals."""
    best, start, separator, padded = 0, 0, ",", False
    for index, line in enumerate(islice(_lines(text), TITLE_LINES)):
        for mark in SEPARATORS:
            keys = column_keys([cell.strip().strip('#"') for cell in line.split(mark)])
            score = sum(key in keys for key in REQUIRED_COLUMNS) + any(key.startswith("tb_") for key in keys)
            if score > best:
                best, start, separator, padded = score, index, mark, mark == " " or f"{mark} " in line
        if best > len(REQUIRED_COLUMNS) and separator != " ":
            break
    return _records(_lines(text, start), start + 1, separator, padded, name), separator


def _records(
    lines: Iterator[str], first: int, separator: str, padded: bool, name: str
) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=padded, strict=True), first
    try:
        for row in reader:
            if "".join(row).strip():
                yield line, row
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(name, f"line {line} is not valid CSV: {error}") from error


def _cells(first: list[str], records: Iterator[tuple[int, list[str]]], separator: str, name: str) -> Cells:
    header = [column.strip() for column in first]
    if header[0] == "#" and separator == " ":
        del header[0]
    elif column_keys([bare := header[0].lstrip("# ")])[0].startswith((*REQUIRED_COLUMNS, "tb_")):
        header[0] = bare
    rows, lines, width = [], [], len(header)
    for line, row in records:
        if row == first or (row[0].startswith("#") and not "".join(row[1:]).strip()):
            continue
        if "".join(row[width:]).strip():
            raise InputError(name, f"line {line} has {len(row)} cells, but the header has {width}")
        rows.append((*row[:width], *[""] * (width - len(row))))
        lines.append(line)
    if rows and _holds_units(rows[0]):
        log.warning("%s: line %d is taken for units and passed over; no unit is converted.", name, lines[0])
        del rows[0], lines[0]
    used = [index for index in range(width) if header[index] or any(row[index].strip() for row in rows)]
    if len(used) < width:
        header, rows = [header[index] for index in used], [tuple(row[index] for index in used) for row in rows]
    return Cells(header, rows, lines, separator)


def _holds_units(row: Sequence[str]) -> bool:
    """A row of words, as opposed to one of values or of marks for missing values."""
    if any(re.match(r"\W*\d", cell) and cell.strip() != "1" for cell in row):
        return False
    return any(cell.strip() == "-" or not is_missing(cell) for cell in row)


def encode(rows: Iterable[Sequence[str]]) -> bytes:
    """UTF-8 CSV in which no cell is a formula to a spreadsheet."""
    text = io.StringIO(newline="")
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue().encode("utf-8")


def _inert(cell: str) -> str:
    bare = cell.strip()
    return f"'{cell}" if bare.startswith(FORMULA_STARTS) and not NUMBER.fullmatch(bare) else cell
