"""Fit GSMaP's imager coefficients to radar matchups, cross-validate by day, and score the four rain tests."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from infra.fits.matchups import load_rows, print_skill, result_gap, scene_of, with_results
from infra.fits.signal_fit import Plan, Sample, fit_odds, fit_onset, fit_spread
from infra.fits.verdict import Refit, json_lines, rounded
from rainlib.calibration.matchups import FOLDS
from rainlib.retrieval.common.error_model import Fit, rain_probability, rain_uncertainty
from rainlib.retrieval.gsmap.imager import FORMS, usable
from rainlib.retrieval.liu.run import Form
from rainlib.retrieval.liu.signals import Pixels
from rainlib.retrieval.rain_tests import RAIN_TESTS, classify_rain
from rainlib.retrieval.scene import Scene
from rainlib.validation.scores import Scores

# The few dry rows off the ocean allow onsets so low that simulated shores rain, so those are held near their start.
PLANS = {
    "ocean": Plan("ocean", (0.5, 0.2, 1), (0.1, 0.05, 0.1), 10),
    "land": Plan("land", (4.5, 1.5, 0.8), (0.3, 0.2, 0.05), 5),
    "coast": Plan("coast", (5.5, 1.5, 0.8), (0.1, 0.2, 0.05), 5),
}


def sample(scene: Scene, rows: pd.DataFrame, name: str, chosen: pd.Series) -> Sample:
    index = np.flatnonzero(usable(scene)[name][:, 0] & chosen.to_numpy())
    weight = rows.weight.to_numpy()[index]
    return Sample(Pixels(scene, index), rows.radar_rain_rate.to_numpy()[index], weight / weight.sum())


def fit_form(name: str, data: Sample) -> Fit:
    rate_as_signal = Form(name, (), (), lambda at, c: FORMS[name](at.scene, at.index, c)[0], lambda _, rate: rate)
    onset = fit_onset(rate_as_signal, PLANS[name], data)
    rate, signal = (values.astype(float) for values in FORMS[name](data.pixels.scene, data.pixels.index, onset))
    odds = fit_odds(signal, PLANS[name], data)
    spread = fit_spread(rate, rain_probability(signal, odds), data)
    return Fit(rounded(onset), rounded(odds), rounded(spread))


def results(name: str, fit: Fit, pixels: Pixels) -> np.ndarray:
    """Rate, uncertainty and probability on (3, pixel)."""
    rate, signal = FORMS[name](pixels.scene, pixels.index, fit.onset)
    chance = rain_probability(signal, fit.odds)
    return np.array([rate, rain_uncertainty(rate, chance, fit.spread), chance])


def held_out(scene: Scene, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows of a surface, retrieved with a fit that did not see their day. Those not retrieved count as dry."""
    result = np.zeros((3, len(rows)))
    for fold in range(FOLDS):
        fit = fit_form(name, sample(scene, rows, name, rows.fold != fold))
        pixels = sample(scene, rows, name, rows.fold == fold).pixels
        result[:, pixels.index] = results(name, fit, pixels)
    scored = usable(scene)[name][:, 0] if name == "coast" else rows.surface == name
    return with_results(rows, result)[scored]


def score_test(scene: Scene, rows: pd.DataFrame, test: str) -> None:
    said = rows.assign(said=classify_rain(scene.swath, test).values[:, 0] == 1)
    for builtin, part in said[rows.surface == "ocean"].groupby("builtin"):
        scores = Scores.of(part.said, part.radar_rain_rate, part.weight, wet_above=0)
        false = part.said[part.radar_rain_rate == 0].mean()
        title = f"{test:7}{'built-in' if builtin else 'given':9}"
        print(f"{title}ETS {scores.ets:.3f}  wet found {scores.pod:.1%}  dry wet {false:.1%}")


def refit(data: Path, shipped: Path) -> Refit:
    rows = load_rows(data)
    scene, before = scene_of(rows), json.loads(shipped.read_bytes())
    fits, gaps = {}, []
    for name in FORMS:
        whole = sample(scene, rows, name, rows.fold >= 0)
        fit = fit_form(name, whole)
        fits[name] = asdict(fit)
        new, old = (results(name, each, whole.pixels) for each in (fit, Fit(**before[name])))
        gaps.append(result_gap(name, new, old, whole.weight))
        print_skill(name, held_out(scene, rows, name))
    for test in RAIN_TESTS:
        score_test(scene, rows, test)
    return Refit(gaps, json_lines(fits))
