"""From one imager to another. All of it is ours.

The forward model carries the features over. A gain makes up for the rain that wider footprints hide over the ocean:
it was fitted to simulated scenes that every imager viewed, and is part of the format.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from rainlib.forward import Hydrometeors, Land, Sea, channel_temperature, environment_atmosphere
from rainlib.forward.cache import cached
from rainlib.retrieval.best.first_format.features import FORMS, Form, ObservedPixels
from rainlib.retrieval.common import clear_sky, profiles
from rainlib.sensors import Instrument, get_instrument

SEED = 6
SCENES, MIXTURES = 120, 30  # atmospheres, and footprints drawn from each
LEVELS_KM, HUMIDITIES, WINDS_M_S, EMISSIVITIES = (0.8, 5.3), (0.5, 1.05), (2.0, 14.0), (0.88, 0.97)
RATES_MM_H, CLOUDS_KGM2 = (0.3, 30.0), (0.0, 0.3)
VAPOUR_ERROR, WIND_ERROR_M_S, SKIN_ERROR_K = 0.12, 2.0, {"ocean": 1.0, "land": 4.0}  # of the assumed environment
NOISE_K = 0.6
RIDGE = 0.003  # in variances; holds each feature to its namesake where the scenes say little

USUAL_MM_H, USUAL_LEVEL_KM = 2.0, 4.0
GAIN_RATES_MM_H = (0.3, 10.0)  # beyond them the gain stays as it is at the ends


def carry_over(features: np.ndarray, form: Form, instrument: Instrument, reference: Instrument) -> np.ndarray:
    """The features that ``reference`` would show of the same scene, on (feature, pixel)."""
    if instrument == reference:
        return features
    matrix = _regression(form, instrument, reference)
    return matrix[:, :-1] @ features + matrix[:, -1:]


@cache
def _regression(form: Form, instrument: Instrument, reference: Instrument) -> np.ndarray:
    given, wanted = (
        form.features(_simulated_pixels(each, form.surface)).astype(float) for each in (instrument, reference)
    )
    centred, change = given - given.mean(axis=1, keepdims=True), wanted - given
    covariance = centred @ centred.T
    slopes = np.linalg.solve(covariance + RIDGE * np.diag(np.diag(covariance)), centred @ change.T).T
    offsets = change.mean(axis=1) - slopes @ given.mean(axis=1)
    return np.column_stack([np.eye(len(given)) + slopes, offsets]).astype(np.float32)


@cache
def _simulated_pixels(instrument: Instrument, surface: str) -> ObservedPixels:
    """Footprints that are partly cloudy and partly raining. Every imager sees the same ones, with the same noise."""
    random = np.random.default_rng(SEED)
    level, humidity, wind, emissivity, cloud = (
        random.uniform(*span, SCENES) for span in (LEVELS_KM, HUMIDITIES, WINDS_M_S, EMISSIVITIES, CLOUDS_KGM2)
    )
    least, most = np.log(RATES_MM_H)
    rate, errors = np.exp(random.uniform(least, most, SCENES)), random.normal(size=(3, SCENES))
    vapour, surface_k = humidity * clear_sky.moist_column(level), clear_sky.surface_temperature(level)
    every = FORMS["ocean"].channels
    names = [name for name in every if name in instrument.channel_names]

    def ground(error: np.ndarray) -> Sea | Land:
        skin = surface_k + SKIN_ERROR_K[surface] * error[0]
        if surface == "land":
            return Land(skin, emissivity if error.any() else clear_sky.LAND_EMISSIVITY)
        return Sea(skin, np.abs(wind + WIND_ERROR_M_S * error[1]))

    def build() -> dict[str, np.ndarray]:
        assumed = environment_atmosphere(surface_k, level, vapour, 0 * level)
        air = environment_atmosphere(surface_k, level, vapour * np.exp(VAPOUR_ERROR * errors[2]), 0 * level)
        cloudy = Hydrometeors(cloud_gm3=air.share_between(0, level) * (cloud / level)[:, None])
        shapes = (profiles.ICE_DEPTHS["land" if surface == "land" else "organised", "stratiform"], (1.0, 0.4))
        rains = [
            profiles.hydrometeors(profiles.parametric_profile(kind, *shape), rate, air)
            for kind, shape in zip(profiles.KINDS[::-1], shapes, strict=True)
        ]
        columns = [(assumed, Hydrometeors(), 0 * errors), *((air, water, errors) for water in (cloudy, *rains))]
        tb = [
            channel_temperature(instrument, sky, water, ground(error), profiles.MICROPHYSICS, channels=names)
            for sky, water, error in columns
        ]
        return {"tb": np.array(tb)}

    key = (instrument, surface, level, vapour, wind, emissivity, cloud, rate, errors)
    columns = cached("best-transfer", key, build)["tb"]
    shares = random.dirichlet((1.0, 0.3, 0.3), (MIXTURES, SCENES))
    noise = NOISE_K * random.normal(size=(MIXTURES, SCENES, len(every)))[..., [every.index(name) for name in names]]
    tb = (np.einsum("msk,ksc->msc", shares, columns[1:]) + noise).reshape(-1, len(names))
    return ObservedPixels(
        dict(zip(names, tb.T, strict=True)),
        dict(zip(names, np.tile(columns[0].T, MIXTURES), strict=True)),
        *(np.tile(values, MIXTURES) for values in (level, vapour, wind, surface_k)),
    )


def footprint_gain(raining: np.ndarray, freezing_level_km: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The factor on a raining rate. Its logarithm is linear in that of the rate, and in the freezing level."""
    size = np.log(np.clip(raining, *GAIN_RATES_MM_H) / USUAL_MM_H)
    return np.exp(c[0] + c[1] * size + c[2] * (freezing_level_km - USUAL_LEVEL_KM))


@cache
def gain_coefficients(instrument: Instrument) -> np.ndarray:
    """The imager's own, or else those of the imager whose 19 and 37 GHz footprints are most like its."""
    shipped = json.loads(
        files("rainlib.retrieval.best.first_format").joinpath("footprints.json").read_text(encoding="utf-8")
    )

    def distance(name: str) -> tuple[bool, float]:
        areas = (
            [math.prod(i.channel(c).footprint_km) for c in ("19v", "37v")] for i in (instrument, get_instrument(name))
        )
        return name != instrument.name, sum(abs(math.log(own / other)) for own, other in zip(*areas, strict=True))

    return np.array(shipped[min(shipped, key=distance)], np.float32)
