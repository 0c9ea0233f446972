"""Fit the thresholds, probability and uncertainty of Liu's retrieval to radar matchups, and cross-validate by day.

    python infra/fits/fit_liu.py DATA/matchups --write

Every row enters twice, with the table's environment columns and with the built-in environment, so that one set of
coefficients serves both. Rows are weighted to the real frequency of rain.
"""

import argparse
import json
from dataclasses import asdict, dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from rainlib.retrieval.liu.run import FORMS, Fit, Form, rain_probability, rain_uncertainty, usable_pixels
from rainlib.retrieval.liu.signals import Pixels
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.swath import ENVIRONMENT_FIELDS, make_swath

WET_SHARE = {"ocean": 0.075, "land": 0.05, "coast": 0.06}  # CMAP's mean rain over the tables' mean raining rate
COLDEST_K = 278.0  # colder scenes may hold snow, which the tables give no rate for
RAINING = 0.2  # mm/h
SOFTNESS = 0.05  # mm/h over which a detection fades in, so that the threat score is smooth
SPREAD_BINS = ((0.2, 1.0), (1.0, 3.0), (3.0, np.inf))
FOLDS = 5
BIAS_WEIGHT = 2.0
CORRELATION_WEIGHT = 3.0  # against the threat score, which moves more readily
KINK_WEIGHT = 0.0002  # holds the two slopes of the odds together where few dry rows lie above the onset
PRIOR_WEIGHT = 0.002  # the skill that a coefficient must gain to move one step from its start


@dataclass(frozen=True)
class Plan:
    """What is known of a form's onset coefficients beforehand: about ``start``, give or take ``step``."""

    surface: str  # of the rows that it is scored on
    start: tuple[float, ...]
    step: tuple[float, ...]
    signal_unit: float  # a typical size of the signal


# The ocean starts from D and PCT in the lightest rain of the matchups. Skill alone cannot tell D0 from PCT0.
PLANS = {
    "ocean": Plan("ocean", (55, -0.005, 0, -0.015, 272, 0.2), (5, 0.005, 0.005, 0.005, 2, 0.1), 0.1),
    "emission": Plan("ocean", (55, -0.005, 0, -0.015, 1.3), (5, 0.005, 0.005, 0.005, 0.3), 0.1),
    "land": Plan("land", (5, 0, 0.5), (2, 0.1, 0.3), 5),
    "coast": Plan("coast", (272, 0.3, 0.1, 5), (3, 0.2, 0.1, 2), 5),
}


@dataclass(frozen=True)
class Sample:
    pixels: Pixels
    truth: np.ndarray
    weight: np.ndarray


def load_rows(folder: Path) -> pd.DataFrame:
    """The raining and the dry rows, twice over, with ``surface``, ``weight``, ``fold`` and ``builtin``."""
    detection = pd.read_csv(folder / "gmi_detection.csv")
    dry = detection[detection.radar_class == "dry"].assign(radar_rain_rate=0.0)
    rows = pd.concat([pd.read_csv(folder / "gmi_rate.csv"), dry], ignore_index=True)
    rows = rows[(rows.air_temperature >= COLDEST_K) & (rows.sea_ice_fraction.fillna(0) == 0)].copy()
    rows["surface"] = np.select([rows.land_fraction < 0.01, rows.land_fraction > 0.99], ["ocean", "land"], "coast")
    wet, share = rows.radar_rain_rate > 0, rows.surface.map(WET_SHARE)
    rows["weight"] = share.where(wet, 1 - share) / rows.groupby(["surface", wet]).surface.transform("size")
    rows["fold"] = pd.factorize(rows.time.str[:10], sort=True)[0] % FOLDS
    bare = rows.assign(builtin=True, **dict.fromkeys(ENVIRONMENT_FIELDS, np.nan))
    return pd.concat([rows.assign(builtin=False), bare], ignore_index=True)


def scene_of(rows: pd.DataFrame) -> Scene:
    gmi = get_instrument("gmi")
    swath = make_swath(
        gmi,
        tb=rows[[f"tb_{name}" for name in gmi.channel_names]].to_numpy()[:, None],
        scan_time=pd.to_datetime(rows.time).dt.tz_localize(None),
        table=True,
        **{name: rows[[name]].to_numpy() for name in ("lat", "lon", *ENVIRONMENT_FIELDS)},
    )
    return Scene(swath, Settings.load())


def sample(scene: Scene, rows: pd.DataFrame, form: Form, mask: pd.Series) -> Sample:
    pixels = usable_pixels(scene, form, mask.to_numpy()[:, None] & scene.over(*form.surfaces))
    weight = rows.weight.to_numpy()[pixels.index]
    return Sample(pixels, rows.radar_rain_rate.to_numpy()[pixels.index], weight / weight.sum())


def threat_score(said: np.ndarray, seen: np.ndarray, weight: np.ndarray) -> float:
    """The equitable threat score. ``said`` may be anywhere from 0 to 1."""
    hits, called, observed = weight @ (said * seen), weight @ said, weight @ seen
    return (hits - called * observed) / (called + observed - hits - called * observed)


def correlation(rate: np.ndarray, truth: np.ndarray, weight: np.ndarray) -> float:
    cov = np.cov(rate, truth, aweights=weight)
    return cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1] + 1e-30)


def fit_onset(form: Form, plan: Plan, data: Sample) -> list[float]:
    """Maximise correlation plus threat score less penalties on the bias and on leaving the plan."""

    def coefficients(x: np.ndarray) -> list[float]:
        return (plan.start + x * plan.step).tolist()

    def loss(x: np.ndarray) -> float:
        rate = form.rate(data.pixels, form.signal(data.pixels, coefficients(x)))
        ets = threat_score(expit((rate - RAINING) / SOFTNESS) * (rate > 0), data.truth > 0, data.weight)
        bias = data.weight @ rate / (data.weight @ data.truth) - 1
        return (
            BIAS_WEIGHT * bias**2
            + PRIOR_WEIGHT * x @ x
            - ets
            - CORRELATION_WEIGHT * correlation(rate, data.truth, data.weight)
        )

    size = len(plan.start)
    options = {"initial_simplex": np.vstack([np.zeros(size), np.eye(size)]), "xatol": 0.02, "fatol": 1e-4}
    return coefficients(minimize(loss, np.zeros(size), method="Nelder-Mead", options=options).x)


def fit_odds(signal: np.ndarray, plan: Plan, data: Sample) -> list[float]:
    """Maximum likelihood of rain or no rain."""
    unit = np.array([1, 1 / plan.signal_unit, 1 / plan.signal_unit])

    def loss(x: np.ndarray) -> float:
        chance = rain_probability(signal, (x * unit).tolist())
        return KINK_WEIGHT * (x[1] - x[2]) ** 2 - data.weight @ np.log(np.where(data.truth > 0, chance, 1 - chance))

    return (minimize(loss, np.array([0.0, 1, 1]), method="L-BFGS-B").x * unit).tolist()


def fit_spread(rate: np.ndarray, chance: np.ndarray, data: Sample) -> list[float]:
    """Make the stated variance the mean squared error, by the quasi-likelihood whose variance is its mean."""
    squared = (rate - data.truth) ** 2

    def loss(x: np.ndarray) -> float:
        variance = rain_uncertainty(rate, chance, x.tolist()) ** 2
        return data.weight @ (variance - squared * np.log(variance))

    return minimize(loss, np.array([0.05, 1, 1, 0.3]), method="L-BFGS-B", bounds=[(0.01, 10)] * 4).x.tolist()


def fit_form(form: Form, plan: Plan, data: Sample) -> Fit:
    onset = fit_onset(form, plan, data)
    signal = form.signal(data.pixels, onset).astype(float)
    odds = fit_odds(signal, plan, data)
    spread = fit_spread(form.rate(data.pixels, signal), rain_probability(signal, odds), data)
    return Fit(*([float(f"{value:.4g}") for value in values] for values in (onset, odds, spread)))


def cross_validate(scene: Scene, rows: pd.DataFrame, form: Form, plan: Plan) -> pd.DataFrame:
    """The rows, with rate, probability and uncertainty from a fit that did not see their day. Others count as dry."""
    result = np.zeros((3, len(rows)))
    for fold in range(FOLDS):
        fit = fit_form(form, plan, sample(scene, rows, form, rows.fold != fold))
        pixels = sample(scene, rows, form, rows.fold == fold).pixels
        signal = form.signal(pixels, fit.onset)
        rate, chance = form.rate(pixels, signal), rain_probability(signal, fit.odds)
        result[:, pixels.index] = rate, chance, rain_uncertainty(rate, chance, fit.spread)
    return rows.assign(rate=result[0], chance=result[1], sigma=result[2])


def scored(scene: Scene, rows: pd.DataFrame, form: Form, plan: Plan) -> np.ndarray:
    """Ocean and land are the tables' own classes, whatever the screens say. Coast is where the form is used."""
    return scene.over(*form.surfaces)[:, 0] if plan.surface == "coast" else (rows.surface == plan.surface).to_numpy()


def describe(rows: pd.DataFrame) -> str:
    rate, truth, sigma = (rows[name].to_numpy() for name in ("rate", "radar_rain_rate", "sigma"))
    weight = rows.weight.to_numpy() / rows.weight.sum()
    bins = [weight * ((rate > low) & (rate <= high)) for low, high in SPREAD_BINS]
    honesty = " ".join(f"{np.sqrt(w @ (rate - truth) ** 2 / (w @ sigma**2)):.2f}" for w in bins)
    fifths = [weight * (np.minimum(rows.chance.to_numpy() // 0.2, 4) == fifth) for fifth in range(5)]
    miss = max(abs(w @ (rows.chance - (truth > 0))) / w.sum() for w in fifths if w.any())
    return (
        f"n {len(rows):4d}  r {correlation(rate, truth, weight):.3f}  "
        f"bias {weight @ rate / (weight @ truth) - 1:+.1%}  "
        f"ETS {threat_score(rate > RAINING, truth > 0, weight):.3f}  error/stated {honesty}  "
        f"probability off by {miss:.2f}"
    )


def arguments(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("matchups", type=Path, help="folder of gmi_rate.csv and gmi_detection.csv")
    parser.add_argument("--write", action="store_true", help="replace the package's coefficients")
    return parser.parse_args()


def write_fits(package: str, name: str, lines: list[str]) -> None:
    Path(str(files(package).joinpath(name))).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main() -> None:
    args = arguments(__doc__)
    rows = load_rows(args.matchups)
    scene = scene_of(rows)
    lines = []
    for form in FORMS:
        plan = PLANS[form.name]
        fit = fit_form(form, plan, sample(scene, rows, form, rows.fold >= 0))
        lines.append(f'  "{form.name}": {json.dumps(asdict(fit))}')
        print(lines[-1].strip())
        held_out = cross_validate(scene, rows, form, plan)
        for builtin, group in held_out[scored(scene, rows, form, plan)].groupby("builtin"):
            print(f"  {'built-in' if builtin else 'given':9}{describe(group)}")
    if args.write:
        write_fits("rainlib.retrieval.liu", "coefficients.json", lines)


if __name__ == "__main__":
    main()
