"""The ocean's vapour and cloud water from 23.8 and 31.4 GHz, and the 89 and 150 GHz that they give without ice.

Both are ours, from a grid of cloudy, rain-free columns of the forward model.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import map_coordinates

from rainlib.forward import Hydrometeors, Sea, channel_temperature, environment_atmosphere
from rainlib.forward.cache import Arrays, cached
from rainlib.forward.columns import FREEZING_K
from rainlib.sensors import Instrument

# The grid's axes.
SEA_K = np.linspace(272.0, 304.0, 5)
WIND_M_S = np.array([3.0, 13.0])
MOISTNESS = np.array([0.3, 0.5, 0.75, 1.0, 1.25, 1.5])  # vapour as a share of the usual
CLOUD_MM = np.array([0.0, 0.1, 0.2, 0.35, 0.55, 0.8, 1.2, 1.8])
ZENITH_DEG = np.array([0.0, 15.0, 27.0, 37.0, 45.0, 52.0, 58.0, 62.0, 66.0])
AXES = (SEA_K, WIND_M_S, MOISTNESS, CLOUD_MM, ZENITH_DEG)

USUAL_VAPOUR = (50.0, 301.0, 0.062)  # kg m-2 over a sea of this many K, and its growth per K (Clausius-Clapeyron)
AIR_BELOW_SEA_K = 1.0
LAPSE_K_KM = 5.6  # puts the tropical freezing level near 4.8 km
LOWEST_FREEZING_KM = 0.5
CLOUD_BASE_KM = 0.5
LOWEST_CLOUD_TOP_KM = 2.0  # cloud reaches the freezing level, or this height if that is lower
LEAST_CONTRAST_K = 5.0  # between the sea and a channel; at less the channel is saturated
CLOUD_SCALE_MM = 0.3  # the fit weighs columns by 1 / (cloud water + this), to be best near the thresholds of rain


@dataclass(frozen=True)
class SeaConditions:
    """Ocean pixels in a row: the sea's temperature in K, the wind in m/s and the zenith angle in degrees."""

    sea: np.ndarray
    wind: np.ndarray
    zenith: np.ndarray

    def take(self, index: np.ndarray) -> "SeaConditions":
        return SeaConditions(self.sea[index], self.wind[index], self.zenith[index])


def vapour_and_cloud(
    instrument: Instrument, conditions: SeaConditions, tb23: np.ndarray, tb31: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Vapour in kg m-2 and cloud water in mm. Noise can make either negative."""
    state, slant = _terms(conditions, tb23, tb31)
    vapour, cloud = (((weights @ state) * slant).sum(axis=0) for weights in _tables(instrument)["weights"])
    return vapour, cloud


def cloud_base(
    instrument: Instrument, conditions: SeaConditions, vapour: np.ndarray, cloud: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What 89 and 150 GHz would read without the ice, in K. Beyond the grid, its edge holds."""
    values = (conditions.sea, conditions.wind, vapour / usual_vapour(conditions.sea), cloud, conditions.zenith)
    place = [np.interp(value, axis, np.arange(len(axis))) for value, axis in zip(values, AXES, strict=True)]
    base89, base150 = (map_coordinates(tb, place, order=1, mode="nearest") for tb in _tables(instrument)["base"])
    return base89, base150


def usual_vapour(sea_k: np.ndarray) -> np.ndarray:
    """In kg m-2."""
    amount, at_k, growth = USUAL_VAPOUR
    return amount * np.exp(growth * (sea_k - at_k))


def ice_free_tb(
    instrument: Instrument, sea: np.ndarray, wind: np.ndarray, vapour: np.ndarray, cloud: np.ndarray, zenith: np.ndarray
) -> np.ndarray:
    """23.8, 31.4, 89 and 150 GHz in K, on (column, zenith angle, channel)."""
    air = sea - AIR_BELOW_SEA_K
    freezing = np.maximum((air - FREEZING_K) / LAPSE_K_KM, LOWEST_FREEZING_KM)
    atmosphere = environment_atmosphere(air, freezing, vapour)
    top = np.maximum(freezing, LOWEST_CLOUD_TOP_KM)[:, None]
    inside = np.diff(np.clip(atmosphere.height_km, CLOUD_BASE_KM, top)) / np.diff(atmosphere.height_km)
    water = Hydrometeors(cloud_gm3=inside * cloud[:, None] / (top - CLOUD_BASE_KM))
    channels = ("23", "31", "89", "150")
    return channel_temperature(instrument, atmosphere, water, Sea(sea, wind), channels=channels, incidence_deg=zenith)


def _terms(conditions: SeaConditions, tb23: np.ndarray, tb31: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The regression's factors, each on (term, pixel). The logarithms are nearly linear in the optical depths."""
    x, y = (np.log(np.maximum(conditions.sea - tb, LEAST_CONTRAST_K) / 100) for tb in (tb23, tb31))
    sea_anomaly = (np.clip(conditions.sea, float(SEA_K[0]), float(SEA_K[-1])) - 290) / 15
    breeze = np.minimum(conditions.wind, 20) / 10
    mu = np.cos(np.radians(np.minimum(conditions.zenith, float(ZENITH_DEG[-1]))))
    state = [
        np.ones_like(x),
        x,
        y,
        sea_anomaly,
        x * sea_anomaly,
        y * sea_anomaly,
        sea_anomaly * sea_anomaly,
        breeze,
        y * y,
    ]
    return np.array(state, np.float32), np.array([mu, mu * mu, mu * mu * mu], np.float32)


def _tables(instrument: Instrument) -> Arrays:
    return cached("mspps-ocean", instrument, partial(_build, instrument))


def _build(instrument: Instrument) -> Arrays:
    sea, wind, moistness, cloud, zenith = (
        grid.reshape(-1, len(ZENITH_DEG)) for grid in np.meshgrid(*AXES, indexing="ij")
    )
    vapour = moistness * usual_vapour(sea)
    tb = ice_free_tb(instrument, sea[:, 0], wind[:, 0], vapour[:, 0], cloud[:, 0], ZENITH_DEG).reshape(-1, 4).T
    state, slant = _terms(SeaConditions(sea.ravel(), wind.ravel(), zenith.ravel()), tb[0], tb[1])
    weight = 1 / (cloud.reshape(-1, 1) + CLOUD_SCALE_MM)
    design = (slant[:, None] * state).reshape(-1, sea.size).T
    weights = np.linalg.lstsq(design * weight, np.c_[vapour.ravel(), cloud.ravel()] * weight)[0]
    return {
        "weights": weights.T.reshape(2, len(slant), len(state)).astype(np.float32),
        "base": tb[2:].reshape(2, *map(len, AXES)).astype(np.float32),
    }
