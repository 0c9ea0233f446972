"""Skill of the best estimate on days that each fit has not seen. Run ``python -m tests.benchmarks.estimate``.

The rows, weights and measures are those of ``tools/score_estimate.py`` beside the data folder. Only its call of
``rainlib retrieve`` is replaced, by one that gives each row to the model of its fold.
"""

import argparse
import json
import os
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from infra.fits.best_networks import TABLES
from infra.fits.matchups import gmi_matchups
from rainlib.calibration.best import Fitter
from rainlib.calibration.matchups import FOLDS
from rainlib.io.resources import Resource
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.best.model import format_model
from rainlib.retrieval.best.run import best_estimate
from rainlib.retrieval.registry import BEST_ESTIMATE_INPUTS
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.swath import ENVIRONMENT_FIELDS, make_swath

DATA = Path(os.environ.get("RAINLIB_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))
PARSER = "rainlib.retrieval.best.run:parse_coefficients"
PARTS = ("rain", "kelvin", "sounder", "snow", "polar")


def fold_models(data):
    """The matchups' days in order, and for each fold the model that was fitted without its days."""
    matchups = gmi_matchups(data, TABLES)
    fitter = Fitter(matchups)
    return np.unique(matchups.day), [fitter.fit(number) for number in range(FOLDS)]


def times_of(rows):
    return pd.to_datetime(rows.time).dt.tz_localize(None).to_numpy()


def level2(rows, instrument, model):
    """The columns that the scoring reads, by one model."""
    tb = rows.reindex(columns=[f"tb_{name}" for name in instrument.channel_names]).to_numpy()[:, None]
    names = ("lat", "lon", "incidence_angle", *ENVIRONMENT_FIELDS)
    fields = {name: rows[[name]].to_numpy() for name in names if name in rows}
    swath = make_swath(instrument, tb=tb, scan_time=times_of(rows), table=True, **fields)
    settings = Settings.load(best={"coefficients": Resource(PARSER, str(id(model)), content=format_model(model))})
    scene = Scene(swath, settings)
    nothing = Estimate(np.full(scene.shape, np.nan))  # the named algorithms do not enter the fitted estimate
    best = best_estimate(scene, dict.fromkeys(BEST_ESTIMATE_INPUTS, nothing))
    columns = {"rain_rate": best.rate, "rain_rate_uncertainty": best.uncertainty, **best.extras}
    return pd.DataFrame({name: values[:, 0] for name, values in columns.items()}, rows.index, dtype=float)


def held_out(days, models, built_in, sensor, *tables):
    """Each table with the Level 2 of its rows. No model has seen a day that is not among ``days``."""
    rows = pd.concat(tables, keys=range(len(tables)))
    rows = rows.drop(columns=list(ENVIRONMENT_FIELDS) if built_in else [], errors="ignore")
    fold = np.searchsorted(days, times_of(rows).astype(days.dtype)) % FOLDS
    found = pd.concat(level2(part, get_instrument(sensor), models[number]) for number, part in rows.groupby(fold))
    return [table.join(found.loc[number]) for number, table in enumerate(tables)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--built-in", action="store_true", help="hide the tables' environment columns")
    arguments = parser.parse_args()
    sys.path.append(str(arguments.data.parent / "tools"))
    scoring = import_module("score_estimate")
    scoring.retrieve = partial(held_out, *fold_models(arguments.data), arguments.built_in)
    for part in arguments.only:
        for name, figures in getattr(scoring, part)(arguments.data / "matchups").items():
            print(part, name, json.dumps(figures, default=float), flush=True)


if __name__ == "__main__":
    main()
