"""From one imager's features to another's, by the forward model. All of it is ours."""

from functools import cache

import numpy as np

from rainlib.forward import Hydrometeors, Land, Sea, channel_temperature, environment_atmosphere
from rainlib.forward.cache import cached
from rainlib.retrieval.best.features import FORMS, Form, View
from rainlib.retrieval.gsmap import profiles, tables
from rainlib.sensors import Instrument

SEED = 6
SCENES, MIXTURES = 120, 30  # atmospheres, and footprints drawn from each
LEVELS_KM, HUMIDITIES, WINDS_M_S, EMISSIVITIES = (0.8, 5.3), (0.5, 1.05), (2.0, 14.0), (0.88, 0.97)
RATES_MM_H, CLOUDS_KGM2 = (0.3, 30.0), (0.0, 0.3)
VAPOUR_ERROR, WIND_ERROR_M_S, WARMTH_ERROR_K = 0.12, 2.0, {"ocean": 1.0, "land": 4.0}  # of the assumed environment
NOISE_K = 0.6
RIDGE = 0.003  # in variances; holds each feature to its namesake where the scenes say little


def carry_over(features: np.ndarray, form: Form, instrument: Instrument, reference: Instrument) -> np.ndarray:
    """The features that ``reference`` would show of the same scene, on (feature, pixel)."""
    if instrument == reference:
        return features
    matrix = _regression(form, instrument, reference)
    return matrix[:, :-1] @ features + matrix[:, -1:]


@cache
def _regression(form: Form, instrument: Instrument, reference: Instrument) -> np.ndarray:
    given, wanted = (form.features(_view(each, form.surface)).astype(float) for each in (instrument, reference))
    centred, change = given - given.mean(axis=1, keepdims=True), wanted - given
    covariance = centred @ centred.T
    slopes = np.linalg.solve(covariance + RIDGE * np.diag(np.diag(covariance)), centred @ change.T).T
    offsets = change.mean(axis=1) - slopes @ given.mean(axis=1)
    return np.column_stack([np.eye(len(given)) + slopes, offsets]).astype(np.float32)


@cache
def _view(instrument: Instrument, surface: str) -> View:
    """Footprints that are partly cloudy and partly raining. Every imager sees the same ones, with the same noise."""
    random = np.random.default_rng(SEED)
    level, humidity, wind, emissivity, cloud = (
        random.uniform(*span, SCENES) for span in (LEVELS_KM, HUMIDITIES, WINDS_M_S, EMISSIVITIES, CLOUDS_KGM2)
    )
    least, most = np.log(RATES_MM_H)
    rate, errors = np.exp(random.uniform(least, most, SCENES)), random.normal(size=(3, SCENES))
    vapour, warmth = humidity * tables.moist_column(level), tables.surface_temperature(level)
    every = FORMS["ocean"].channels
    names = [name for name in every if name in instrument.channel_names]

    def ground(error: np.ndarray) -> Sea | Land:
        skin = warmth + WARMTH_ERROR_K[surface] * error[0]
        if surface == "land":
            return Land(skin, emissivity if error.any() else tables.LAND_EMISSIVITY)
        return Sea(skin, np.abs(wind + WIND_ERROR_M_S * error[1]))

    def build() -> dict[str, np.ndarray]:
        assumed = environment_atmosphere(warmth, level, vapour, 0 * level)
        air = environment_atmosphere(warmth, level, vapour * np.exp(VAPOUR_ERROR * errors[2]), 0 * level)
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
    return View(
        dict(zip(names, tb.T, strict=True)),
        dict(zip(names, np.tile(columns[0].T, MIXTURES), strict=True)),
        *(np.tile(values, MIXTURES) for values in (level, vapour, wind, warmth)),
    )
