"""Fit the networks of the best estimate to examples, by Adam from a seeded start."""

import numpy as np
from scipy.special import expit

from rainlib.calibration.best_examples import Examples, Pairs
from rainlib.retrieval.best.model import FEATURES, LOG_LIMIT, OUTPUTS, VARIANCE_POWER, WATCHED, Layers, Model, evaluate

# All ours, chosen by cross-validation on the GMI matchups.
UNITS, MEMBERS = (48, 20), 4
STEPS, BATCH, PAIR_BATCH = 6000, 448, 48
LEARNING_RATE, DECAY = 0.008, 0.08
MOMENTS = (0.9, 0.99)
RATE_WEIGHT = 0.8  # per mm/h: the inverse dispersion of the rate's quasi-Poisson likelihood
LIGHT_MM_H = 12.0  # above it a rate's misfit counts as a share
SPREAD_WEIGHT = 0.1
ORDER_WEIGHT, ORDER_MARGIN = 0.2, 0.02  # of a deeper storm that does not read this much more, in the logarithm


def fit_model(examples: Examples, pairs: Pairs, rows: np.ndarray) -> Model:
    """To the examples that were made from the matchups in the mask ``rows``."""
    chosen, paired = np.flatnonzero(rows[examples.row]), np.flatnonzero(rows[pairs.row])
    members = tuple(_fit_member(examples, pairs, chosen, paired, seed) for seed in range(MEMBERS))
    signals = examples.inputs[:WATCHED, chosen[examples.is_real[chosen]][::4]]
    return Model(members, np.ones((3, 2)), np.ones((3, 2)), np.array([signals.min(axis=1), signals.max(axis=1)]))


def _fit_member(examples: Examples, pairs: Pairs, chosen: np.ndarray, paired: np.ndarray, seed: int) -> Layers:
    random = np.random.default_rng(seed)
    shapes = (UNITS[0], FEATURES + 1), (UNITS[1], UNITS[0] + 1), (OUTPUTS, UNITS[1] + FEATURES + 1)
    layers = tuple((random.normal(size=shape) * 0.5 / shape[1] ** 0.5).astype(np.float32) for shape in shapes)
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, STEPS + 1):
        batch, two = random.choice(chosen, BATCH), random.choice(paired, PAIR_BATCH)
        inputs = np.vstack([examples.inputs.T[batch], pairs.lighter.T[two], pairs.deeper.T[two]]).T
        lower, upper, outputs = evaluate(layers, inputs)
        slopes = np.hstack([_misfit(outputs[:, :BATCH], examples, batch), _disorder(outputs[:, BATCH:])])
        rate = LEARNING_RATE * min(step / 100, 1 - step / STEPS)
        gradients = _gradients(layers, inputs, lower, upper, slopes.astype(np.float32))
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += (1 - MOMENTS[0]) * (gradient - mean)
            square += (1 - MOMENTS[1]) * (gradient * gradient - square)
            layer -= rate * mean / (np.sqrt(square / (1 - MOMENTS[1] ** step)) + 1e-6)
            layer[:, :-1] *= 1 - rate * DECAY
    return layers


def _misfit(outputs: np.ndarray, examples: Examples, batch: np.ndarray) -> np.ndarray:
    """The slope of the negative log likelihood by each output."""
    truth = examples.rate[batch]
    wet, (rate, spread) = truth > 0, np.exp(np.clip(outputs[1:], -LOG_LIMIT, LOG_LIMIT))
    surprise = np.minimum((truth - rate) ** 2 / (spread * rate**VARIANCE_POWER), 50)
    return np.array(
        [
            expit(outputs[0] + examples.offset[batch]) - wet,
            wet * RATE_WEIGHT * examples.rate_weight[batch] * (rate - truth) / np.maximum(rate / LIGHT_MM_H, 1),
            wet * SPREAD_WEIGHT * (1 - surprise),
        ]
    )


def _disorder(outputs: np.ndarray) -> np.ndarray:
    """The slope of the penalty on storms, followed by their deeper selves, whose odds or rate do not rise."""
    lighter, deeper = np.split(outputs, 2, axis=1)
    wrong = ORDER_WEIGHT * (deeper - lighter < ORDER_MARGIN) * np.array([[0.3], [1], [0]])
    wrong[0] *= deeper[0] < 6  # certain either way
    return np.hstack([wrong, -wrong])


def _gradients(
    layers: Layers, inputs: np.ndarray, lower: np.ndarray, upper: np.ndarray, slopes: np.ndarray
) -> list[np.ndarray]:
    by_upper = layers[2][:, : len(upper)].T @ slopes * (1 - upper * upper)
    by_lower = layers[1][:, :-1].T @ by_upper * (1 - lower * lower)
    parts = (by_lower, [inputs]), (by_upper, [lower]), (slopes, [upper, inputs])
    return [np.hstack([*(by @ one.T for one in read), by.sum(axis=1, keepdims=True)]) for by, read in parts]
