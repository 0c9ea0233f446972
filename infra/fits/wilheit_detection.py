"""Fit the rain/no-rain test of the six-channel retrieval to radar matchups, and cross-validate by day.

The ``Detection`` that it prints belongs in rainlib/retrieval/wilheit/run.py.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from infra.fits.matchups import load_rows, print_skill, result_gap, scene_of, smooth_scores
from infra.fits.signal_fit import BIAS_WEIGHT, CORRELATION_WEIGHT
from infra.fits.verdict import Refit
from rainlib.calibration.matchups import FOLDS
from rainlib.retrieval.wilheit.run import FITTED, Detection, detect, retrieve_wilheit
from rainlib.retrieval.wilheit.signed import signed_rates
from rainlib.validation.scores import RAINING_MM_H

SOFTNESS = 0.02  # mm/h over which a detection fades in; far enough under 0.2 mm/h that a dry pixel counts for nothing


def ocean_rows(data: Path) -> pd.DataFrame:
    """The ocean's rows with their signed rate. One that is not retrieved counts as dry."""
    rows = load_rows(data).query("surface == 'ocean'").reset_index(drop=True)
    scene = scene_of(rows)
    signed = scene.shared(signed_rates)
    rows = rows.assign(signed=0.0, level=1.0, uncertainty=np.nan_to_num(retrieve_wilheit(scene).uncertainty.ravel()))
    rows.loc[signed.index, ["signed", "level"]] = np.stack([signed.merged, signed.freezing_level], axis=1)
    return rows.assign(wind=scene.environment.wind_speed.ravel())


def fit(rows: pd.DataFrame) -> Detection:
    signed, level, wind, weight = (rows[name].to_numpy() for name in ("signed", "level", "wind", "weight"))
    truth = rows.radar_rain_rate.to_numpy()

    def cost(onset: np.ndarray) -> float:
        rate = detect(signed, level, wind, Detection(*onset))[0]
        r, bias, ets = smooth_scores(rate, expit((rate - RAINING_MM_H) / SOFTNESS), truth, weight)
        return BIAS_WEIGHT * bias**2 - CORRELATION_WEIGHT * r - ets

    def surprise(odds: np.ndarray) -> float:
        chance = detect(signed, level, wind, Detection(onset, per_wind, tuple(odds)))[1]
        return -weight @ np.log(np.where(truth > 0, chance, 1 - chance) + 1e-9)

    onset, per_wind = minimize(cost, [0.2, 0.02], method="Nelder-Mead", tol=1e-3).x.round(3).tolist()
    return Detection(onset, per_wind, tuple(minimize(surprise, [0.0, 2.0]).x.round(2).tolist()))


def results(rows: pd.DataFrame, test: Detection) -> np.ndarray:
    """Rate and probability on (2, row)."""
    return np.array(detect(rows.signed.to_numpy(), rows.level.to_numpy(), rows.wind.to_numpy(), test))


def refit(data: Path, shipped: Path) -> Refit:
    rows = ocean_rows(data)
    for fold in range(FOLDS):
        held = rows.fold == fold
        rows.loc[held, ["rate", "probability"]] = results(rows[held], fit(rows[~held])).T
    print_skill("ocean", rows)
    print(test := fit(rows))
    return Refit([result_gap("ocean", results(rows, test), results(rows, FITTED), rows.weight.to_numpy())])
