"""Vapour, wind and air temperature over open water from an imager's 19, 22 and 37 GHz channels. The method is ours.

x = ln(295 K - Tb) is nearly linear in optical depth. A linear map, fitted to simulations, turns any imager's x into
GMI's, and regressions on GMI's x, fitted to ERA5 at real GMI pixels, give the estimates. As rain closes the view of
the sea, they pass smoothly into values typical of rain in that climate. ``infra.fits.ocean_environment`` fits both.
"""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from rainlib.environment.stand_ins import beside_twin, combine, lone_losses, regressions
from rainlib.errors import UsageError
from rainlib.sensors import Instrument

CHANNELS = ("19v", "19h", "22v", "37v", "37h")
CEILING_K = 295.0  # warmer than any scene over the sea
MIN_DEPTH_K = 5.0
REFERENCE_SST_K = 290.0
MAX_TILT_DEG = 2.0  # from the nominal incidence angle; the range simulated
# V - H in K at which an estimate has no weight, and at which it has all.
VAPOUR_POLARISATION_19_K = (10.0, 35.0)
WIND_POLARISATION_37_K = (10.0, 35.0)
VAPOUR_RANGE = (1.0, 85.0)  # kg m-2
WIND_RANGE = (0.0, 30.0)  # m/s
STAND_IN_STEPS = 3  # of Newton's method, on a function that is nearly linear
STAND_IN_NUDGE = 0.05  # of x, for the slope
LEAST_SLOPE = 0.3  # keeps a step short in scenes unlike the sea
STAND_IN_RANGE = (-3.0, 0.85)  # of x: from 290 K down to 60 K


@cache
def coefficients() -> dict[str, Any]:
    return json.loads(files("rainlib.environment").joinpath("ocean.json").read_text(encoding="utf-8"))


def depths(tb: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    return [np.log(np.maximum(CEILING_K - tb[name], MIN_DEPTH_K) / 100) for name in CHANNELS]


def transfer_terms(x: list[np.ndarray], sst: np.ndarray, tilt_deg: np.ndarray) -> list[np.ndarray]:
    return [*x, x[2] * x[2], (sst - REFERENCE_SST_K) / 10, tilt_deg]


def retrieval_terms(x: list[np.ndarray], sst: np.ndarray) -> list[np.ndarray]:
    scaled_sst = (sst - REFERENCE_SST_K) / 10
    return [*x, x[2] * x[2], x[4] * x[4], scaled_sst, scaled_sst * scaled_sst, scaled_sst * x[2]]


def air_terms(air: np.ndarray, sst: np.ndarray, vapour: np.ndarray, usual_vapour: np.ndarray) -> list[np.ndarray]:
    """Predictors of the air temperature's departure from its usual value: moist air has come from warmer seas."""
    anomaly = np.log(vapour / usual_vapour)
    return [anomaly, anomaly * (sst - REFERENCE_SST_K) / 10, sst - air]


def weight(polarisation: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    ramp = np.clip((polarisation - limits[0]) / (limits[1] - limits[0]), 0, 1)
    return ramp * ramp * (3 - 2 * ramp)


def as_gmi(instrument: Instrument, x: list[np.ndarray], incidence_deg: np.ndarray, sst: np.ndarray) -> list[np.ndarray]:
    """The x that GMI would have seen."""
    if instrument.name == "gmi":
        return x
    maps = coefficients()["to_gmi"]
    if instrument.name not in maps:
        raise UsageError(
            f"no fit turns the channels of {instrument.name} into GMI's, as vapour and wind over ocean need;"
            " make one with `python -m infra.fits ocean_environment --write`"
        )
    tilt = np.clip(incidence_deg - instrument.incidence_deg, -MAX_TILT_DEG, MAX_TILT_DEG)
    terms = transfer_terms(x, sst, np.where(np.isnan(tilt), 0, tilt))
    return [combine(row, terms) for row in maps[instrument.name]]


def stand_in_terms(x: list[np.ndarray], lost: int, sst: np.ndarray) -> list[np.ndarray]:
    others = [*x[:lost], *x[lost + 1 :]]
    return [*others, *(each * each for each in others), (sst - REFERENCE_SST_K) / 10]


def with_stand_ins(
    instrument: Instrument, tb: Mapping[str, np.ndarray], incidence_deg: np.ndarray, sst: np.ndarray
) -> dict[str, np.ndarray]:
    """Kelvins over open water, filled in where just one of ``CHANNELS`` is missing.

    The stand-in is the value with which the pixel, turned into GMI's, obeys GMI's regression for that channel.
    """

    def misfit(own: list[np.ndarray], lost: int, value: np.ndarray) -> np.ndarray:
        x = as_gmi(instrument, [*own[:lost], value, *own[lost + 1 :]], incidence_deg, sst)
        return x[lost] - combine(regressions()["ocean"][CHANNELS[lost]], stand_in_terms(x, lost, sst))

    filled = dict(tb)
    for name, mask in lone_losses(tb, CHANNELS):
        x, lost = depths(tb), CHANNELS.index(name)
        value = combine(regressions()["ocean"][name], stand_in_terms(x, lost, sst)).clip(*STAND_IN_RANGE)
        for _ in range(STAND_IN_STEPS * (instrument.name != "gmi")):
            gap = misfit(x, lost, value)
            slope = (misfit(x, lost, value + STAND_IN_NUDGE) - gap) / STAND_IN_NUDGE
            value = (value - gap / np.maximum(slope, LEAST_SLOPE)).clip(*STAND_IN_RANGE)
        filled[name] = np.where(mask, beside_twin(name, CEILING_K - 100 * np.exp(value), tb), tb[name])
    return filled


def vapour_and_wind(
    instrument: Instrument,
    tb: Mapping[str, np.ndarray],
    incidence_deg: np.ndarray,
    sst: np.ndarray,
    usual_vapour: np.ndarray,
    usual_wind: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Water vapour (kg m-2) and wind (m/s), NaN where more than one of ``CHANNELS`` is missing."""
    fit = coefficients()
    tb = with_stand_ins(instrument, tb, incidence_deg, sst)
    x = as_gmi(instrument, depths(tb), incidence_deg, sst)
    terms = retrieval_terms(x, sst)
    vapour, wind = combine(fit["vapour"], terms), combine(fit["wind"], terms)
    rain_vapour, rain_wind = combine(fit["rain_vapour"], [usual_vapour]), combine(fit["rain_wind"], [usual_wind])
    vapour = rain_vapour + weight(tb["19v"] - tb["19h"], VAPOUR_POLARISATION_19_K) * (vapour - rain_vapour)
    wind = rain_wind + weight(tb["37v"] - tb["37h"], WIND_POLARISATION_37_K) * (wind - rain_wind)
    return np.clip(vapour, *VAPOUR_RANGE), np.clip(wind, *WIND_RANGE)


def air_temperature(air: np.ndarray, sst: np.ndarray, vapour: np.ndarray, usual_vapour: np.ndarray) -> np.ndarray:
    """The usual air temperature (K), corrected for the vapour that is there now."""
    return air + combine(coefficients()["air"], air_terms(air, sst, np.clip(vapour, *VAPOUR_RANGE), usual_vapour))
