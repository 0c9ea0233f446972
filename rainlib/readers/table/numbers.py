"""Numbers as spreadsheets write them, respelled with a decimal point and no grouping.

This is ours, since pandas gives values and not text: a table is written back with the digits that it came with.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
NO_VALUE = frozenset(
    {"", "nan", "-nan", "nat", "na", "n/a", "n.a.", "<na>", "null", "none", "nil", "missing", "nodata", "\\n"}
    | {"inf", "+inf", "-inf", "infinity", "-infinity", "-", "--", "---", "\u2013", "\u2014", "?", "."}
    | {"#n/a", "#nv", "#value!", "#div/0!", "#num!"}
)
EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.234 is a fraction, or over a thousand
GROUPED_FILL = re.compile(r"-?9{1,2}[.,]999")
HEMISPHERES = {"lat": "NS", "lon": "EW"}
_SPELLINGS = {
    mark: re.compile(
        rf"([+-]?)([0-9]*|[1-9][0-9]{{0,2}}(?:[{other} '\u2019\xa0\u2009\u202f][0-9]{{3}})+)"
        rf"(?:[{mark}]([0-9]*))?(?:[eEdD]([+-]?[0-9]+))?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.strip().lstrip("'").lower() in NO_VALUE


def parse_number(cell: str) -> float:
    """The value of a cell that has been respelled."""
    if NUMBER.fullmatch(cell):
        return float(cell)
    if is_missing(cell):
        return math.nan
    raise ValueError("is not a number")


def respell(cell: str, mark: str) -> str | None:
    """None unless the cell is a number whose decimal mark, if it has one, is ``mark``."""
    if NUMBER.fullmatch(cell) and (mark == "." or "." not in cell):
        return cell
    match = _SPELLINGS[mark].fullmatch(cell.strip().replace("\u2212", "-").replace("\u2013", "-"))
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent = match.groups()
    digits = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    return sign + digits + ("" if fraction is None else f".{fraction}") + (f"e{exponent}" if exponent else "")


def usual_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of numbers that are under a thousand, fill apart."""
    votes = Counter(mark for cell in cells for mark in ".," if mark in cell and not GROUPED_FILL.fullmatch(cell))
    return votes.most_common(1)[0][0] if votes else None


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in one way only."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if mark in cell and respell(cell, mark)]
            if len(marks) == 1 and not EITHER_WAY.fullmatch(cell.strip()):
                return marks[0]
    return None


def measurement(cell: str, mark: str, key: str) -> str:
    """A cell that must hold a number. If it cannot have ``mark``, it may have the other one."""
    if number := respell(cell, mark):
        return number
    text = cell.strip().lstrip("'")
    text = "".join(unicodedata.normalize("NFKC", each) if each >= "\uff00" else each for each in text)  # full width
    if key in HEMISPHERES:
        text = text.replace("\xb0", "").upper()
        if match := re.fullmatch(rf"([0-9.,]+) ?([{HEMISPHERES[key]}])", text):
            text = "-" * (match[2] in "SW") + match[1]
    return respell(text, mark) or respell(text, "," if mark == "." else ".") or cell


def user_column(cells: Sequence[str], mark: str) -> list[str]:
    """A column of the user's own. Among text, only plain decimal commas are respelled."""
    numbers = [respell(cell, mark) for cell in cells]
    if all(number or is_missing(cell) for number, cell in zip(numbers, cells, strict=True)):
        return [number or cell for number, cell in zip(numbers, cells, strict=True)]
    return [number if number == cell.replace(",", ".") else cell for number, cell in zip(numbers, cells, strict=True)]
