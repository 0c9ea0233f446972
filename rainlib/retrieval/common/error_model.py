"""The fitted probability of rain and uncertainty of its rate, in the form that several algorithms use. Ours."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

LOGIT_LIMIT = 30.0  # keeps exp() inside float32
DESERT_WIDENING = 1.5  # of the uncertainty of rain over desert: a judgement, since the matchups hold almost none


@dataclass(frozen=True)
class Fit:
    """The fitted coefficients of one form."""

    onset: Sequence[float]  # of its signal
    odds: Sequence[float]  # see rain_probability
    spread: Sequence[float]  # see rain_uncertainty


def rain_probability(signal: np.ndarray, odds: Sequence[float]) -> np.ndarray:
    """Ours: the log odds of rain are linear in the signal, with one slope below the onset and another above it."""
    return from_log_odds(odds[0] + odds[1] * np.minimum(signal, 0) + odds[2] * np.maximum(signal, 0))


def from_log_odds(logit: np.ndarray) -> np.ndarray:
    """The probability that has these log odds."""
    return 1 / (1 + np.exp(-np.clip(logit, -LOGIT_LIMIT, LOGIT_LIMIT)))


def rain_uncertainty(rate: np.ndarray, probability: np.ndarray, spread: Sequence[float]) -> np.ndarray:
    """Ours, in mm/h: sigma^2 = s0^2 + s1^2 P + s2^2 R + s3^2 R^2. The first two terms are the rain that goes unseen."""
    s0, s1, s2, s3 = (s * s for s in spread)
    return np.sqrt(s0 + s1 * probability + (s2 + s3 * rate) * rate)


def read_fits(package: str, file: str) -> dict[str, Fit]:
    """The fits in a JSON file that ships in ``package``, by the name of their form."""
    text = files(package).joinpath(file).read_text(encoding="utf-8")
    return {name: Fit(**entry) for name, entry in json.loads(text).items()}
