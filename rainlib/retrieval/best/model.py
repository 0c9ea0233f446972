"""The fitted part of the best estimate: from what GMI would have seen to the chance, rate and spread of rain."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from rainlib.environment.prior import Prior
from rainlib.environment.surface import PURE
from rainlib.retrieval.best.carry import GMI, View
from rainlib.retrieval.common.error_model import from_log_odds
from rainlib.retrieval.common.expected_sky import saturated_column
from rainlib.retrieval.common.lookup import ramp
from rainlib.sensors import INSTRUMENTS

FORMAT = "rainlib best estimate 2"
# All ours. Each signal is a sum of departures from the clear sky, in units of about 10 K.
_DIFFERENCES = (
    *((f"{band}v", f"{band}h") for band in ("10", "19", "37", "89", "166")),
    *(("10v", "19v"), ("22v", "19v"), ("19v", "37v"), ("22v", "89v"), ("89v", "166v")),
    *(("166v", "183_7"), ("183_7", "183_3")),
)
_UNIT = dict(zip(GMI.channel_names, np.eye(len(GMI.channels), dtype=np.float32), strict=True))
SIGNALS = np.array([*(row / 15 for row in _UNIT.values()), *((_UNIT[a] - _UNIT[b]) / 8 for a, b in _DIFFERENCES)])
FEATURES = len(SIGNALS) + 11 + len(GMI.channels)
WATCHED = len(SIGNALS) + 3  # the first features, of which a model knows the range: the signals, the air and its vapour
OUTPUTS = 3  # the log odds of rain, the log of its rate, and the log of that rate's variance over its usual one
SURFACES = ("ocean", "land", "coast", "cold")
COLD_AIR_K = (272.0, 278.0)  # between which a cold scene becomes a warm one
ICY_SEA_K = 275.0  # under this usual temperature, a sea may have ice
SLANT_DEG = 53.0
LOG_LIMIT = 5.0
VARIANCE_POWER = 1.5  # of the rate
LEAST_PROBABILITY = 0.25  # under it the rate is exactly zero
ODDS_POWER = 0.55  # under 1, so that the pixels just above that limit carry the rain of those below it
LEAST_COLD_PROBABILITY = (0.02, 0.04)  # snow is seen less clearly, so most of it falls where it is improbable
LEAST_SIGMA_MM_H = 0.01
HOPELESS_LOG_ODDS = -5.0  # where the first network says less, the others are not asked
LARGEST_COEFFICIENT = 1e4

Layers = tuple[np.ndarray, ...]  # first, second and last, each with a column for the constant


def features(departures: np.ndarray, view: View, prior: Prior, incidence_deg: np.ndarray) -> np.ndarray:
    """On (feature, pixel), from GMI's departures as carried over from this view."""
    out = np.empty((FEATURES, departures.shape[1]), np.float32)
    signals = SIGNALS @ departures
    np.divide(signals, np.sqrt(np.sqrt(1 + signals * signals)), out=out[: len(SIGNALS)])  # a root in heavy rain
    out[len(SIGNALS) : -len(GMI.channels)] = [
        (prior.air_temperature - 285) / 12,
        np.clip(prior.skin_temperature - prior.air_temperature, -10, 10) / 4,
        np.sqrt(prior.water_vapour) / 2 - 2.5,
        3 * np.minimum(prior.water_vapour / saturated_column(prior.air_temperature), 1.5) - 2,
        prior.wind_speed / 5 - 1.5,
        2 * prior.land_fraction - 1,
        np.minimum(prior.ground_km, 3),
        np.sqrt(np.maximum(prior.usual_rain, 0)) - 1.6,
        np.clip((ICY_SEA_K - prior.usual_sea_temperature) / 2, 0, 2) * (1 - prior.land_fraction),
        prior.is_given - 0.5,
        0 * prior.is_given if view.instrument.is_imager else 4 * np.cos(np.radians(incidence_deg)) - 2.4,
    ]
    out[-len(GMI.channels) :] = view.shares.sum(axis=0)[:, None] - 1
    return out


def evaluate(layers: Layers, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two hidden layers and the outputs of one network. Its last layer also reads the inputs."""
    first, second, last = layers
    lower = np.tanh(first[:, :-1] @ inputs + first[:, -1:])
    upper = np.tanh(second[:, :-1] @ lower + second[:, -1:])
    return lower, upper, last[:, : len(upper)] @ upper + last[:, len(upper) : -1] @ inputs + last[:, -1:]


@dataclass(frozen=True, eq=False)
class Model:
    """Small networks whose outputs are averaged."""

    members: tuple[Layers, ...]
    gains: (
        np.ndarray
    )  # on the rate, on (view, sea or land): with channels that see emission; without, at nadir and slant
    widenings: np.ndarray  # on the uncertainty, in the same way
    seen: np.ndarray  # the least and the greatest of each watched feature among the matchups
    sensor: str | None = None  # the only instrument that it serves, if any
    surfaces: tuple[str, ...] = SURFACES

    def predict(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The probability of rain, and the mean (mm/h) and the variance of its rate if it does rain."""
        outputs = evaluate(self.members[0], inputs)[2]
        hopeful = np.flatnonzero(outputs[0] > HOPELESS_LOG_ODDS)
        rest = inputs.take(hopeful, axis=1)
        total = outputs[:, hopeful] + sum(evaluate(layers, rest)[2] for layers in self.members[1:])
        outputs[:, hopeful] = total / len(self.members)
        rate, spread = np.exp(np.clip(outputs[1:], -LOG_LIMIT, LOG_LIMIT))
        return from_log_odds(outputs[0]), rate, spread * rate**VARIANCE_POWER

    def factors(self, view: View, prior: Prior, incidence_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's gain and widening."""
        table = np.array([self.gains, self.widenings], np.float32)[..., None]
        sea, land = table[:, 0].swapaxes(0, 1)
        if not view.sees_emission:
            slant = np.minimum((1 - np.cos(np.radians(incidence_deg))) / (1 - np.cos(np.radians(SLANT_DEG))), 1)
            sea, land = (table[:, 1] + slant * (table[:, 2] - table[:, 1])).swapaxes(0, 1)
        gain, widening = (1 + (1 - coldness(prior)) * (sea + prior.land_fraction * (land - sea) - 1)).astype(np.float32)
        return gain, widening

    def serves(self, prior: Prior) -> np.ndarray:
        """How far each pixel is of a kind that the matchups had, from 0 to 1."""
        ocean, land, coast, cold = (name in self.surfaces for name in SURFACES)
        warm = np.select([prior.land_fraction < PURE, prior.land_fraction > 1 - PURE], [ocean, land], coast) * 1.0
        return warm + coldness(prior) * (cold - warm)

    def novelty(self, inputs: np.ndarray) -> np.ndarray:
        """How far the furthest feature lies outside those of the matchups; 0 inside."""
        signals = inputs[:WATCHED]
        return np.maximum(np.maximum(self.seen[0, :, None] - signals, signals - self.seen[1, :, None]).max(axis=0), 0)


def coldness(prior: Prior) -> np.ndarray:
    """From 0 in warm scenes to 1 in frozen ones."""
    return 1 - ramp(prior.air_temperature, COLD_AIR_K)


def mixture(
    probability: np.ndarray, raining: np.ndarray, variance: np.ndarray, cold: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of "dry or wet", zero where it is improbable, and the rms departure of the mixture from that."""
    warm = probability**ODDS_POWER * (probability >= LEAST_PROBABILITY)
    rate = raining * (warm + cold * (probability * ramp(probability, LEAST_COLD_PROBABILITY) - warm))
    wet = variance + (raining - rate) ** 2
    return rate, np.sqrt(probability * wet + (1 - probability) * rate * rate + LEAST_SIGMA_MM_H**2)


@cache
def shipped_model() -> Model:
    return parse_model(json.loads(files("rainlib.retrieval.best").joinpath("coefficients.json").read_bytes()))


def format_model(model: Model) -> bytes:
    """JSON with one line for each array."""

    def text(values: np.ndarray) -> str:
        return json.dumps(np.round(values.astype(float), 4).tolist())

    lines = [
        f'"{name}": {json.dumps(value)}'
        for name, value in (("format", FORMAT), ("sensor", model.sensor), ("surfaces", model.surfaces))
    ]
    lines += [f'"{name}": {text(getattr(model, name))}' for name in ("gains", "widenings", "seen")]
    members = ",\n".join("  [\n   " + ",\n   ".join(map(text, layers)) + "\n  ]" for layers in model.members)
    return ("{\n " + ",\n ".join(lines) + f',\n "members": [\n{members}\n ]\n}}\n').encode()


def parse_model(document: dict[str, Any]) -> Model:
    try:
        members = tuple(tuple(np.array(layer, np.float32, ndmin=2) for layer in one) for one in document["members"])
        gains, widenings, seen = (np.array(document[name], np.float32) for name in ("gains", "widenings", "seen"))
        model = Model(members, gains, widenings, seen, document["sensor"], tuple(document["surfaces"]))
        shapes = [(3, 2), (3, 2), (2, WATCHED)]
        for first, second, _ in members:
            shapes += [(len(first), FEATURES + 1), (len(second), len(first) + 1), (OUTPUTS, len(second) + FEATURES + 1)]
        known = model.sensor in (None, *INSTRUMENTS) and set(model.surfaces) <= set(SURFACES)
    except (KeyError, TypeError, ValueError):
        raise ValueError("it needs sensor, surfaces, gains, widenings, seen, and members of three layers") from None
    for values, shape in zip(
        [gains, widenings, seen, *(layer for layers in members for layer in layers)], shapes, strict=True
    ):
        if values.shape != shape or not (np.abs(values) < LARGEST_COEFFICIENT).all():
            raise ValueError(f"an array must hold numbers under {LARGEST_COEFFICIENT:g}, in the shape {shape}")
    if not (known and members and model.gains.min() > 0 and model.widenings.min() > 0):
        raise ValueError("it needs a known sensor and surfaces, a member, and positive gains and widenings")
    return model
