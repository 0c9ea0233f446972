"""An imager's tables from the forward model: brightness temperatures without rain, and what rain does to them.

GSMaP builds a table for each day and 5-degree box. These are indexed by the environment instead, which is ours.
"""

import math
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from rainlib.forward import Atmosphere, Hydrometeors, Land, Sea, channel_temperature, environment_atmosphere
from rainlib.forward.atmospheres import WILHEIT_WARM_LAPSE_K_KM
from rainlib.forward.cache import cached
from rainlib.forward.columns import FREEZING_K
from rainlib.retrieval.gsmap import profiles
from rainlib.retrieval.gsmap.profiles import CLOUD_KGM2, KINDS, MICROPHYSICS, REGIMES
from rainlib.retrieval.liu.signals import PCT37_WEIGHT
from rainlib.sensors import Instrument
from rainlib.settings import GsmapSettings
from rainlib.swath import pct89

# Every axis but the rate's is evenly spaced.
LEVELS_KM = np.linspace(0.5, 6.0, 12)
HUMIDITIES = np.linspace(0.2, 1.2, 6)  # column vapour over moist_column
CLOUDS_KGM2 = np.linspace(0, CLOUD_KGM2, 6)
SPREADS = np.linspace(0, 2, 9)  # sigma of ln R in a footprint of REFERENCE_KM
RATES_MM_H = np.round(0.5 * np.expm1(np.linspace(0, math.log1p(160), 24)), 3)  # footprint means, 0 to 80
UNIFORM_MM_H = 0.5 * np.expm1(np.linspace(0, math.log1p(500), 20))  # 0 to 250
RAIN_LEVELS_KM = np.linspace(0.5, 6.0, 7)

WIND_M_S = 7.0  # of the tables; a pixel's own enters through the terms of rain_free_table
WIND_STEP_M_S, WARMTH_STEP_K, TILT_STEP_DEG = 7.0, 3.0, 1.0
LAND_EMISSIVITY = 0.94  # ours: of vegetated ground
MOIST_COLUMN = (10.5, 0.365)  # kg m-2 and per km of freezing level: close to the vapour of Wilheit's atmosphere
REFERENCE_KM = 15.0
SPREAD_EXPONENT = 0.15  # ours: the spread grows with this power of the footprint's width
KEPT_TABLES = 32  # in each process
EMISSION_CHANNELS = ("10v", "10h", "19v", "19h", "37v", "37h")


def pct37(vertical: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    """Polarisation-corrected temperature at 37 GHz, in kelvin."""
    return vertical + PCT37_WEIGHT * (vertical - horizontal)


def surface_temperature(freezing_level_km: np.ndarray) -> np.ndarray:
    """That of the tables' air and surface, in kelvin."""
    return FREEZING_K + WILHEIT_WARM_LAPSE_K_KM * freezing_level_km


def moist_column(freezing_level_km: np.ndarray) -> np.ndarray:
    """The unit of the humidity axis, in kg m-2."""
    return MOIST_COLUMN[0] * np.exp(MOIST_COLUMN[1] * freezing_level_km)


def emission_channels(instrument: Instrument) -> list[str]:
    return [name for name in EMISSION_CHANNELS if name in instrument.channel_names]


@cache
def rain_free_table(instrument: Instrument) -> np.ndarray:
    """Kelvins on (sea or land, freezing level, humidity, cloud, term, channel).

    The terms multiply 1, u, u^2, t and a: the departures of wind, temperature and incidence angle, in their steps.
    Cloud and saturated air reach 1 km for each 0.1 kg m-2, and at most the freezing level.
    """
    level, humidity, cloud = (axis.ravel() for axis in np.meshgrid(LEVELS_KM, HUMIDITIES, CLOUDS_KGM2, indexing="ij"))
    top = np.where(cloud < CLOUD_KGM2, np.minimum(cloud / profiles.SHALLOW_CLOUD_KGM2_PER_KM, level), level)

    def model(land: bool, wind: float = WIND_M_S, warmth: float = 0, tilt: float = 0) -> np.ndarray:
        ground = surface_temperature(level) + warmth
        air = environment_atmosphere(ground, level, humidity * moist_column(level), top)
        water = Hydrometeors(cloud_gm3=air.share_between(0, top) * (cloud / np.maximum(top, 1e-9))[:, None])
        tilted = replace(instrument, incidence_deg=instrument.incidence_deg + tilt)
        return channel_temperature(tilted, air, water, Land(ground, LAND_EMISSIVITY) if land else Sea(ground, wind))

    def build() -> dict[str, np.ndarray]:
        sea, calm, windy = (model(False, WIND_M_S + step * WIND_STEP_M_S) for step in (0, -1, 1))
        warm, tilted, land = model(False, warmth=WARMTH_STEP_K), model(False, tilt=TILT_STEP_DEG), model(True)
        terms = [
            [sea, (windy - calm) / 2, (windy + calm) / 2 - sea, warm - sea, tilted - sea],
            [land, 0 * land, 0 * land, model(True, warmth=WARMTH_STEP_K) - land, 0 * land],
        ]
        shape = (2, LEVELS_KM.size, HUMIDITIES.size, CLOUDS_KGM2.size, 5, -1)
        return {"tb": np.ascontiguousarray(np.swapaxes(terms, 1, 2), np.float32).reshape(shape)}

    return cached("gsmap-rain-free", (instrument, top), build)["tb"]


@lru_cache(KEPT_TABLES)
def rain_tables(instrument: Instrument, settings: GsmapSettings) -> dict[str, np.ndarray]:
    """Kelvins on (regime, freezing level, spread, rate, ...). The regimes are shallow, deep and land.

    ``emission`` ends in the emission channels. ``pct37`` and ``pct85`` are falls from the value without rain.
    """
    level, rate = (axis.ravel() for axis in np.meshgrid(RAIN_LEVELS_KM, UNIFORM_MM_H, indexing="ij"))
    air = environment_atmosphere(surface_temperature(level), level, moist_column(level), level)
    columns = {
        key: profiles.hydrometeors(profile, rate, air) for key, profile in profiles.profiles_of(settings).items()
    }
    names = [*emission_channels(instrument), "89v", "89h"]
    share, organised = profiles.convective_share(rate)[:, None], profiles.organised_share(level)[:, None]
    mixing = np.array([[_mixing(spread * spread_factor(instrument, name)) for name in names] for spread in SPREADS])

    def build() -> dict[str, np.ndarray]:
        shallow, frontal, deep, land = (_uniform(instrument, names, air, columns, share, name) for name in REGIMES)
        uniform = np.reshape([shallow, frontal + organised * (deep - frontal), land], (3, -1, *mixing.shape[2:0:-1]))
        tb = np.einsum("glrc,scrm->glsmc", uniform, mixing)
        falls = {"pct37": pct37(tb[..., -4], tb[..., -3]), "pct85": pct89(tb[..., -2], tb[..., -1])}
        arrays = {name: np.maximum.accumulate(pct[..., :1] - pct, axis=-1) for name, pct in falls.items()}
        arrays["emission"] = tb[..., :-2]
        return {name: np.ascontiguousarray(values, np.float32) for name, values in arrays.items()}

    return cached("gsmap-rain", (instrument, columns, MICROPHYSICS, share, organised, mixing), build)


def spread_factor(instrument: Instrument, channel: str) -> float:
    """A channel's spread over that in a footprint of ``REFERENCE_KM``. 85 GHz is averaged to the 37 GHz pixel."""
    footprint = instrument.channel("37v" if channel.startswith("89") else channel).footprint_km
    return float((math.sqrt(math.prod(footprint)) / REFERENCE_KM) ** SPREAD_EXPONENT)


@cache
def _mixing(spread: float) -> np.ndarray:
    """The weights on (uniform rate, mean rate) that make the inhomogeneity correction."""
    return profiles.lognormal_average(np.eye(UNIFORM_MM_H.size), UNIFORM_MM_H, RATES_MM_H, spread)


def _uniform(
    instrument: Instrument,
    channels: list[str],
    air: Atmosphere,
    columns: dict[tuple[str, str], Hydrometeors],
    convective_share: np.ndarray,
    regime: str,
) -> np.ndarray:
    ground = air.temperature_k[:, 0]
    surface = Land(ground, LAND_EMISSIVITY) if regime == "land" else Sea(ground, WIND_M_S)
    convective, stratiform = (
        channel_temperature(instrument, air, columns[regime, kind], surface, MICROPHYSICS, channels=channels)
        for kind in KINDS
    )
    return stratiform + convective_share * (convective - stratiform)
