"""Score matchup tables, weighted as the calibration weights them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from rainlib.calibration.matchups import COLDEST_K, HEAVIEST_MM_H, WET_SHARE, read_matchups
from rainlib.environment import estimate_environment
from rainlib.errors import InputError, UsageError, public_url
from rainlib.io import storage
from rainlib.readers.table.pixels import Table, read_table
from rainlib.readers.table.text import column_keys, decode
from rainlib.retrieval.api import retrieve
from rainlib.sensors import INSTRUMENTS, Instrument, get_instrument
from rainlib.settings import Settings
from rainlib.validation.report import ALL_SURFACES, Comparison, Report
from rainlib.validation.scores import RAINING_MM_H
from rainlib.validation.snow import NEEDED, SNOW_SHARE, snow_skill, snow_weights
from rainlib.validation.tally import FROZEN, Tally, is_rate, is_scored, total

Columns = dict[str, np.ndarray]

RADAR_COLUMNS, CLOUDSAT_COLUMNS = ("radar_rain_rate", "radar_class"), ("cloudsat_snow_rate", "cloudsat_class")
FROZEN_BY_CLASS = {"rain": 0.0, "snow": 1.0}


def validate_tables(urls: Sequence[str], sensor: str | None, settings: Settings) -> Report:
    """With a ``sensor`` the tables are retrieved here; without, they must hold the results already."""
    for url in urls:
        fs, path = storage.filesystem(url)
        if fs.isdir(path):
            raise UsageError(f"{public_url(url)}: it is a folder, not a table. A root needs --against")
    instrument = get_instrument(sensor) if sensor else _likeliest_instrument(urls, settings)
    keys = {url: set(_keys(url, settings)) for url in urls}
    cloudsat = [url for url in urls if keys[url] & set(CLOUDSAT_COLUMNS)]
    radar = [url for url in urls if keys[url] & set(RADAR_COLUMNS) or url not in cloudsat]
    comparisons = []
    if radar:
        classed = [url for url in radar if "radar_class" in keys[url]]
        comparisons.append(_against_radar(radar, classed, instrument, settings, bool(sensor)))
    if cloudsat:
        comparisons.append(_against_cloudsat(cloudsat, instrument, settings, bool(sensor)))
    return Report(f"matchup tables of {instrument.title}" if sensor else "matchup tables", comparisons)


def _against_radar(
    urls: list[str], classed: list[str], instrument: Instrument, settings: Settings, is_bare: bool
) -> Comparison:
    """Rates in warm scenes, and the phase in all scenes of the tables that are ``classed``."""
    matchups = read_matchups(urls, instrument, settings.table, None if is_bare else is_scored)
    level2 = _retrieved(matchups.swath, settings) if is_bare else _stored(dict(matchups.columns))
    if not any(map(is_rate, level2)):
        raise UsageError("the tables have no column of retrieved rain in common")
    masks = {surface: (matchups.surface == surface) & (matchups.weight > 0) for surface in WET_SHARE}
    tally = total(
        Tally.of(
            surface,
            {name: values[on] for name, values in level2.items()},
            matchups.radar[on],
            matchups.weight[on],
            wet_above=0.0,
            missing_is_dry=True,
        )
        for surface, on in masks.items()
        if on.any()
    )
    for url in classed:
        table, results = _with_results(url, instrument, settings, is_bare)
        tally += _phase(results, _classes(table, "radar_class"))
    files, matches = [public_url(url) for url in urls], int((matchups.weight > 0).sum())
    notes = _notes({surface: matchups.radar[on] > 0 for surface, on in masks.items() if on.any()})
    return Comparison("table", "the tables' radar", files, tally, matches, False, notes, wet_above=0.0)


def _against_cloudsat(urls: list[str], instrument: Instrument, settings: Settings, is_bare: bool) -> Comparison:
    """Rates in cold scenes, and the phase in all."""
    tally, rates, parts = Tally(), [], []
    for url in urls:
        table, results = _with_results(url, instrument, settings, is_bare)
        if absent := [name for name in NEEDED if name not in results]:
            raise InputError(public_url(url), f"it has no column {absent[0]}. To retrieve it, give --sensor")
        classes, rate = _classes(table, "cloudsat_class"), table.columns.numbers("cloudsat_snow_rate")[:, 0]
        rate[classes == "dry"] = 0
        scored = (rate >= 0) & (rate < HEAVIEST_MM_H) & _is_cold(table.swath)
        rates.append(rate[scored])
        parts.append({name: results[name][scored] for name in NEEDED})
        tally += _phase(results, classes)
    reference = np.concatenate(rates)
    level2 = {name: np.concatenate([part[name] for part in parts]) for name in NEEDED}
    tally += Tally.of(ALL_SURFACES, level2, reference, snow_weights(reference), wet_above=0.0, missing_is_dry=True)
    files, notes = [public_url(url) for url in urls], _snow_notes(reference > 0)
    skill = snow_skill(level2, reference) if reference.size else {}
    return Comparison("cloudsat", "the tables' CloudSat", files, tally, reference.size, False, notes, 0.0, skill)


def _with_results(url: str, instrument: Instrument, settings: Settings, is_bare: bool) -> tuple[Table, Columns]:
    table = read_table(storage.read_bytes(url), public_url(url), instrument, settings.table)
    if is_bare:
        return table, _retrieved(table.swath, settings)
    return table, _stored({key: table.columns.numbers(key)[:, 0] for key in filter(is_scored, table.columns.keys)})


def _classes(table: Table, key: str) -> np.ndarray:
    cells = table.columns.text(key) if key in table.columns else [""] * table.swath.sizes["scan"]
    return np.array([cell.strip().lower() for cell in cells], object)


def _phase(level2: Columns, classes: np.ndarray) -> Tally:
    reference = np.array([FROZEN_BY_CLASS.get(name, np.nan) for name in classes])
    return Tally.of_phase(ALL_SURFACES, level2[FROZEN], reference) if FROZEN in level2 else Tally()


def _is_cold(swath: xr.Dataset) -> np.ndarray:
    """By the table's air temperature, or else the built-in one. False for a row without a time or position."""
    air = estimate_environment(swath).air_temperature
    if "air_temperature" in swath:
        air = np.where(swath["air_temperature"].isnull(), air, swath["air_temperature"])
    return (air[:, 0] < COLDEST_K) & np.isfinite(swath["lat"].values[:, 0]) & ~np.isnat(swath["scan_time"].values)


def _likeliest_instrument(urls: Sequence[str], settings: Settings) -> Instrument:
    """The one whose channels the tables have. It only serves to read them."""
    channels = {key[3:] for url in urls for key in _keys_with_results(url, settings) if key.startswith("tb_")}
    return min(INSTRUMENTS.values(), key=lambda instrument: len(channels ^ set(instrument.channel_names)))


def _retrieved(swath: xr.Dataset, settings: Settings) -> Columns:
    level2 = retrieve(swath, settings)
    return {name: level2[name].values[:, 0] for name in map(str, level2.data_vars) if is_scored(name)}


def _stored(columns: Columns) -> Columns:
    """Results that were read from a table, without their fill values."""
    return {key: np.where((rain >= 0) & np.isfinite(rain), rain, np.nan) for key, rain in columns.items()}


def _keys(url: str, settings: Settings) -> list[str]:
    return column_keys(decode(storage.read_bytes(url), public_url(url), settings.table.encoding).header)


def _keys_with_results(url: str, settings: Settings) -> list[str]:
    name, keys = public_url(url), _keys(url, settings)
    if not any(is_scored(key) and is_rate(key) for key in keys):
        raise InputError(name, f"it has no column rain_rate. To retrieve it, give --sensor: {', '.join(INSTRUMENTS)}")
    return keys


def _snow_notes(wet: np.ndarray) -> list[str]:
    if not wet.size:
        return [f"No row under {COLDEST_K:.0f} K has a snowfall rate or the class dry."]
    lacking = f"There are no {'dry' if wet.all() else 'snowing'} rows: the scores are not an orbit's."
    return [
        f"Scenes under {COLDEST_K:.0f} K are weighted until it snows in {SNOW_SHARE:.0%} of them.",
        f"A retrieval above {RAINING_MM_H} mm/h is a detection, and a missing one counts as dry.",
        *([lacking] if wet.all() or not wet.any() else []),
    ]


def _notes(wet: dict[str, np.ndarray]) -> list[str]:
    shares = ", ".join(f"{WET_SHARE[surface]:.1%} of {surface}" for surface in wet)
    left_out = f"Scenes under {COLDEST_K:.0f} K and sea ice are left out."
    if not wet:
        return [f"No row can be scored. {left_out}"]
    return [
        f"Rows are weighted until the radar's rain covers {shares}. {left_out}",
        f"A retrieval above {RAINING_MM_H} mm/h is a detection, and a missing one counts as dry.",
        *(
            f"There are no {'dry' if rows.all() else 'raining'} rows over {surface}: its scores are not an orbit's."
            for surface, rows in wet.items()
            if rows.all() or not rows.any()
        ),
    ]
