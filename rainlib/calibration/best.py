"""Refit the best estimate to radar matchups, and score it on days that each fit has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from rainlib.calibration.best_examples import SLEET_K, draw_examples, pixels_of, scene_kinds
from rainlib.calibration.best_fit import fit_model
from rainlib.calibration.best_skill import Skill, skill_of
from rainlib.calibration.matchups import FOLDS, LEAST_ROWS, WET_SHARE, Matchups, both_scenes
from rainlib.errors import UsageError
from rainlib.retrieval.best.carry import GMI_VIEW, View
from rainlib.retrieval.best.model import SLANT_DEG, SURFACES, Model
from rainlib.retrieval.best.pixels import Pixels, estimate_pixels
from rainlib.retrieval.best.run import FEWEST_CHANNELS, fitted_estimate
from rainlib.sensors import get_instrument
from rainlib.validation.scores import RAINING_MM_H

HELD_OUT_ERROR = np.array([1.03, 1.1])  # on unseen days over that on the fitted ones, over sea and land
SOUNDER = View(get_instrument("mhs"), ("89", "150", "183_3", "183_7"))


@dataclass(frozen=True)
class Calibration:
    model: Model
    skill: dict[tuple[str, str], Skill]  # by surface and environment, "given" or "built-in"


class Fitter:
    """Draws the examples once, for fits to any part of the matchups."""

    def __init__(self, matchups: Matchups) -> None:
        self.matchups = matchups
        self._environments = [pixels_of(matchups, given) for given in (True, False)]
        view = self._environments[0].view
        whole = np.isfinite(self._environments[0].departures).all(axis=0)
        kinds = scene_kinds(matchups, self._environments[0].prior)
        kinds = np.where(~np.isin(kinds, ["", *WET_SHARE]), "cold", kinds)
        has_snow = (kinds == "cold") & (self._environments[0].prior.air_temperature < SLEET_K)
        rows = {name: whole & (has_snow if name == "cold" else kinds == name) for name in SURFACES}
        self._surfaces = tuple(name for name in SURFACES if matchups.enough(np.flatnonzero(rows[name])))
        if not self._surfaces or len(view.channels) < FEWEST_CHANNELS:
            raise UsageError(
                f"too few matchups: with a fifth of the days left out, ocean, land or coast must keep {LEAST_ROWS} "
                f"raining and {LEAST_ROWS} dry rows that have the table's channels"
            )
        self._usable = whole & np.isin(kinds, self._surfaces)
        self._sensor = None if view == GMI_VIEW else view.instrument.name
        self._examples, self._pairs = draw_examples(matchups, self._environments, self._usable)

    def fit(self, without_fold: int = -1) -> Model:
        rows = self._usable & (self.matchups.fold != without_fold)
        model = replace(fit_model(self._examples, self._pairs, rows), sensor=self._sensor, surfaces=self._surfaces)
        index = np.flatnonzero(rows & (self.matchups.weight > 0))
        own = [pixels.take(index) for pixels in self._environments]
        views = [own] * 3
        if self._sensor is None:
            angles = (np.full(index.size, angle, np.float32) for angle in (0, SLANT_DEG))
            views[1:] = ([pixels.seen_by(SOUNDER, angle) for pixels in own] for angle in angles)
        gains = np.array([self._ratios(model, pixels, index)[0] for pixels in views])
        model = replace(model, gains=gains)
        widenings = np.array([self._ratios(model, pixels, index)[1] for pixels in views])
        return replace(model, widenings=HELD_OUT_ERROR * widenings)

    def _ratios(self, model: Model, environments: list[Pixels], index: np.ndarray) -> np.ndarray:
        """The radar's total over the model's, and its error over the stated one, on (2, sea or land)."""
        rate, sigma, _ = np.hstack([estimate_pixels(model, pixels)[0] for pixels in environments])
        matchups, ratios = self.matchups, np.ones((2, 2))
        radar, weight, surface = (
            np.tile(one[index], len(environments)) for one in (matchups.radar, matchups.weight, matchups.surface)
        )
        for place, names in enumerate([["ocean"], ["land", "coast"]]):
            on = weight * np.isin(surface, names)
            if (wet := on * (rate > RAINING_MM_H)).any():
                ratios[:, place] = on @ radar / (on @ rate), np.sqrt(wet @ ((rate - radar) / sigma) ** 2 / wet.sum())
        return ratios


def calibrate_best(matchups: Matchups) -> Calibration:
    """Fit every surface that the matchups have the rows for."""
    fitter, fold, skill = Fitter(matchups), matchups.fold, {}
    held_out = [fitter.fit(number) for number in range(FOLDS)]
    for name, scene in both_scenes(matchups.swath).items():
        result = np.choose(fold, [fitted_estimate(scene, model)[0] for model in held_out])
        for surface in WET_SHARE.keys() & held_out[0].surfaces:
            rows = (matchups.surface == surface) & (matchups.weight > 0)
            skill[surface, name] = skill_of(result[:, rows], matchups.radar[rows], matchups.weight[rows])
    return Calibration(fitter.fit(), dict(sorted(skill.items(), reverse=True)))
