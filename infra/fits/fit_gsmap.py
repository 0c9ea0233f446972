"""Fit GSMaP's imager coefficients to radar matchups, cross-validate by day, and score the four rain tests.

    python infra/fits/fit_gsmap.py DATA/matchups --write

The rows, their weights and the measures of fit are those of fit_liu.py.
"""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
from fit_liu import (
    FOLDS,
    Plan,
    Sample,
    arguments,
    describe,
    fit_odds,
    fit_onset,
    fit_spread,
    load_rows,
    scene_of,
    threat_score,
    write_fits,
)

from rainlib.retrieval.gsmap.imager import FORMS, usable
from rainlib.retrieval.liu.run import Fit, Form, rain_probability, rain_uncertainty
from rainlib.retrieval.liu.signals import Pixels
from rainlib.retrieval.rain_tests import RAIN_TESTS, classify_rain
from rainlib.retrieval.scene import Scene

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
    return Fit(*([float(f"{value:.4g}") for value in values] for values in (onset, odds, spread)))


def held_out(scene: Scene, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows of a surface, retrieved with a fit that did not see their day. Those not retrieved count as dry."""
    result = np.zeros((3, len(rows)))
    for fold in range(FOLDS):
        fit = fit_form(name, sample(scene, rows, name, rows.fold != fold))
        index = sample(scene, rows, name, rows.fold == fold).pixels.index
        rate, signal = FORMS[name](scene, index, fit.onset)
        chance = rain_probability(signal, fit.odds)
        result[:, index] = rate, chance, rain_uncertainty(rate, chance, fit.spread)
    scored = usable(scene)[name][:, 0] if name == "coast" else rows.surface == name
    return rows.assign(rate=result[0], chance=result[1], sigma=result[2])[scored]


def score_test(scene: Scene, rows: pd.DataFrame, test: str) -> None:
    said = rows.assign(said=classify_rain(scene.swath, test).values[:, 0] == 1, seen=rows.radar_rain_rate > 0)
    for builtin, part in said[rows.surface == "ocean"].groupby("builtin"):
        weight = part.weight.to_numpy() / part.weight.sum()
        ets = threat_score(part.said.to_numpy(), part.seen.to_numpy(), weight)
        found, false = part.said[part.seen].mean(), part.said[~part.seen].mean()
        print(
            f"{test:7}{'built-in' if builtin else 'given':9}ETS {ets:.3f}  wet found {found:.1%}  dry wet {false:.1%}"
        )


def main() -> None:
    args = arguments(__doc__)
    rows = load_rows(args.matchups)
    scene = scene_of(rows)
    lines = []
    for name in FORMS:
        lines.append(f'  "{name}": {json.dumps(asdict(fit_form(name, sample(scene, rows, name, rows.fold >= 0))))}')
        print(lines[-1].strip())
        for builtin, group in held_out(scene, rows, name).groupby("builtin"):
            print(f"  {'built-in' if builtin else 'given':9}{describe(group)}")
    for test in RAIN_TESTS:
        score_test(scene, rows, test)
    if args.write:
        write_fits("rainlib.retrieval.gsmap", "imager.json", lines)


if __name__ == "__main__":
    main()
