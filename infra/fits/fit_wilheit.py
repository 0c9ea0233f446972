"""Fit the rain/no-rain test of the six-channel retrieval to radar matchups, and cross-validate by day.

    python infra/fits/fit_wilheit.py DATA/matchups

The last line is the ``Detection`` of rainlib/retrieval/wilheit/detection.py.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from fit_liu import (
    BIAS_WEIGHT,
    CORRELATION_WEIGHT,
    FOLDS,
    RAINING,
    SPREAD_BINS,
    correlation,
    load_rows,
    scene_of,
    threat_score,
)
from scipy.optimize import minimize
from scipy.special import expit

from rainlib.retrieval.wilheit.detection import Detection, detect
from rainlib.retrieval.wilheit.run import retrieve_wilheit
from rainlib.retrieval.wilheit.signed import signed_rates

SOFTNESS = 0.02  # mm/h over which a detection fades in; far enough under RAINING that a dry pixel counts for nothing


def ocean_rows(folder: Path) -> pd.DataFrame:
    """The ocean's rows with their signed rate. One that is not retrieved counts as dry."""
    rows = load_rows(folder).query("surface == 'ocean'").reset_index(drop=True)
    scene = scene_of(rows)
    signed = scene.shared(signed_rates)
    rows = rows.assign(signed=0.0, level=1.0, stated=np.nan_to_num(retrieve_wilheit(scene).uncertainty.ravel()))
    rows.loc[signed.index, ["signed", "level"]] = np.stack([signed.merged, signed.freezing_level], axis=1)
    return rows.assign(wind=scene.environment.wind_speed.ravel())


def skill(rate: np.ndarray, said: np.ndarray, rows: pd.DataFrame) -> tuple[float, float, float]:
    truth, weight = rows.radar_rain_rate.to_numpy(), rows.weight.to_numpy() / rows.weight.sum()
    return correlation(rate, truth, weight), weight @ rate / (weight @ truth) - 1, threat_score(said, truth > 0, weight)


def fit(rows: pd.DataFrame) -> Detection:
    signed, level, wind, weight = (rows[name].to_numpy() for name in ("signed", "level", "wind", "weight"))
    wet = rows.radar_rain_rate.to_numpy() > 0

    def cost(onset: np.ndarray) -> float:
        rate = detect(signed, level, wind, Detection(*onset))[0]
        r, bias, ets = skill(rate, expit((rate - RAINING) / SOFTNESS), rows)
        return BIAS_WEIGHT * bias**2 - CORRELATION_WEIGHT * r - ets

    def surprise(odds: np.ndarray) -> float:
        chance = detect(signed, level, wind, Detection(*onset, tuple(odds)))[1]
        return -weight @ np.log(np.where(wet, chance, 1 - chance) + 1e-9)

    onset = minimize(cost, [0.2, 0.02], method="Nelder-Mead", tol=1e-3).x.round(3).tolist()
    return Detection(*onset, tuple(minimize(surprise, [0.0, 2.0]).x.round(2).tolist()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("matchups", type=Path)
    rows = ocean_rows(parser.parse_args().matchups)
    for fold in range(FOLDS):
        held = rows.fold == fold
        rows.loc[held, "rate"] = detect(rows.signed[held], rows.level[held], rows.wind[held], fit(rows[~held]))[0]
    for builtin, part in rows.groupby("builtin"):
        rate = part.rate.to_numpy()
        bins = [part[(rate > low) & (rate <= high)] for low, high in SPREAD_BINS]
        ratios = [(b.weight @ (b.rate - b.radar_rain_rate) ** 2 / (b.weight @ b.stated**2)) ** 0.5 for b in bins]
        scores = np.round(skill(rate, rate > RAINING, part), 3)
        print("built-in" if builtin else "given", "r, bias, ETS", scores, "error / stated", np.round(ratios, 2))
    print(fit(rows))


if __name__ == "__main__":
    main()
