"""A table's columns by name, with the decimal mark and the date order inferred from whole columns."""

import re
import reprlib
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from itertools import chain

import numpy as np

from rainlib.errors import InputError
from rainlib.io import dates
from rainlib.readers.table import numbers
from rainlib.readers.table.text import Cells, column_keys
from rainlib.settings import TableSettings

YEARS = range(1678, 2262)  # what datetime64[ns] holds
NO_TIME = re.compile(r"-?9{3,}([.,][09]*)?|0000-00-00.*")
MARKS = {"point": ".", "comma": ","}
OVER_A_THOUSAND = ("elevation",)  # the only measurement whose digits may be grouped


class Columns:
    """Reading a column also respells it: numbers get a decimal point, and times become ISO 8601."""

    def __init__(self, cells: Cells, name: str, settings: TableSettings) -> None:
        self._cells, self._name, self._settings = cells, name, settings
        self.keys = column_keys(cells.header)
        self._respelled: dict[int, list[str]] = {}
        self._mark = MARKS.get(settings.decimal or "") or self._table_mark()

    def __contains__(self, key: str) -> bool:
        return key in self.keys

    def text(self, key: str) -> list[str]:
        if self.keys.count(key) > 1:
            raise InputError(self._name, f"the header has more than one column named {key}")
        return self._column(self.keys.index(key))

    def numbers(self, key: str) -> np.ndarray:
        """On ``(scan, pixel)``; all NaN if the column is absent."""
        values = np.full((len(self._cells.rows), 1), np.nan)
        if key not in self:
            return values
        mark = self._column_mark(key, cells := self.text(key))
        cells = self._respelled[self.keys.index(key)] = [numbers.measurement(cell, mark, key) for cell in cells]
        for row, cell in enumerate(cells):
            try:
                values[row, 0] = numbers.parse_number(cell)
            except ValueError as error:
                raise self._error(row, key, str(error)) from None
        return values

    def times(self, key: str) -> np.ndarray:
        """In UTC; NaT where the cell is empty or fill."""
        cells = [cell.strip() for cell in self.text(key)]
        found = [self._readings(row, key, cell) for row, cell in enumerate(cells)]
        order = self._date_order(key, cells, found)
        times = [each.get(dates.ANY_ORDER) or each.get(order) for each in found]
        self._respelled[self.keys.index(key)] = [
            cell if time is None or dates.ISO.fullmatch(cell) else f"{time.isoformat()}Z"
            for cell, time in zip(cells, times, strict=True)
        ]
        return np.array(times, "datetime64[us]").astype("datetime64[ns]")

    def cells(self) -> Cells:
        """The whole table as it is to be written."""
        columns = [
            self._respelled.get(index) or numbers.user_column(self._column(index), self._mark or ".")
            for index in range(len(self.keys))
        ]
        return replace(self._cells, rows=list(zip(*columns, strict=True)))

    def _column(self, index: int) -> list[str]:
        return [row[index] for row in self._cells.rows]

    def _error(self, row: int, key: str, reason: str) -> InputError:
        shown = reprlib.repr(self._cells.rows[row][self.keys.index(key)])
        return InputError(self._name, f"line {self._cells.lines[row]}, column {key}: {shown} {reason}")

    def _table_mark(self) -> str | None:
        small = [index for index, key in enumerate(self.keys) if key in ("lat", "lon") or key.startswith("tb_")]
        return (
            numbers.usual_mark(row[index] for row in self._cells.rows for index in small)
            or numbers.proven_mark(chain.from_iterable(self._cells.rows))
            or ("." if self._cells.separator == "," else None)
        )

    def _column_mark(self, key: str, cells: list[str]) -> str:
        if self._settings.decimal:
            return MARKS[self._settings.decimal]
        if key not in OVER_A_THOUSAND:
            return numbers.usual_mark(cells) or self._mark or "."
        if mark := numbers.proven_mark(cells) or self._mark:
            return mark
        for row, cell in enumerate(cells):
            if numbers.EITHER_WAY.fullmatch(cell.strip()):
                raise self._error(row, key, "is ambiguous: a fraction, or thousands? Give --decimal point or comma")
        return "."

    def _readings(self, row: int, key: str, cell: str) -> dict[str, datetime]:
        found = dates.readings(cell.lstrip("'"))
        if not found and not numbers.is_missing(cell) and not NO_TIME.fullmatch(cell):
            raise self._error(row, key, "is not a time like 2005-07-25T00:10:00Z")
        if any(time.year not in YEARS for time in found.values()):
            raise self._error(row, key, f"is not in the years {YEARS[0]} to {YEARS[-1]}")
        return found

    def _date_order(self, key: str, cells: list[str], found: list[dict[str, datetime]]) -> str:
        """The one order that fits every row, or any of several that give the same times."""
        given = self._settings.date_order
        orders: Collection[str] = [given] if given else dates.ORDERS
        rows = [row for row, each in enumerate(found) if each and dates.ANY_ORDER not in each]
        for row in rows:
            if not (fitting := [order for order in orders if order in found[row]]):
                source = "--date-order" if given else "the rows above"
                raise self._error(row, key, f"does not have the date order of {source}, {' or '.join(orders)}")
            orders = fitting
        if "dmy" in orders and all(dates.is_dotted(cells[row]) for row in rows):
            return "dmy"
        for row in rows:
            if len({found[row][order] for order in orders}) > 1:
                choices = " or ".join(f"--date-order {order} for {found[row][order]:%Y-%m-%d}" for order in orders)
                raise self._error(row, key, f"is ambiguous, and no other row shows the order; give {choices}")
        return next(iter(orders))
