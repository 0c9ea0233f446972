"""Vapour, wind and air temperature over open water from an imager's 19, 22 and 37 GHz channels. The method is ours.

x = ln(295 K - Tb) is nearly linear in optical depth. A linear map, fitted to simulations, turns any imager's x into
GMI's, and regressions on GMI's x, fitted to ERA5 at real GMI pixels, give the estimates. As rain closes the view of
the sea, they pass smoothly into values typical of rain in that climate. ``infra.fits.ocean_environment`` fits both.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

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


@cache
def coefficients() -> dict[str, Any]:
    return json.loads(files("rainlib.environment").joinpath("ocean.json").read_text(encoding="utf-8"))


def combine(weights: Sequence[float] | np.ndarray, terms: Sequence[np.ndarray]) -> np.ndarray:
    """A constant plus a weighted sum, added in a fixed order so that a pixel's value is its own."""
    total = np.full_like(terms[0], weights[0])
    for weight, term in zip(weights[1:], terms, strict=True):
        total += weight * term
    return total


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


def vapour_and_wind(
    instrument: Instrument,
    tb: Mapping[str, np.ndarray],
    incidence_deg: np.ndarray,
    sst: np.ndarray,
    usual_vapour: np.ndarray,
    usual_wind: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Water vapour (kg m-2) and wind (m/s), NaN where one of ``CHANNELS`` is missing."""
    fit = coefficients()
    x = depths(tb)
    if instrument.name != "gmi":
        if instrument.name not in fit["to_gmi"]:
            raise UsageError(
                f"no fit turns the channels of {instrument.name} into GMI's, as vapour and wind over ocean need;"
                " make one with `python -m infra.fits ocean_environment --write`"
            )
        tilt = np.clip(incidence_deg - instrument.incidence_deg, -MAX_TILT_DEG, MAX_TILT_DEG)
        terms = transfer_terms(x, sst, np.where(np.isnan(tilt), 0, tilt))
        x = [combine(row, terms) for row in fit["to_gmi"][instrument.name]]
    terms = retrieval_terms(x, sst)
    vapour, wind = combine(fit["vapour"], terms), combine(fit["wind"], terms)
    rain_vapour, rain_wind = combine(fit["rain_vapour"], [usual_vapour]), combine(fit["rain_wind"], [usual_wind])
    vapour = rain_vapour + weight(tb["19v"] - tb["19h"], VAPOUR_POLARISATION_19_K) * (vapour - rain_vapour)
    wind = rain_wind + weight(tb["37v"] - tb["37h"], WIND_POLARISATION_37_K) * (wind - rain_wind)
    return np.clip(vapour, *VAPOUR_RANGE), np.clip(wind, *WIND_RANGE)


def air_temperature(air: np.ndarray, sst: np.ndarray, vapour: np.ndarray, usual_vapour: np.ndarray) -> np.ndarray:
    """The usual air temperature (K), corrected for the vapour that is there now."""
    return air + combine(coefficients()["air"], air_terms(air, sst, np.clip(vapour, *VAPOUR_RANGE), usual_vapour))
