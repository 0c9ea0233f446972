"""Fit GPROF's land and coast coefficients to radar matchups, and cross-validate by day."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from infra.fits.matchups import load_rows, print_skill, result_gap, scene_of, with_results
from infra.fits.signal_fit import Sample, fit_spread
from infra.fits.verdict import Refit, json_lines, rounded
from rainlib.calibration.matchups import FOLDS
from rainlib.retrieval.gprof import land
from rainlib.retrieval.gprof.land_relations import LandPixels, logistic
from rainlib.retrieval.liu.signals import Pixels
from rainlib.retrieval.scene import Scene

RELATIONS = ("blend", "scattering_index")
ROWS = {"ground": "land", "shore": "coast"}  # the tables' class that each surface is fitted to
RIDGE = 3e-5  # on the slopes of the odds of rain
# The three rates in mm/h, then the odds of convection: about START, give or take STEP.
START = np.array([1.5, 3.0, 12.0, 1.0, -4.0])
STEP = np.array([0.5, 1.5, 2.0, 1.0, 2.0])
PRIOR_WEIGHT = 0.002  # the share of the variance that a coefficient must explain to move one step
BIAS_WEIGHT = 1.0
HEAVIEST = 20.0  # mm/h; the tables stop here, so a retrieval beyond it is not penalised further

Part = tuple[LandPixels, np.ndarray, np.ndarray]  # with the radar's rate and the weight


def part_of(scene: Scene, rows: pd.DataFrame, chosen: pd.Series) -> Part:
    at, view = land.gather(scene, np.flatnonzero(chosen.to_numpy() & (scene.screened[:, 0] == 0)))
    weight = rows.weight.to_numpy()[at]
    return view, rows.radar_rain_rate.to_numpy()[at], weight / weight.sum()


def fit_odds(surface: str, part: Part) -> list[float]:
    """Maximum likelihood of rain or no rain."""
    view, truth, weight = part
    index_of, predictors_of = land.SIGNALS[surface]
    predictors = np.array(predictors_of(view, index_of(view)), float)

    def loss(x: np.ndarray) -> float:
        chance = logistic(list(predictors), x.tolist())
        return RIDGE / 2 * x[1:] @ x[1:] - weight @ np.log(np.where(truth > 0, chance, 1 - chance) + 1e-12)

    return rounded(minimize(loss, np.zeros(len(predictors) + 1), method="BFGS").x)


def fit_rates(fit: land.Fit, parts: dict[str, Part]) -> land.Fit:
    """Least squares over both surfaces, with penalties on the bias and on leaving the start."""

    def with_rates(x: np.ndarray) -> land.Fit:
        values = (START + x * STEP).tolist()
        return replace(fit, rates=values[:3], convection=values[3:])

    def loss(x: np.ndarray) -> float:
        total = PRIOR_WEIGHT * x @ x
        for surface, (view, truth, weight) in parts.items():
            rate = np.minimum(land.pixel_rain(view, surface, "blend", with_rates(x)).rate, HEAVIEST)
            total += weight @ (rate - truth) ** 2 / (weight @ truth**2)
            total += BIAS_WEIGHT * (weight @ rate / (weight @ truth) - 1) ** 2
        return total

    best = with_rates(minimize(loss, np.zeros(len(START)), method="L-BFGS-B", options={"eps": 1e-3}).x)
    return replace(best, rates=rounded(list(best.rates)), convection=rounded(list(best.convection)))


def fit_all(scene: Scene, rows: pd.DataFrame, chosen: pd.Series) -> land.Fit:
    parts = {surface: part_of(scene, rows, chosen & (rows.surface == name)) for surface, name in ROWS.items()}
    fit = fit_rates(land.Fit({surface: fit_odds(surface, part) for surface, part in parts.items()}, (), (), {}), parts)
    truth, weight = (np.concatenate([part[column] for part in parts.values()]) for column in (1, 2))
    data = Sample(Pixels(scene, np.arange(0)), truth, weight / weight.sum())
    spread = {}
    for relation in RELATIONS:
        rain = np.hstack([land.pixel_rain(part[0], surface, relation, fit) for surface, part in parts.items()])
        spread[relation] = rounded(fit_spread(rain[0].astype(float), rain[2].astype(float), data))
    return replace(fit, spread=spread)


def results(scene: Scene, relation: str, fit: land.Fit) -> np.ndarray:
    """Rate, uncertainty and probability on (3, row). Rows that are not retrieved count as dry."""
    found = land.estimate(scene, relation, fit)
    return np.nan_to_num(np.array([found.rate, found.uncertainty, found.probability]))[..., 0]


def held_out(scene: Scene, rows: pd.DataFrame, relation: str, fits: list[land.Fit]) -> pd.DataFrame:
    """The rows, retrieved with the fit that did not see their day."""
    return with_results(rows, np.choose(rows.fold.to_numpy(), [results(scene, relation, fit) for fit in fits]))


def refit(data: Path, shipped: Path) -> Refit:
    rows = load_rows(data).query("surface != 'ocean'").reset_index(drop=True)
    scene, before = scene_of(rows), land.Fit(**json.loads(shipped.read_bytes()))
    fit = fit_all(scene, rows, rows.fold >= 0)
    folds = [fit_all(scene, rows, rows.fold != fold) for fold in range(FOLDS)]
    scored = (rows.surface == "land") | scene.over(*land.SURFACES["shore"])[:, 0]
    gaps = []
    for relation in RELATIONS:
        for surface, part in held_out(scene, rows, relation, folds)[scored].groupby("surface"):
            print_skill(f"{relation}, {surface}", part)
        new, old = (results(scene, relation, each) for each in (fit, before))
        gaps.append(result_gap(relation, new, old, rows.weight.to_numpy()))
    return Refit(gaps, json_lines(asdict(fit)))
