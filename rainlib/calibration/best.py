"""Refit the best estimate to radar matchups, and score it on days that each fit has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rainlib.calibration.best_fit import fit_network
from rainlib.calibration.best_skill import Skill, skill_of
from rainlib.calibration.matchups import FOLDS, LEAST_ROWS, WET_SHARE, Matchups, both_scenes
from rainlib.errors import UsageError
from rainlib.retrieval.best.features import FORMS, Form, observed_pixels
from rainlib.retrieval.best.network import Network, shipped_networks
from rainlib.retrieval.best.run import best_estimate
from rainlib.retrieval.registry import algorithms_for
from rainlib.retrieval.scene import Scene


@dataclass(frozen=True)
class Calibration:
    networks: tuple[Network, ...]
    skill: dict[tuple[str, str], Skill]  # by surface and environment, "given" or "built-in"


@dataclass(frozen=True)
class Sample:
    """A form's rows, once with each environment."""

    form: Form
    sensor: str
    rows: np.ndarray
    features: np.ndarray
    radar: np.ndarray
    fold: np.ndarray

    def fit(self, without_fold: int = -1) -> Network:
        kept = self.fold != without_fold
        return fit_network(self.form, self.sensor, self.features[:, kept], self.radar[kept])


def calibrate_best(matchups: Matchups) -> Calibration:
    """Fit every form that the matchups have the channels and the rows for."""
    scenes, fold = both_scenes(matchups.swath), matchups.fold
    if not (instrument := scenes["given"].instrument).is_imager:
        raise UsageError(f"{instrument.title} is a sounder; only imagers' best estimate can be refitted")
    usable = samples_of(matchups, list(scenes.values()))
    if not usable:
        raise UsageError(
            f"too few matchups: with a fifth of the days left out, ocean or land must keep {LEAST_ROWS} raining and "
            f"{LEAST_ROWS} dry rows that have 19, 22 and 37 GHz (and 89 GHz over land)"
        )
    held_out = [[sample.fit(number) for sample in _serving(usable)] for number in range(FOLDS)]
    skill = {}
    for name, scene in scenes.items():
        result = _retrieve(scene, held_out, fold)
        for surface in WET_SHARE:
            rows = (matchups.surface == surface) & (matchups.weight > 0)
            if np.unique(matchups.radar[rows] > 0).size == 2:
                skill[surface, name] = skill_of(result[:, rows], matchups.radar[rows], matchups.weight[rows])
    return Calibration(tuple(sample.fit() for sample in usable), dict(sorted(skill.items(), reverse=True)))


def samples_of(matchups: Matchups, scenes: Sequence[Scene]) -> list[Sample]:
    """The sample of each form that has enough rows in the matchups' scenes."""
    samples, sensor = [], scenes[0].instrument.name
    for form in FORMS.values():
        indices = [np.flatnonzero(scene.over(form.surface_type)[:, 0] & (matchups.weight > 0)) for scene in scenes]
        indices = [index[form.usable(scene, index)] for scene, index in zip(scenes, indices, strict=True)]
        if matchups.enough(rows := np.concatenate(indices)):
            features = [
                form.features(observed_pixels(scene, index)) for scene, index in zip(scenes, indices, strict=True)
            ]
            samples.append(Sample(form, sensor, rows, np.hstack(features), matchups.radar[rows], matchups.fold[rows]))
    return samples


def _serving(samples: Sequence[Sample]) -> list[Sample]:
    """Those that have a row which no earlier form of their surface has. The others need no held-out fit."""
    taken: dict[str, set[int]] = {}
    serving = []
    for sample in samples:
        rows = taken.setdefault(sample.form.surface, set())
        if not rows.issuperset(sample.rows.tolist()):
            serving.append(sample)
            rows.update(sample.rows.tolist())
    return serving


def _retrieve(scene: Scene, held_out: Sequence[Sequence[Network]], fold: np.ndarray) -> np.ndarray:
    """Rate, uncertainty and probability of each row, as a run gives them with the networks that lack its fold."""
    estimates = {each.name: scene.shared(each.run) for each in algorithms_for(scene.instrument, scene.settings)}
    result = np.empty((3, fold.size))
    for number, networks in enumerate(held_out):
        best = best_estimate(scene, estimates, (*networks, *shipped_networks()))
        result[:, fold == number] = np.array([best.rate, best.uncertainty, best.probability])[:, fold == number, 0]
    return result
