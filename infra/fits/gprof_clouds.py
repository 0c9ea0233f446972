"""Choose the cloud model's ``Climate`` against radar matchups, and cross-validate that choice by day.

The candidates are a grid, whose centre is shipped. Some candidate always fits the same rows a little better, so the
shipped one differs only if choosing by the squared error, over both environments, raises r on days left out.
The squared error alone is no verdict: it also falls when a candidate merely reads lower.
"""

from itertools import product
from pathlib import Path

import numpy as np

from infra.fits.matchups import gmi_matchups
from infra.fits.verdict import Gap, Refit
from rainlib.calibration.best_skill import skill_of
from rainlib.calibration.matchups import FOLDS, both_scenes
from rainlib.retrieval.gprof.clouds import Climate
from rainlib.retrieval.gprof.default import simulate_database
from rainlib.retrieval.gprof.ocean import retrieve_with
from rainlib.retrieval.scene import Scene
from rainlib.validation.scores import Scores

CANDIDATES = [Climate(*values) for values in product((0.25, 0.35, 0.45), (0.75, 0.9, 1.05), (1.5, 2.0, 2.5))]
ALLOWED_GAIN = 0.005  # in r: a smaller gain is not worth a change


def retrieved(scenes: list[Scene], climate: Climate) -> np.ndarray:
    """Rate, uncertainty and probability on (scene, 3, row)."""
    database = simulate_database(scenes[0].instrument, climate)
    estimates = (retrieve_with(scene, database) for scene in scenes)
    return np.nan_to_num(np.array([[each.rate, each.uncertainty, each.probability] for each in estimates]))[..., 0]


def refit(data: Path, shipped: Path) -> Refit:
    matchups = gmi_matchups(data)
    rows = np.flatnonzero((matchups.surface == "ocean") & (matchups.weight > 0))
    radar, weight = matchups.radar[rows], matchups.weight[rows]
    fold = np.unique(matchups.day[rows], return_inverse=True)[1] % FOLDS
    scenes = both_scenes(matchups.swath.isel(scan=rows))
    climates = list(dict.fromkeys([*CANDIDATES, Climate()]))
    results = np.array([retrieved(list(scenes.values()), climate) for climate in climates])
    errors = ((results[:, :, 0] - radar) ** 2).sum(axis=1) * weight
    chosen = np.array([errors[:, fold != number].sum(axis=1).argmin() for number in range(FOLDS)])
    held_out = np.moveaxis(results[chosen[fold], :, :, np.arange(rows.size)], 0, -1)
    totals, ours = errors.sum(axis=1), climates.index(Climate())
    for title, both in {"held out": held_out, "shipped": results[ours]}.items():
        for name, result in zip(scenes, both, strict=True):
            print(f"{title:9}{name:9}{skill_of(result, radar, weight)}")
    gain = 1 - totals.min() / totals[ours]
    print(f"On all days {climates[totals.argmin()]} is best, with {gain:.1%} less squared error than {Climate()}")
    chosen_r, shipped_r = ([Scores.of(each[0], radar, weight).r for each in both] for both in (held_out, results[ours]))
    better = float(np.subtract(chosen_r, shipped_r).max())
    return Refit([Gap("gain in r from choosing a candidate, on days left out", better, ALLOWED_GAIN)])
