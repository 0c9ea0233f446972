"""A stand-in for an imager's one lost channel, by regression on its neighbours. The method is ours.

``infra.fits.stand_ins`` fits the regressions to real GMI pixels. That for open water is applied by ``ocean``.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.resources import files

import numpy as np

LOW_CHANNELS = ("19v", "19h", "37v", "37h")
CHANNELS = {
    "ground": (*LOW_CHANNELS, "22v", "89v", "89h"),
    "shore": (*LOW_CHANNELS, "22v", "89v", "89h"),
    "cold_sea": LOW_CHANNELS,  # open water and ice alike
}


@cache
def regressions() -> dict[str, dict[str, list[float]]]:
    """A constant and the weights of the predictors, by surface and lost channel."""
    return json.loads(files("rainlib.environment").joinpath("stand_ins.json").read_text(encoding="utf-8"))


def combine(weights: Sequence[float] | np.ndarray, terms: Sequence[np.ndarray]) -> np.ndarray:
    """A constant plus a weighted sum, added in a fixed order so that a pixel's value is its own."""
    total = np.full_like(terms[0], weights[0])
    for weight, term in zip(weights[1:], terms, strict=True):
        total += weight * term
    return total


def predictors(surface: str, lost: str) -> list[str]:
    """22V is never one: its frequency differs most between imagers."""
    return [name for name in CHANNELS[surface] if name not in (lost, "22v")]


def lone_losses(tb: Mapping[str, np.ndarray], channels: Sequence[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Each channel that some pixels lack while they have the other ``channels``, with the mask of those pixels."""
    missing = {name: np.isnan(tb[name]) for name in channels}
    if any(mask.any() for mask in missing.values()):
        alone = np.sum(list(missing.values()), axis=0) == 1
        yield from ((name, mask & alone) for name, mask in missing.items() if (mask & alone).any())


def beside_twin(name: str, values: np.ndarray, tb: Mapping[str, np.ndarray]) -> np.ndarray:
    """Stand-in kelvins, held so that V is not colder than H."""
    if name == "22v":
        return values
    band = name[:-1]
    return np.maximum(values, tb[f"{band}h"]) if name.endswith("v") else np.minimum(values, tb[f"{band}v"])


def with_stand_ins(tb: Mapping[str, np.ndarray], surface: str) -> dict[str, np.ndarray]:
    """An imager's kelvins by channel, filled in where just one of the surface's ``CHANNELS`` is missing."""
    filled = dict(tb)
    for name, mask in lone_losses(tb, CHANNELS[surface]):
        values = combine(regressions()[surface][name], [tb[other] for other in predictors(surface, name)])
        filled[name] = np.where(mask, beside_twin(name, values, tb), tb[name])
    return filled
