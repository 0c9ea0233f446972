"""GPROF over land, desert, coast and inland water: rain from the scattering of 85 GHz by ice."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.environment.screens import SNOW_AIR_K
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.common.error_model import DESERT_WIDENING, rain_uncertainty
from rainlib.retrieval.common.screens import GROUND, SHORE
from rainlib.retrieval.gprof import land_relations as relations
from rainlib.retrieval.gprof import land_screens as screens
from rainlib.retrieval.gprof.land_relations import CHANNELS, LandPixels
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.scene import Scene

SURFACES = {"ground": GROUND, "shore": SHORE}
SIGNALS = {
    "ground": (relations.ground_index, relations.ground_predictors),
    "shore": (relations.shore_index, relations.shore_predictors),
}
BLOCK_PIXELS = 32768  # so that intermediate arrays stay in the processor's cache
# Ours.
LIKELY = 0.3  # the probability above which a pixel rains; the best threat score lies near half its own value
SURE = 0.5  # and above which the blend overrules a screen
LEAST_INDEX_K = 0.0  # without scattering, ground that is colder than the air is just cold


@dataclass(frozen=True)
class Fit:
    """The fitted coefficients."""

    odds: Mapping[str, Sequence[float]]  # of rain, by surface
    rates: Sequence[float]  # see blended_rate
    convection: Sequence[float]  # see convective_probability
    spread: Mapping[str, Sequence[float]]  # see rain_uncertainty; by relation


class Rain(NamedTuple):
    """What each pixel says by itself. An indeterminate one is dry until its neighbours say otherwise."""

    rate: np.ndarray
    convective_rate: np.ndarray
    probability: np.ndarray
    indeterminate: np.ndarray


@cache
def shipped_fit() -> Fit:
    return Fit(**json.loads(files("rainlib.retrieval.gprof").joinpath("land.json").read_text(encoding="utf-8")))


def run(scene: Scene, blind: np.ndarray | None = None) -> Estimate:
    """The rain of an imager's scene off the ocean, by the relation that the settings name. NaN where ``blind``."""
    return estimate(scene, scene.settings.gprof.land_relation, shipped_fit(), blind)


def estimate(scene: Scene, relation: str, fit: Fit, blind: np.ndarray | None = None) -> Estimate:
    """As ``run``, with the relation and the coefficients given."""
    rate, convective, probability = (np.full(scene.shape, np.nan, np.float32) for _ in range(3))
    gaps, quality = np.zeros(scene.shape, bool), np.zeros(scene.shape, np.uint16)
    for surface, types in SURFACES.items():
        mask = scene.over(*types)
        everywhere = np.flatnonzero(mask if blind is None else mask & ~blind)
        for start in range(0, everywhere.size, BLOCK_PIXELS):
            at, pixels = gather(scene, everywhere[start : start + BLOCK_PIXELS])
            rain = pixel_rain(pixels, surface, relation, fit)
            for plane, values in zip((rate, convective, probability, gaps), rain, strict=True):
                plane.reshape(-1)[at] = values
        quality |= flag(mask & np.isnan(rate), Quality.MISSING_CHANNELS)
    screens.fill_gaps((rate, convective, probability), gaps, scene.segments)
    uncertainty = rain_uncertainty(rate, probability, fit.spread[relation])
    uncertainty[scene.over(SurfaceType.DESERT) & (rate > 0)] *= DESERT_WIDENING
    quality |= flag(~np.isnan(rate) & ~scene.over(SurfaceType.LAND), Quality.SCATTERING_ONLY)
    share = np.divide(convective, rate, out=convective, where=rate > 0)
    return Estimate(rate, uncertainty, probability, quality, {"convective_share": share})


def gather(scene: Scene, at: np.ndarray) -> tuple[np.ndarray, LandPixels]:
    """Those of the flat indices whose pixels have every channel, and their temperatures."""
    names = scene.instrument.channel_names
    scan, pixel = np.divmod(at, scene.shape[1])
    tb = scene.swath["tb"].values[scan, pixel].T[[names.index(name) for name in CHANNELS]]
    whole = np.isfinite(tb.sum(axis=0))
    pixels = LandPixels(*(*tb, scene.environment.air_temperature[scan, pixel]))
    return (at, pixels) if whole.all() else (at[whole], pixels.only(whole))


def pixel_rain(pixels: LandPixels, surface: str, relation: str, fit: Fit) -> Rain:
    """Detect, screen, and give the raining pixels a rate."""
    index_of, predictors_of = SIGNALS[surface]
    index = index_of(pixels)
    chance = relations.logistic(predictors_of(pixels, index), fit.odds[surface])
    wet, doubtful = _detect(pixels, index, chance, surface, relation)
    at = np.flatnonzero(wet & ~doubtful)
    rate, convective = np.zeros_like(index), np.zeros_like(index)
    amount, share = relations.blended_rate(pixels.only(at), fit.rates, fit.convection)
    rate[at] = amount * chance[at] if relation == "blend" else screens.index_rate(index[at])
    convective[at] = share * rate[at]
    return Rain(rate, convective, np.where(index > LEAST_INDEX_K, chance, np.minimum(chance, LIKELY)), wet & doubtful)


def _detect(
    pixels: LandPixels, index: np.ndarray, chance: np.ndarray, surface: str, relation: str
) -> tuple[np.ndarray, np.ndarray]:
    """Where there is a sign of rain, and where the ground may have made it.

    Ours: deep convection meets the snow screen, which so applies only under air that allows snow. Water meets all
    three screens, so a shore relies on its probability.
    """
    likely = (chance > LIKELY) & (index > LEAST_INDEX_K)
    if surface == "shore":
        return likely, np.zeros_like(likely)
    snow = screens.snow(pixels.v22, pixels.v85) & (pixels.air < SNOW_AIR_K)
    arid = screens.desert(pixels.v19, pixels.h19) | screens.semi_arid(pixels.v19, pixels.h19, pixels.v85)
    if relation == "blend":
        return likely, snow | (arid & (chance < SURE))
    return index > screens.RAINING_INDEX_K, snow | arid
