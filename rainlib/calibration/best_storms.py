"""Storms heavier than any matchup, as GMI would see them by the forward model. All of it is ours, and simulated."""

from functools import cache

import numpy as np

from rainlib.environment.prior import Prior
from rainlib.forward import Land, Sea, channel_temperature
from rainlib.forward.cache import cached
from rainlib.retrieval.best.carry import GMI
from rainlib.retrieval.common import profiles
from rainlib.retrieval.common.expected_sky import expected_tb, saturated_column, usual_atmosphere

RATES_MM_H = np.geomspace(1, 160, 12)
AIR_K = np.array([282.0, 289.0, 295.0, 301.0])
HUMIDITY, WIND_M_S, EMISSIVITY = 0.8, 8.0, 0.95
# The kind, the km of ice at 1 mm/h and its growth with the rate, and the share of the footprint that the core fills.
KINDS = (
    ("convective", 1.0, 0.25, 0.8),
    ("convective", 1.5, 0.15, 1.0),
    ("convective", 2.0, 0.25, 0.5),
    ("convective", 3.0, 0.2, 0.7),
    ("convective", 3.0, 0.2, 1.0),
    ("convective", 5.0, 0.2, 0.7),
    ("convective", 5.0, 0.2, 1.0),
    ("stratiform", 3.0, 0.15, 1.0),
)
AROUND_CORE = 0.2  # the rate in the rest of the footprint, over the core's


def storm_departures(kind: np.ndarray, prior: Prior, rate_mm_h: np.ndarray) -> np.ndarray:
    """Kelvins from the clear sky on (channel, pixel), for storms of these places in ``KINDS``."""
    sky = np.abs(prior.air_temperature[:, None] - AIR_K).argmin(axis=1)
    place = np.interp(np.log(rate_mm_h), np.log(RATES_MM_H), np.arange(RATES_MM_H.size)).clip(
        0, RATES_MM_H.size - 1.001
    )
    low, high = (_table()[:, kind, sky, place.astype(int) + step] for step in (0, 1))
    sea, land = low + (place % 1)[:, None] * (high - low)
    return (sea + prior.land_fraction[:, None] * (land - sea)).T


@cache
def _table() -> np.ndarray:
    """On (sea or land, kind, sky, rate, channel)."""
    air_k, rate = (axis.ravel() for axis in np.meshgrid(AIR_K, RATES_MM_H, indexing="ij"))
    vapour, one = HUMIDITY * saturated_column(air_k), np.ones_like(air_k)

    def build() -> dict[str, np.ndarray]:
        air, departures = usual_atmosphere(air_k, vapour), []
        surfaces: list[Sea | Land] = [Sea(air_k, WIND_M_S), Land(air_k, EMISSIVITY)]
        for land, surface in enumerate(surfaces):
            clear = expected_tb(
                GMI, Prior(air_k, air_k, vapour, WIND_M_S * one, land * one, *[one] * 4), np.nan * one
            ).T
            for kind, depth_km, growth, filled in KINDS:
                profile, core = (
                    profiles.parametric_profile(kind, depth_km, growth),
                    rate / (filled + AROUND_CORE * (1 - filled)),
                )
                inside, around = (
                    channel_temperature(GMI, air, profiles.hydrometeors(profile, part, air), surface)
                    for part in (core, AROUND_CORE * core)
                )
                departures.append(around + filled * (inside - around) - clear)
        return {"tb": np.array(departures, np.float32).reshape(2, len(KINDS), AIR_K.size, RATES_MM_H.size, -1)}

    return cached("best-storms", (air_k, vapour, rate), build)["tb"]
