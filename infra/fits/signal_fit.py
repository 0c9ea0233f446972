"""Fit a rain signal to the radar: where rain begins, then its probability, then the uncertainty of its rate."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from infra.fits.matchups import smooth_scores
from rainlib.retrieval.common.error_model import rain_probability, rain_uncertainty
from rainlib.retrieval.liu.run import Form
from rainlib.retrieval.liu.signals import Pixels
from rainlib.validation.scores import RAINING_MM_H

SOFTNESS = 0.05  # mm/h over which a detection fades in, so that the threat score is smooth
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


@dataclass(frozen=True)
class Sample:
    pixels: Pixels
    truth: np.ndarray
    weight: np.ndarray


def fit_onset(form: Form, plan: Plan, data: Sample) -> list[float]:
    """Maximise correlation plus threat score less penalties on the bias and on leaving the plan."""

    def coefficients(x: np.ndarray) -> list[float]:
        return (plan.start + x * plan.step).tolist()

    def loss(x: np.ndarray) -> float:
        rate = form.rate(data.pixels, form.signal(data.pixels, coefficients(x)))
        said = expit((rate - RAINING_MM_H) / SOFTNESS) * (rate > 0)
        r, bias, ets = smooth_scores(rate, said, data.truth, data.weight)
        return BIAS_WEIGHT * bias**2 + PRIOR_WEIGHT * x @ x - ets - CORRELATION_WEIGHT * r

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
