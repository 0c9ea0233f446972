"""The fitted part of the best estimate: from features to the chance of rain, its rate, and the spread of both."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rainlib.errors import UsageError
from rainlib.retrieval.best.first_format.features import BANDS, FORMS, Form, ObservedPixels
from rainlib.retrieval.common.error_model import from_log_odds
from rainlib.sensors import get_instrument

FORMAT = "rainlib best estimate 1"
FEATURE_LIMIT = 5.0  # standard deviations; beyond them a feature says no more
LOG_RATE_LIMIT = 3.2  # 25 mm/h: heavier rain is left to the physical retrievals
LEAST_PROBABILITY = 0.25  # ours: under it the rate is exactly zero
LEAST_SIGMA_MM_H = 0.01
LARGEST_COEFFICIENT = 1e4

Result = tuple[np.ndarray, np.ndarray, np.ndarray]  # rate, uncertainty, probability


@dataclass(frozen=True, eq=False)
class Network:
    """One layer of tanh units beside a linear term. Its outputs are the log odds of rain and the log raining rate."""

    form: Form
    sensor: str  # whose matchups it was fitted to
    centre: np.ndarray  # of each feature
    scale: np.ndarray
    hidden: np.ndarray  # on (unit, feature and constant)
    output: np.ndarray  # on (2, unit and feature and constant)
    spread: np.ndarray  # a, b: the variance of rain whose expected rate is m is a m + b m^2

    def inputs(self, features: np.ndarray) -> np.ndarray:
        """Standardised features and a constant, on (feature, pixel)."""
        inputs = np.ones((len(features) + 1, features.shape[1]), np.float32)
        np.clip((features - self.centre[:, None]) / self.scale[:, None], -FEATURE_LIMIT, FEATURE_LIMIT, out=inputs[:-1])
        return inputs

    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probability of rain, and its expected rate in mm/h if it does rain."""
        inputs, units = self.inputs(features), len(self.hidden)
        odds, rate = self.output[:, :units] @ np.tanh(self.hidden @ inputs) + self.output[:, units:] @ inputs
        return from_log_odds(odds), np.exp(np.clip(rate, -LOG_RATE_LIMIT, LOG_RATE_LIMIT))


def mixture(probability: np.ndarray, raining: np.ndarray, spread: np.ndarray) -> Result:
    """The mean of "dry or raining", zero where rain is improbable, and the rms departure of the mixture from that."""
    rate = probability * raining * (probability >= LEAST_PROBABILITY)
    wet = (spread[0] + spread[1] * raining) * raining + (raining - rate) ** 2
    return rate, np.sqrt(probability * wet + (1 - probability) * rate * rate + LEAST_SIGMA_MM_H**2), probability


_ARRAYS = tuple(field.name for field in fields(Network))[2:]


def parse_networks(document: Any) -> tuple[Network, ...]:
    """The networks of a file from ``rainlib calibrate best``, in the order of ``FORMS``."""
    entries = document.get("forms") if isinstance(document, dict) and document.get("format") == FORMAT else None
    if not entries or not isinstance(entries, dict):
        raise ValueError("not a file of coefficients from `rainlib calibrate best`")
    if unknown := entries.keys() - FORMS.keys():
        raise ValueError(f"unknown form {min(unknown)!r}")
    return tuple(_network(form, entries[name]) for name, form in FORMS.items() if name in entries)


def _network(form: Form, entry: Any) -> Network:
    try:
        instrument = get_instrument(entry["sensor"])
        network = Network(form, instrument.name, *(np.array(entry[name], np.float32, ndmin=1) for name in _ARRAYS))
    except (KeyError, TypeError, ValueError, AttributeError, UsageError):
        raise ValueError(f"the form {form.name} needs a known sensor and the arrays {', '.join(_ARRAYS)}") from None
    count, units = _feature_count(form), len(network.hidden)
    shapes = (count,), (count,), (units, count + 1), (2, units + count + 1), (2,)
    for name, shape in zip(_ARRAYS, shapes, strict=True):
        values = getattr(network, name)
        if values.shape != shape or not (np.abs(values) < LARGEST_COEFFICIENT).all():
            raise ValueError(
                f"{form.name}: {name} must hold numbers under {LARGEST_COEFFICIENT:g}, in the shape {shape}"
            )
    if (network.scale <= 0).any() or (network.spread < 0).any():
        raise ValueError(f"{form.name}: scale must be positive, and spread not negative")
    if not set(form.channels) <= set(instrument.channel_names):
        raise ValueError(f"{form.name}: {instrument.title} lacks its channels")
    return network


def _feature_count(form: Form) -> int:
    nothing = np.empty(0)
    tb = {band + side: nothing for band in BANDS for side in "vh"}
    return len(form.features(ObservedPixels(tb, tb, nothing, nothing, nothing, nothing)))
