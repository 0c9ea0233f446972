"""The brightness temperatures that an imager would see without rain, from a table of the forward model. Ours."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from rainlib.forward import Hydrometeors, Land, Sea, channel_temperature, environment_atmosphere
from rainlib.forward.atmospheres import WILHEIT_WARM_LAPSE_K_KM
from rainlib.forward.cache import cached
from rainlib.forward.columns import FREEZING_K
from rainlib.retrieval.common import lookup
from rainlib.retrieval.common.profiles import CLOUD_KGM2, SHALLOW_CLOUD_KGM2_PER_KM
from rainlib.retrieval.scene import Scene
from rainlib.sensors import Instrument

# The table's axes, each evenly spaced.
LEVELS_KM = np.linspace(0.5, 6.0, 12)
HUMIDITIES = np.linspace(0.2, 1.2, 6)  # column vapour over moist_column
CLOUDS_KGM2 = np.linspace(0, CLOUD_KGM2, 6)
WIND_M_S = 7.0  # of the tables; a pixel's own enters through the terms of rain_free_table
WIND_STEP_M_S, SKIN_STEP_K, TILT_STEP_DEG = 7.0, 3.0, 1.0
LAND_EMISSIVITY = 0.94  # ours: of vegetated ground
MOIST_COLUMN = (10.5, 0.365)  # kg m-2 and per km of freezing level: close to the vapour of Wilheit's atmosphere
# Departures from the tables' state are followed this far.
MOST_WIND_M_S, MOST_SKIN_OFFSET_K, MOST_TILT_DEG = 25.0, 25.0, 3.0
TMI_37_KM = 12.0  # geometric mean width
FILLING_EXPONENT = 0.4  # a judgement


def surface_temperature(freezing_level_km: np.ndarray) -> np.ndarray:
    """That of the tables' air and surface, in kelvin."""
    return FREEZING_K + WILHEIT_WARM_LAPSE_K_KM * freezing_level_km


def moist_column(freezing_level_km: np.ndarray) -> np.ndarray:
    """The unit of the humidity axis, in kg m-2."""
    return MOIST_COLUMN[0] * np.exp(MOIST_COLUMN[1] * freezing_level_km)


@cache
def rain_free_table(instrument: Instrument) -> np.ndarray:
    """Kelvins on (sea or land, freezing level, humidity, cloud, term, channel).

    The terms multiply 1, u, u^2, t and a: the departures of wind, temperature and incidence angle, in their steps.
    Cloud and saturated air reach 1 km for each 0.1 kg m-2, and at most the freezing level.
    """
    level, humidity, cloud = (axis.ravel() for axis in np.meshgrid(LEVELS_KM, HUMIDITIES, CLOUDS_KGM2, indexing="ij"))
    top = np.where(cloud < CLOUD_KGM2, np.minimum(cloud / SHALLOW_CLOUD_KGM2_PER_KM, level), level)

    def model(land: bool, wind: float = WIND_M_S, skin_offset: float = 0, tilt: float = 0) -> np.ndarray:
        ground = surface_temperature(level) + skin_offset
        air = environment_atmosphere(ground, level, humidity * moist_column(level), top)
        water = Hydrometeors(cloud_gm3=air.share_between(0, top) * (cloud / np.maximum(top, 1e-9))[:, None])
        tilted = replace(instrument, incidence_deg=instrument.incidence_deg + tilt)
        return channel_temperature(tilted, air, water, Land(ground, LAND_EMISSIVITY) if land else Sea(ground, wind))

    def build() -> dict[str, np.ndarray]:
        sea, calm, windy = (model(False, WIND_M_S + step * WIND_STEP_M_S) for step in (0, -1, 1))
        warm, tilted, land = model(False, skin_offset=SKIN_STEP_K), model(False, tilt=TILT_STEP_DEG), model(True)
        terms = [
            [sea, (windy - calm) / 2, (windy + calm) / 2 - sea, warm - sea, tilted - sea],
            [land, 0 * land, 0 * land, model(True, skin_offset=SKIN_STEP_K) - land, 0 * land],
        ]
        shape = (2, LEVELS_KM.size, HUMIDITIES.size, CLOUDS_KGM2.size, 5, -1)
        return {"tb": np.ascontiguousarray(np.swapaxes(terms, 1, 2), np.float32).reshape(shape)}

    return cached("gsmap-rain-free", (instrument, top), build)["tb"]


def rain_free_tb(scene: Scene, index: np.ndarray, cloud_kgm2: np.ndarray) -> np.ndarray:
    """Rain-free kelvins on (channel, pixel) under this much cloud, at flat indices of unscreened pixels."""
    around = scene.environment
    level = np.clip(around.freezing_level.take(index), float(LEVELS_KM[0]), float(LEVELS_KM[-1]))
    place = np.array(
        [
            lookup.place_on(LEVELS_KM, level),
            lookup.place_on(HUMIDITIES, around.water_vapour.take(index) / moist_column(level)),
            lookup.place_on(CLOUDS_KGM2, cloud_kgm2),
        ]
    )
    wind = (np.clip(around.wind_speed.take(index), 0, MOST_WIND_M_S) - WIND_M_S) / WIND_STEP_M_S
    skin_offset = around.skin_temperature.take(index) - surface_temperature(level)
    tilt = np.nan_to_num(scene.swath["incidence_angle"].values.take(index) - scene.instrument.incidence_deg)
    factors = np.array(
        [
            wind,
            wind * wind,
            np.clip(skin_offset, -MOST_SKIN_OFFSET_K, MOST_SKIN_OFFSET_K) / SKIN_STEP_K,
            np.clip(tilt, -MOST_TILT_DEG, MOST_TILT_DEG) / TILT_STEP_DEG,
        ]
    )
    sea, land = rain_free_table(scene.instrument)
    return lookup.weighted_terms(sea, land, around.land_fraction.take(index), place, factors)


def cloud_filling(instrument: Instrument) -> float:
    """The share of the 37 GHz footprint that a shower's cloud fills, against that of TMI's footprint. At most 1."""
    width = math.sqrt(math.prod(instrument.channel("37v").footprint_km))
    return min(TMI_37_KM / width, 1) ** FILLING_EXPONENT
