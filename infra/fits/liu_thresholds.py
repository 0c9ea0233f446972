"""Fit the thresholds, probability and uncertainty of Liu's retrieval to radar matchups, and cross-validate by day."""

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
from rainlib.retrieval.liu.run import FORMS, Form, usable_pixels
from rainlib.retrieval.liu.signals import Pixels
from rainlib.retrieval.scene import Scene

# The ocean starts from D and PCT in the lightest rain of the matchups. Skill alone cannot tell D0 from PCT0.
PLANS = {
    "ocean": Plan("ocean", (55, -0.005, 0, -0.015, 272, 0.2), (5, 0.005, 0.005, 0.005, 2, 0.1), 0.1),
    "emission": Plan("ocean", (55, -0.005, 0, -0.015, 1.3), (5, 0.005, 0.005, 0.005, 0.3), 0.1),
    "land": Plan("land", (5, 0, 0.5), (2, 0.1, 0.3), 5),
    "coast": Plan("coast", (272, 0.3, 0.1, 5), (3, 0.2, 0.1, 2), 5),
}


def sample(scene: Scene, rows: pd.DataFrame, form: Form, mask: pd.Series) -> Sample:
    pixels = usable_pixels(scene, form, mask.to_numpy()[:, None] & scene.over(*form.surfaces))
    weight = rows.weight.to_numpy()[pixels.index]
    return Sample(pixels, rows.radar_rain_rate.to_numpy()[pixels.index], weight / weight.sum())


def fit_form(form: Form, plan: Plan, data: Sample) -> Fit:
    onset = fit_onset(form, plan, data)
    signal = form.signal(data.pixels, onset).astype(float)
    odds = fit_odds(signal, plan, data)
    spread = fit_spread(form.rate(data.pixels, signal), rain_probability(signal, odds), data)
    return Fit(rounded(onset), rounded(odds), rounded(spread))


def results(form: Form, fit: Fit, pixels: Pixels) -> np.ndarray:
    """Rate, uncertainty and probability on (3, pixel)."""
    signal = form.signal(pixels, fit.onset)
    rate, chance = form.rate(pixels, signal), rain_probability(signal, fit.odds)
    return np.array([rate, rain_uncertainty(rate, chance, fit.spread), chance])


def held_out(scene: Scene, rows: pd.DataFrame, form: Form, plan: Plan) -> pd.DataFrame:
    """The rows, retrieved with a fit that did not see their day. Those not retrieved count as dry."""
    result = np.zeros((3, len(rows)))
    for fold in range(FOLDS):
        fit = fit_form(form, plan, sample(scene, rows, form, rows.fold != fold))
        pixels = sample(scene, rows, form, rows.fold == fold).pixels
        result[:, pixels.index] = results(form, fit, pixels)
    return with_results(rows, result)


def scored(scene: Scene, rows: pd.DataFrame, form: Form, plan: Plan) -> np.ndarray:
    """Ocean and land are the tables' own classes, whatever the screens say. Coast is where the form is used."""
    return scene.over(*form.surfaces)[:, 0] if plan.surface == "coast" else (rows.surface == plan.surface).to_numpy()


def refit(data: Path, shipped: Path) -> Refit:
    rows = load_rows(data)
    scene, before = scene_of(rows), json.loads(shipped.read_bytes())
    fits, gaps = {}, []
    for form in FORMS:
        plan, whole = PLANS[form.name], sample(scene, rows, form, rows.fold >= 0)
        fit = fit_form(form, plan, whole)
        fits[form.name] = asdict(fit)
        new, old = (results(form, each, whole.pixels) for each in (fit, Fit(**before[form.name])))
        gaps.append(result_gap(form.name, new, old, whole.weight))
        print_skill(form.name, held_out(scene, rows, form, plan)[scored(scene, rows, form, plan)])
    return Refit(gaps, json_lines(fits))
