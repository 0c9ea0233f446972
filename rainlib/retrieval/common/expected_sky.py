"""What any instrument would see under a clear sky, given only the prior environment. Ours.

Unlike ``clear_sky``, it serves sounders and frozen scenes, and no brightness temperature enters it.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from rainlib.environment.climate import freezing_level
from rainlib.environment.prior import FREEZING_SEA_K, Prior
from rainlib.forward import Atmosphere, Hydrometeors, Land, Sea, channel_temperature, environment_atmosphere
from rainlib.forward.cache import cached
from rainlib.retrieval.common import lookup
from rainlib.retrieval.common.clear_sky import LAND_EMISSIVITY, MOST_SKIN_OFFSET_K, MOST_WIND_M_S, WIND_M_S
from rainlib.sensors import Instrument

# The table's axes, each evenly spaced.
AIR_K = np.linspace(230, 310, 11)
ROOT_HUMIDITIES = np.linspace(0.3, 1.3, 9)  # the root of the column vapour over saturated_column
SOUNDER_ANGLES_DEG = np.linspace(0, 66, 12)
IMAGER_TILTS_DEG = np.linspace(-3, 3, 2)
MOST_VAPOUR_KGM2 = 120.0
WIND_STEP_M_S, SKIN_STEP_K = 7.0, 3.0


def saturated_column(air_temperature_k: np.ndarray) -> np.ndarray:
    """About the most vapour that lies over air of this temperature, in kg m-2."""
    return 13 * np.exp(0.062 * (air_temperature_k - 273.15))


def usual_atmosphere(air_k: np.ndarray, vapour_kgm2: np.ndarray) -> Atmosphere:
    vapour = np.minimum(vapour_kgm2, MOST_VAPOUR_KGM2)
    return environment_atmosphere(air_k, np.clip(freezing_level(air_k, vapour, 0 * air_k), 0, 6), vapour)


def expected_tb(instrument: Instrument, prior: Prior, incidence_deg: np.ndarray) -> np.ndarray:
    """Kelvins on (channel, pixel) over open water and vegetated land. An unknown angle is the nominal one."""
    air = np.clip(prior.air_temperature, AIR_K[0], AIR_K[-1]).astype(np.float32)
    angle = np.nan_to_num(incidence_deg - np.float32(instrument.incidence_deg))
    place = [
        lookup.place_on(AIR_K, air),
        lookup.place_on(ROOT_HUMIDITIES, np.sqrt(prior.water_vapour / saturated_column(air))),
        lookup.place_on(IMAGER_TILTS_DEG if instrument.is_imager else SOUNDER_ANGLES_DEG, angle),
    ]
    wind = (np.clip(prior.wind_speed, 0, MOST_WIND_M_S) - WIND_M_S) / WIND_STEP_M_S
    sea_offset = np.maximum(prior.skin_temperature, FREEZING_SEA_K) - np.maximum(air, FREEZING_SEA_K)
    offsets = np.clip([sea_offset, prior.skin_temperature - air], -MOST_SKIN_OFFSET_K, MOST_SKIN_OFFSET_K) / SKIN_STEP_K
    factors = np.array([wind, wind * wind, *offsets])
    sea, land = _table(instrument)
    return lookup.weighted_terms(sea, land, prior.land_fraction, np.array(place), factors)


@cache
def _table(instrument: Instrument) -> np.ndarray:
    """Kelvins on (sea or land, air, humidity, angle, term, channel). The terms follow ``expected_tb``'s factors."""
    air, root = (axis.ravel() for axis in np.meshgrid(AIR_K, ROOT_HUMIDITIES, indexing="ij"))
    water = np.maximum(air, FREEZING_SEA_K)

    def build() -> dict[str, np.ndarray]:
        sky = usual_atmosphere(air, root**2 * saturated_column(air))

        def model(surface: Sea | Land) -> np.ndarray:
            if not instrument.is_imager:
                return channel_temperature(instrument, sky, Hydrometeors(), surface, incidence_deg=SOUNDER_ANGLES_DEG)
            tilted = (replace(instrument, incidence_deg=instrument.incidence_deg + tilt) for tilt in IMAGER_TILTS_DEG)
            return np.stack([channel_temperature(one, sky, Hydrometeors(), surface) for one in tilted], axis=1)

        calm, sea, windy = (model(Sea(water, WIND_M_S + step * WIND_STEP_M_S)) for step in (-1, 0, 1))
        land, warm_land = (model(Land(air + step, LAND_EMISSIVITY)) for step in (0, SKIN_STEP_K))
        warm_sea, none = model(Sea(water + SKIN_STEP_K, WIND_M_S)), 0 * sea
        terms = [
            [sea, (windy - calm) / 2, (windy + calm) / 2 - sea, warm_sea - sea, none],
            [land, none, none, none, warm_land - land],
        ]
        shape = (2, AIR_K.size, ROOT_HUMIDITIES.size, -1, 5, len(instrument.channels))
        return {"tb": np.ascontiguousarray(np.moveaxis(np.array(terms), 1, 3), np.float32).reshape(shape)}

    return cached("expected-sky", (instrument, air, water, freezing_level(air, root, 0 * air)), build)["tb"]
