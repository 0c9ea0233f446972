"""Tables of pixels matched with a radar, weighted to the real frequency of rain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike, fspath

import numpy as np
import xarray as xr

from rainlib.environment import estimate_environment
from rainlib.errors import InputError, UsageError, public_url
from rainlib.io import storage
from rainlib.readers.table.pixels import Table, read_table
from rainlib.retrieval.scene import Scene
from rainlib.sensors import Instrument
from rainlib.settings import Settings, TableSettings
from rainlib.swath import ENVIRONMENT_FIELDS

WET_SHARE = {"ocean": 0.075, "land": 0.05, "coast": 0.06}  # CMAP's mean rain over the GMI tables' mean raining rate
COLDEST_K = 278.0  # colder scenes may hold snow, which the radar gives no rate for
OCEAN_BELOW, LAND_ABOVE = 0.01, 0.99  # shares of land
HEAVIEST_MM_H = 999.0  # from it, and under 0, a radar's rate is a fill value
FOLDS = 5  # of a cross-validation
LEAST_ROWS = 50  # raining and dry each, that every fit must have


@dataclass(frozen=True)
class Matchups:
    """The rows whose radar rate is known. Each array has one value for each scan of the swath."""

    swath: xr.Dataset  # a table: one scan of one pixel for each row
    radar: np.ndarray  # mm/h, 0 where dry
    day: np.ndarray  # datetime64[D]
    surface: np.ndarray  # a key of WET_SHARE
    weight: np.ndarray  # sums to 1 on a surface with wet and dry rows; 0 in cold scenes and on sea ice
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # further numbers that were asked for

    @property
    def fold(self) -> np.ndarray:
        """Each row's fold. Days are dealt into the folds in turn."""
        return np.unique(self.day, return_inverse=True)[1] % FOLDS

    def enough(self, rows: np.ndarray) -> bool:
        """Whether these rows, by index, hold ``LEAST_ROWS`` raining and as many dry ones without any one fold."""
        rows = np.unique(rows)
        wet, fold = self.radar[rows] > 0, self.fold[rows]
        return all(np.sum(kind & (fold != number)) >= LEAST_ROWS for number in range(FOLDS) for kind in (wet, ~wet))


def read_matchups(
    paths: Sequence[str | PathLike[str]],
    instrument: Instrument,
    settings: TableSettings | None = None,
    extra: Callable[[str], bool] | None = None,
) -> Matchups:
    """Read CSV tables, by path or URL, that have ``radar_rain_rate`` or ``radar_class`` besides a table's columns.

    ``cloudsat_snow_rate`` and ``cloudsat_class`` count like them.
    A row of class "dry" has no rain. Other rows without a rate are left out, as are those without time or position.
    ``extra`` chooses further columns of numbers by name, among those that every table has.
    """
    if not paths:
        raise UsageError("give at least one matchup table")
    tables, rates = zip(*(_read(fspath(path), instrument, settings) for path in paths), strict=True)
    swath, radar = _join([table.swath for table in tables]), np.concatenate(rates)
    known = np.isfinite(radar + swath["lat"].values[:, 0]) & ~np.isnat(swath["scan_time"].values)
    if not known.any():
        raise InputError(public_url(fspath(paths[0])), "no row has a time, a position and a radar rate")
    swath, radar = swath.isel(scan=np.flatnonzero(known)), radar[known]
    surface, scored = _surfaces(swath)
    day = swath["scan_time"].values.astype("datetime64[D]")
    keys = [key for key in tables[0].columns.keys if extra and extra(key) and all(key in t.columns for t in tables)]
    columns = {key: np.concatenate([table.columns.numbers(key) for table in tables])[known, 0] for key in keys}
    return Matchups(swath, radar, day, surface, _weights(radar > 0, surface, scored), columns)


def without_environment(swath: xr.Dataset) -> xr.Dataset:
    """A table as a first run sees it, without the optional columns."""
    return swath.drop_vars(list(ENVIRONMENT_FIELDS), errors="ignore")


def both_scenes(swath: xr.Dataset) -> dict[str, Scene]:
    """A table with its own environment, "given", and with the "built-in" one."""
    return {"given": Scene(swath, Settings()), "built-in": Scene(without_environment(swath), Settings())}


def _read(url: str, instrument: Instrument, settings: TableSettings | None) -> tuple[Table, np.ndarray]:
    name = public_url(url)
    table = read_table(storage.read_bytes(url, attempts=2), name, instrument, settings)
    classes = [column for column in ("radar_class", "cloudsat_class") if column in table.columns]
    rate = "radar_rain_rate" if "radar_rain_rate" in table.columns else "cloudsat_snow_rate"
    if rate not in table.columns and not classes:
        raise InputError(name, "the header has no column named radar_rain_rate or radar_class")
    radar = table.columns.numbers(rate)[:, 0]
    radar[(radar < 0) | (radar >= HEAVIEST_MM_H)] = np.nan
    for column in classes:
        radar[[row for row, cell in enumerate(table.columns.text(column)) if cell.strip().lower() == "dry"]] = 0
    return table, radar


def _join(swaths: list[xr.Dataset]) -> xr.Dataset:
    """One table of several. An optional column that one of them lacks is NaN there."""
    fields = [name for name in ENVIRONMENT_FIELDS if any(name in swath for swath in swaths)]
    filled = [
        swath.assign({name: (swath["lat"].dims, swath["lat"].values * np.nan) for name in fields if name not in swath})
        for swath in swaths
    ]
    return xr.concat(filled, "scan", data_vars="minimal", coords="minimal", compat="override", join="exact")


def _surfaces(swath: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each row's surface, and whether it is scored. The built-in environment fills what the table leaves out."""
    around = estimate_environment(swath)

    def given(name: str, otherwise: np.ndarray | float) -> np.ndarray:
        values = swath[name].values if name in swath else swath["lat"].values * np.nan
        return np.where(np.isnan(values), otherwise, values)[:, 0]

    land, air = given("land_fraction", around.land_fraction), given("air_temperature", around.air_temperature)
    surface = np.select([land < OCEAN_BELOW, land > LAND_ABOVE], ["ocean", "land"], "coast")
    return surface, (air >= COLDEST_K) & ((surface == "land") | (given("sea_ice_fraction", 0.0) == 0))


def _weights(wet: np.ndarray, surface: np.ndarray, scored: np.ndarray) -> np.ndarray:
    weight = np.zeros(wet.size)
    for name, share in WET_SHARE.items():
        for rows, total in ((wet, share), (~wet, 1 - share)):
            chosen = rows & scored & (surface == name)
            weight[chosen] = total / max(chosen.sum(), 1)
    return weight
