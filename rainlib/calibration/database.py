"""A database for GPROF from radar matchups: each ocean row becomes a profile, with its weight as the prior."""

import tempfile
from pathlib import Path

import numpy as np

from rainlib.calibration.best_skill import Skill, skill_of
from rainlib.calibration.matchups import FOLDS, LEAST_ROWS, Matchups, both_scenes
from rainlib.environment import SurfaceType
from rainlib.errors import UsageError
from rainlib.io import storage
from rainlib.retrieval.gprof import ocean
from rainlib.retrieval.gprof.database import VARIABLES, Database, compared_channels
from rainlib.retrieval.gprof.signals import in_bands
from rainlib.retrieval.scene import Scene


def calibrate_database(matchups: Matchups) -> tuple[Database, dict[str, Skill]]:
    """The database, and its skill by environment. Each row is scored with a database that lacks its day."""
    scenes, fold = both_scenes(matchups.swath), matchups.fold
    scene = scenes["given"]
    if not scene.instrument.is_imager:
        raise UsageError(f"{scene.instrument.title} is a sounder, and GPROF is for imagers")
    scored = (matchups.surface == "ocean") & (matchups.weight > 0)
    index = np.flatnonzero(scored & _complete(scene) & (matchups.radar <= VARIABLES["rain_rate"][2]))
    if not matchups.enough(index):
        raise UsageError(
            f"too few matchups: with a fifth of the days left out, the ocean must keep {LEAST_ROWS} raining and "
            f"{LEAST_ROWS} dry rows that have {', '.join(compared_channels(scene.instrument))}"
        )
    held_out = [_database(scene, matchups, index[fold[index] != number]) for number in range(FOLDS)]
    skill = {}
    for name, seen in scenes.items():
        estimates = (ocean.retrieve_with(seen, database) for database in held_out)
        results = np.array([[each.rate, each.uncertainty, each.probability] for each in estimates])[..., 0]
        result = results[fold, :, np.arange(fold.size)].T
        skill[name] = skill_of(result[:, scored], matchups.radar[scored], matchups.weight[scored])
    return _database(scene, matchups, index), skill


def write_database(database: Database, url: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "database.nc"
        database.to_dataset().to_netcdf(path, engine="h5netcdf")
        storage.write_bytes(storage.absolute_url(url), path.read_bytes())


def _complete(scene: Scene) -> np.ndarray:
    """The rows over open ocean that have every compared channel."""
    _, low, high = VARIABLES["tb"]
    tb = np.array([scene.tb(name) for name in compared_channels(scene.instrument)])
    return (scene.over(SurfaceType.OCEAN) & ((tb >= low) & (tb <= high)).all(axis=0))[:, 0]


def _database(scene: Scene, matchups: Matchups, rows: np.ndarray) -> Database:
    tb, clear, level = ocean.observed(scene, rows)
    profiles = {
        "tb": in_bands(scene.instrument, tb),
        "tb_clear": in_bands(scene.instrument, clear),
        "freezing_level": level,
        "prior": matchups.weight[rows],
        "rain_rate": matchups.radar[rows],
    }
    return Database(scene.instrument, profiles)
