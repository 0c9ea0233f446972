"""Choose the cloud model's ``Climate`` against radar matchups, and cross-validate that choice by day.

    python infra/fits/fit_gprof.py DATA/matchups

The candidates are a grid. The one with the least squared error, over both environments, is chosen.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np

from rainlib.calibration.best_skill import skill_of
from rainlib.calibration.matchups import FOLDS, read_matchups, without_environment
from rainlib.retrieval.gprof.clouds import Climate
from rainlib.retrieval.gprof.default import simulate_database
from rainlib.retrieval.gprof.ocean import retrieve_with
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.settings import Settings

CANDIDATES = [Climate(*values) for values in product((0.25, 0.35, 0.45), (0.75, 0.9, 1.05), (1.5, 2.0, 2.5))]


def retrieved(scenes: list[Scene], climate: Climate) -> np.ndarray:
    """Rate, uncertainty and probability on (scene, 3, row)."""
    database = simulate_database(scenes[0].instrument, climate)
    estimates = (retrieve_with(scene, database) for scene in scenes)
    return np.nan_to_num([[each.rate, each.uncertainty, each.probability] for each in estimates])[..., 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("matchups", type=Path, help="folder of gmi_rate.csv and gmi_detection.csv")
    folder = parser.parse_args().matchups
    matchups = read_matchups([folder / "gmi_rate.csv", folder / "gmi_detection.csv"], get_instrument("gmi"))
    rows = np.flatnonzero((matchups.surface == "ocean") & (matchups.weight > 0))
    swath, radar, weight = matchups.swath.isel(scan=rows), matchups.radar[rows], matchups.weight[rows]
    fold = np.unique(matchups.day[rows], return_inverse=True)[1] % FOLDS
    scenes = [Scene(swath, Settings()), Scene(without_environment(swath), Settings())]
    results = np.array([retrieved(scenes, climate) for climate in CANDIDATES])
    errors = ((results[:, :, 0] - radar) ** 2).sum(axis=1) * weight
    chosen = np.array([errors[:, fold != number].sum(axis=1).argmin() for number in range(FOLDS)])
    print(f"On all days: {CANDIDATES[errors.sum(axis=1).argmin()]}")
    held_out = np.moveaxis(results[chosen[fold], :, :, np.arange(rows.size)], 0, -1)
    for title, both in {"held out": held_out, "shipped": results[CANDIDATES.index(Climate())]}.items():
        for name, result in zip(("given", "built-in"), both, strict=True):
            print(f"{title:9}{name:9}{skill_of(result, radar, weight)}")


if __name__ == "__main__":
    main()
