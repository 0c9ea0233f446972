"""A CSV table of unrelated pixels: read it as a swath, and write it back with the results appended."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from rainlib.errors import InputError
from rainlib.readers import physical
from rainlib.readers.table.columns import Columns
from rainlib.readers.table.text import REQUIRED_COLUMNS, Cells, decode, encode
from rainlib.sensors import Instrument
from rainlib.settings import TableSettings
from rainlib.swath import ENVIRONMENT_FIELDS, PIXEL_DIMS, make_swath

# Ours: a margin beyond what occurs on Earth, with the usual fill values outside.
ENVIRONMENT_RANGES: Mapping[str, physical.Range] = {
    "skin_temperature": (150.0, 360.0),  # K
    "air_temperature": (150.0, 360.0),  # K
    "water_vapour": (0.0, 120.0),  # kg m-2
    "wind_speed": (0.0, 98.0),  # m/s
    "land_fraction": (0.0, 1.0),
    "sea_ice_fraction": (0.0, 1.0),
    "elevation": (-500.0, 9000.0),  # m
}


@dataclass(frozen=True)
class Table:
    columns: Columns
    swath: xr.Dataset  # one scan of one pixel for each row

    @cached_property
    def cells(self) -> Cells:
        """The file's own text, but for decimal points and ISO times."""
        return self.columns.cells()


def read_table(content: bytes, name: str, instrument: Instrument, settings: TableSettings | None = None) -> Table:
    """Read ``time, lat, lon, tb_<channel>`` and the optional columns. Empty, fill and impossible values are NaN.

    A row without an incidence angle has the instrument's nominal one, which for a sounder is nadir.
    """
    settings = settings or TableSettings()
    columns = Columns(decode(content, name, settings.encoding), name, settings)
    tb_names = [f"tb_{channel}" for channel in instrument.channel_names]
    if missing := [column for column in REQUIRED_COLUMNS if column not in columns]:
        raise InputError(name, f"the header has no column named {' or '.join(missing)}")
    if not any(column in columns for column in tb_names):
        raise InputError(name, f"the header has none of the columns of {instrument.title}: {', '.join(tb_names)}")
    time = columns.times("time")
    lat, lon = physical.positions(columns.numbers("lat"), columns.numbers("lon"))
    tb = np.stack([physical.within(columns.numbers(column), physical.TB_K) for column in tb_names], axis=-1)
    tb[np.isnat(time) | np.isnan(lat[:, 0])] = np.nan
    angle = np.nan_to_num(physical.incidence(columns.numbers("incidence_angle")), nan=instrument.incidence_deg)
    fields: dict[str, Any] = {
        field: physical.within(columns.numbers(field), ENVIRONMENT_RANGES[field])
        for field in ENVIRONMENT_FIELDS
        if field in columns
    }
    swath = make_swath(instrument, tb=tb, lat=lat, lon=lon, scan_time=time, incidence_angle=angle, table=True, **fields)
    return Table(columns, swath)


def format_table(table: Table, level2: xr.Dataset) -> bytes:
    """UTF-8 CSV of the input's rows and columns, then each ``(scan, pixel)`` variable of ``level2``.

    An input column with the name of an output is kept as ``<name>_input``.
    """
    outputs = [str(name) for name, variable in level2.data_vars.items() if set(variable.dims) == set(PIXEL_DIMS)]
    columns = [_as_text(level2[name].values.ravel()) for name in outputs]
    rows = ([*row, *results] for row, *results in zip(table.cells.rows, *columns, strict=True))
    return encode(chain([_renamed(table.cells.header, outputs) + outputs], rows))


def _key(column: str) -> str:
    return column.strip().lower()


def _renamed(header: list[str], outputs: list[str]) -> list[str]:
    taken = {*outputs, *map(_key, header)}
    names = []
    for name in header:
        if _key(name) in outputs:
            name = name.strip()
            while _key(name) in taken:
                name += "_input"
            taken.add(_key(name))
        names.append(name)
    return names


def _as_text(values: np.ndarray) -> list[str]:
    """The shortest text that reads back as each value; empty for NaN."""
    text = (values.astype(np.uint8) if values.dtype == bool else values).astype(str)
    return np.where(np.isnan(values), "", text).tolist() if values.dtype.kind in "fM" else text.tolist()
