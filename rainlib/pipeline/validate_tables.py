"""Score matchup tables, weighted as the calibration weights them."""

from collections.abc import Sequence

import numpy as np

from rainlib.calibration.matchups import COLDEST_K, WET_SHARE, Matchups, read_matchups
from rainlib.errors import InputError, UsageError, public_url
from rainlib.io import storage
from rainlib.readers.table.text import column_keys, decode
from rainlib.retrieval.api import retrieve
from rainlib.sensors import INSTRUMENTS, Instrument, get_instrument
from rainlib.settings import Settings
from rainlib.validation.report import Comparison, Report
from rainlib.validation.scores import RAINING_MM_H
from rainlib.validation.tally import Tally, is_rate, is_scored, total

Columns = dict[str, np.ndarray]


def validate_tables(urls: Sequence[str], sensor: str | None, settings: Settings) -> Report:
    """With a ``sensor`` the tables are retrieved here; without, they must hold the results already."""
    for url in urls:
        fs, path = storage.filesystem(url)
        if fs.isdir(path):
            raise UsageError(f"{public_url(url)}: it is a folder, not a table. A root needs --against")
    instrument = get_instrument(sensor) if sensor else _likeliest_instrument(urls, settings)
    matchups = read_matchups(urls, instrument, settings.table, None if sensor else is_scored)
    level2 = _retrieved(matchups, settings) if sensor else _stored(matchups)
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
    files, matches = [public_url(url) for url in urls], int((matchups.weight > 0).sum())
    notes = _notes({surface: matchups.radar[on] > 0 for surface, on in masks.items() if on.any()})
    comparison = Comparison("table", "the tables' radar", files, tally, matches, False, notes, wet_above=0.0)
    return Report(f"matchup tables of {instrument.title}" if sensor else "matchup tables", [comparison])


def _likeliest_instrument(urls: Sequence[str], settings: Settings) -> Instrument:
    """The one whose channels the tables have. It only serves to read them."""
    channels = {key[3:] for url in urls for key in _keys_with_results(url, settings) if key.startswith("tb_")}
    return min(INSTRUMENTS.values(), key=lambda instrument: len(channels ^ set(instrument.channel_names)))


def _retrieved(matchups: Matchups, settings: Settings) -> Columns:
    level2 = retrieve(matchups.swath, settings)
    return {name: level2[name].values[:, 0] for name in map(str, level2.data_vars) if is_scored(name)}


def _stored(matchups: Matchups) -> Columns:
    """The results that all the tables hold."""
    if not any(map(is_rate, matchups.columns)):
        raise UsageError("the tables have no column of retrieved rain in common")
    return {key: np.where((rain >= 0) & np.isfinite(rain), rain, np.nan) for key, rain in matchups.columns.items()}


def _keys_with_results(url: str, settings: Settings) -> list[str]:
    name = public_url(url)
    keys = column_keys(decode(storage.read_bytes(url), name, settings.table.encoding).header)
    if not any(is_scored(key) and is_rate(key) for key in keys):
        raise InputError(name, f"it has no column rain_rate. To retrieve it, give --sensor: {', '.join(INSTRUMENTS)}")
    return keys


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
