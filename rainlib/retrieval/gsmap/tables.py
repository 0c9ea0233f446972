"""An imager's tables from the forward model: what rain does to the brightness temperatures.

GSMaP builds a table for each day and 5-degree box. These are indexed by the environment instead, which is ours.
"""

import math
from functools import cache, lru_cache

import numpy as np

from rainlib.forward import Atmosphere, Hydrometeors, Land, Sea, channel_temperature, environment_atmosphere
from rainlib.forward.cache import cached
from rainlib.retrieval.common.clear_sky import LAND_EMISSIVITY, WIND_M_S, moist_column, surface_temperature
from rainlib.retrieval.common.profiles import KINDS, MICROPHYSICS, hydrometeors
from rainlib.retrieval.common.screens import PCT37_WEIGHT, pct37
from rainlib.retrieval.gsmap import profiles
from rainlib.retrieval.gsmap.profiles import REGIMES
from rainlib.sensors import Instrument
from rainlib.settings import GsmapSettings
from rainlib.swath import pct89

# Every axis but the rate's is evenly spaced.
SPREADS = np.linspace(0, 2, 9)  # sigma of ln R in a footprint of REFERENCE_KM
RATES_MM_H = np.round(0.5 * np.expm1(np.linspace(0, math.log1p(160), 24)), 3)  # footprint means, 0 to 80
UNIFORM_MM_H = 0.5 * np.expm1(np.linspace(0, math.log1p(500), 20))  # 0 to 250
RAIN_LEVELS_KM = np.linspace(0.5, 6.0, 7)

REFERENCE_KM = 15.0
SPREAD_EXPONENT = 0.15  # ours: the spread grows with this power of the footprint's width
KEPT_TABLES = 32  # in each process
EMISSION_CHANNELS = ("10v", "10h", "19v", "19h", "37v", "37h")


def emission_channels(instrument: Instrument) -> list[str]:
    return [name for name in EMISSION_CHANNELS if name in instrument.channel_names]


@lru_cache(KEPT_TABLES)
def rain_tables(instrument: Instrument, settings: GsmapSettings) -> dict[str, np.ndarray]:
    """Kelvins on (regime, freezing level, spread, rate, ...). The regimes are shallow, deep and land.

    ``emission`` ends in the emission channels. ``pct37`` and ``pct85`` are falls from the value without rain.
    """
    level, rate = (axis.ravel() for axis in np.meshgrid(RAIN_LEVELS_KM, UNIFORM_MM_H, indexing="ij"))
    air = environment_atmosphere(surface_temperature(level), level, moist_column(level), level)
    columns = {key: hydrometeors(profile, rate, air) for key, profile in profiles.profiles_of(settings).items()}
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

    shared = (air, WIND_M_S, LAND_EMISSIVITY, PCT37_WEIGHT, MICROPHYSICS)  # the key covers only this file's source
    return cached("gsmap-rain", (instrument, columns, shared, share, organised, mixing), build)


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
