"""Fit one network of the best estimate to features and radar rates."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from rainlib.calibration.matchups import WET_SHARE
from rainlib.retrieval.best.features import Form
from rainlib.retrieval.best.network import LOG_RATE_LIMIT, Network, mixture
from rainlib.validation.tally import SPREAD_EDGES_MM_H

# All ours, chosen by cross-validation on the GMI matchups.
UNITS, MEMBERS = 6, 2  # tanh units of a member, and members that are averaged
PENALTY = {"ocean": 1.0, "land": 2.0}  # precision of each coefficient's normal prior
FITTED_WET_SHARE = 0.25  # rows are weighted to this share of rain; the odds are then moved to the real one
RATE_WEIGHT = 0.4  # per mm/h: the inverse dispersion of the rate's quasi-Poisson likelihood
COPIES = 2  # each row enters with its own environment and with the built-in one
ITERATIONS = 130
START_SIGMA = 0.1
HELD_OUT_VARIANCE = {"ocean": 1.1, "land": 1.4}  # of the error on unseen days, over that on the fitted ones
LEAST_SCALE = 0.01  # of a feature that hardly varies


def fit_network(form: Form, sensor: str, features: np.ndarray, radar: np.ndarray) -> Network:
    """Fit to features on (feature, row), whose rows hold both rain and none, in any proportion."""
    centre, scale = features.mean(axis=1), np.maximum(features.std(axis=1), LEAST_SCALE)
    network = Network(form, sensor, centre, scale, *np.empty((3, 0)))
    inputs = network.inputs(features).astype(float)
    members = [_fit_member(inputs, radar, PENALTY[form.surface], seed) for seed in range(MEMBERS)]
    hidden = np.vstack([hidden for hidden, _ in members])
    output = np.hstack([*(out[:, :UNITS] for _, out in members), sum(out[:, UNITS:] for _, out in members)]) / MEMBERS
    output[0, -1] += logit(WET_SHARE[form.surface]) - logit(FITTED_WET_SHARE)
    network = replace(network, hidden=hidden.astype(np.float32), output=output.astype(np.float32))
    return _with_totals(network, features, radar)


def _weights(wet: np.ndarray, share: float) -> np.ndarray:
    return np.where(wet, share / wet.sum(), (1 - share) / (~wet).sum())


def _fit_member(inputs: np.ndarray, radar: np.ndarray, penalty: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The most probable coefficients, by L-BFGS from a seeded start."""
    wet, count = radar > 0, len(inputs)
    odds_weight, rate_weight = _weights(wet, FITTED_WET_SHARE) * wet.size / COPIES, wet * RATE_WEIGHT / COPIES

    def split(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return flat[: UNITS * count].reshape(UNITS, count), flat[UNITS * count :].reshape(2, -1)

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        hidden, output = split(flat)
        units = np.tanh(hidden @ inputs)
        odds, log_rate = output[:, :UNITS] @ units + output[:, UNITS:] @ inputs
        rate = np.exp(np.minimum(log_rate, 2 * LOG_RATE_LIMIT))
        softplus = np.maximum(odds, 0) + np.log1p(np.exp(-np.abs(odds)))
        misfit = odds_weight @ (softplus - wet * odds) + rate_weight @ (rate - radar * log_rate)
        slopes = np.array([odds_weight * (expit(odds) - wet), rate_weight * (rate - radar)])
        inner = (output[:, :UNITS].T @ slopes * (1 - units * units)) @ inputs.T
        gradient = np.append(inner, np.hstack([slopes @ units.T, slopes @ inputs.T]))
        return misfit + penalty / 2 * flat @ flat, gradient + penalty * flat

    start = np.random.default_rng(seed).normal(0, START_SIGMA, UNITS * count + 2 * (UNITS + count))
    return split(minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": ITERATIONS}).x)


def _with_totals(network: Network, features: np.ndarray, radar: np.ndarray) -> Network:
    """Restore the rain that the exact zeros leave out, then fit the spread to the errors in each range of rates."""
    weight = _weights(radar > 0, WET_SHARE[network.form.surface])
    total = weight @ mixture(*network.predict(features), np.zeros(2))[0]
    output = network.output.copy()
    output[1, -1] += np.log(weight @ radar / total) if total > 0 else 0
    network = replace(network, output=output)
    probability, raining = (values.astype(float) for values in network.predict(features))

    def cost(logarithms: np.ndarray) -> float:
        rate, sigma, _ = mixture(probability, raining, np.exp(logarithms))
        bins = np.digitize(rate, SPREAD_EDGES_MM_H)
        error, stated = (np.bincount(bins, weight * values**2)[1:] for values in (rate - radar, sigma))
        return np.sum(np.log(HELD_OUT_VARIANCE[network.form.surface] * error[stated > 0] / stated[stated > 0]) ** 2)

    spread = np.exp(minimize(cost, np.log([0.5, 0.2]), method="Nelder-Mead", bounds=[(-5, 3)] * 2).x)
    return replace(network, spread=spread.astype(np.float32))
