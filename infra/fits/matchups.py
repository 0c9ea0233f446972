"""The GMI radar matchups as the algorithms' fits use them, and the measures that they share.

Every row enters twice, with the table's environment columns and with the built-in environment, so that one set of
coefficients serves both. Rows are weighted to the real frequency of rain.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from infra.fits.verdict import Gap
from rainlib.calibration.best_skill import skill_of
from rainlib.calibration.matchups import COLDEST_K, FOLDS, LAND_ABOVE, OCEAN_BELOW, WET_SHARE, Matchups, read_matchups
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.swath import ENVIRONMENT_FIELDS, make_swath
from rainlib.validation.scores import Scores

RESULTS = ("rate", "uncertainty", "probability")
ALLOWED_SHARE = 0.01  # by which two fits' results may differ


def gmi_matchups(data: Path, names: Sequence[str] = ("gmi_rate", "gmi_detection")) -> Matchups:
    """The tables as ``rainlib calibrate`` reads them."""
    paths = [data / "matchups" / f"{name}.csv" for name in names]
    return read_matchups(paths, get_instrument("gmi"))


def load_rows(data: Path) -> pd.DataFrame:
    """The raining and the dry rows, twice over, with ``surface``, ``weight``, ``fold`` and ``builtin``."""
    detection = pd.read_csv(data / "matchups" / "gmi_detection.csv")
    dry = detection[detection.radar_class == "dry"].assign(radar_rain_rate=0.0)
    rows = pd.concat([pd.read_csv(data / "matchups" / "gmi_rate.csv"), dry], ignore_index=True)
    rows = rows[(rows.air_temperature >= COLDEST_K) & (rows.sea_ice_fraction.fillna(0) == 0)].copy()
    land = rows.land_fraction
    rows["surface"] = np.select([land < OCEAN_BELOW, land > LAND_ABOVE], ["ocean", "land"], "coast")
    wet, share = rows.radar_rain_rate > 0, rows.surface.map(WET_SHARE)
    rows["weight"] = share.where(wet, 1 - share) / rows.groupby(["surface", wet]).surface.transform("size")
    rows["fold"] = pd.factorize(rows.time.str[:10], sort=True)[0] % FOLDS
    bare = rows.assign(builtin=True, **dict.fromkeys(ENVIRONMENT_FIELDS, np.nan))
    return pd.concat([rows.assign(builtin=False), bare], ignore_index=True)


def scene_of(rows: pd.DataFrame) -> Scene:
    gmi = get_instrument("gmi")
    swath = make_swath(
        gmi,
        tb=rows[[f"tb_{name}" for name in gmi.channel_names]].to_numpy()[:, None],
        scan_time=pd.to_datetime(rows.time).dt.tz_localize(None),
        table=True,
        **{name: rows[[name]].to_numpy() for name in ("lat", "lon", *ENVIRONMENT_FIELDS)},
    )
    return Scene(swath, Settings.load())


def smooth_scores(
    rate: np.ndarray, said: np.ndarray, truth: np.ndarray, weight: np.ndarray
) -> tuple[float, float, float]:
    """r, bias and ETS for an optimiser: a detection may be anywhere from 0 to 1, and a constant rate has an r of 0."""
    amounts, seen = Scores.of(rate, truth, weight), truth > 0
    detections = Scores(
        weight=weight.sum(),
        hits=weight @ (said * seen),
        misses=weight @ ((1 - said) * seen),
        false_alarms=weight @ (said * ~seen),
    )
    return float(np.nan_to_num(amounts.r)), amounts.bias, detections.ets


def with_results(rows: pd.DataFrame, results: ArrayLike) -> pd.DataFrame:
    """The rows with a column for each of ``RESULTS``, which are given on (3, row)."""
    return rows.assign(**dict(zip(RESULTS, np.asarray(results), strict=True)))


def print_skill(title: str, rows: pd.DataFrame) -> None:
    """One line for each environment, from rows that have ``RESULTS``."""
    for builtin, part in rows.groupby("builtin"):
        skill = skill_of(part[list(RESULTS)].to_numpy().T, part.radar_rain_rate.to_numpy(), part.weight.to_numpy())
        print(f"{title:24}{'built-in' if builtin else 'given':9}{skill}")


def result_gap(title: str, new: ArrayLike, shipped: ArrayLike, weight: ArrayLike) -> Gap:
    """The mean difference of two fits' results on (result, row), over their mean size. The worst result counts."""
    difference, size = np.abs(np.subtract(new, shipped)) @ weight, np.abs(shipped) @ weight
    return Gap(f"{title}, relative change of the results", float(np.max(difference / size)), ALLOWED_SHARE)
