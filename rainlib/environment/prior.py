"""What is known of a pixel's surroundings before its brightness temperatures are looked at."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from rainlib.environment import climate
from rainlib.environment.estimate import AIR_PER_SKIN, ground_km, prefer
from rainlib.swath import ENVIRONMENT_FIELDS

WATER_OVER_AIR_K = (-5.0, 15.0)  # ours: the usual sea is continued under lakes, which follow the air this closely
FREEZING_SEA_K = 271.4


class Prior(NamedTuple):
    """The user's values where given, else the climatology's, for pixels in a row. No channel can change them."""

    air_temperature: np.ndarray  # K
    skin_temperature: np.ndarray  # K
    water_vapour: np.ndarray  # kg m-2
    wind_speed: np.ndarray  # m/s
    land_fraction: np.ndarray
    ground_km: np.ndarray
    usual_rain: np.ndarray  # mm/day
    usual_sea_temperature: np.ndarray  # K
    is_given: np.ndarray  # 1 where the vapour is the user's, else 0

    def take(self, index: np.ndarray) -> "Prior":
        return Prior(*(values[index] for values in self))


def prior_at(swath: xr.Dataset, land_fraction: np.ndarray, index: np.ndarray) -> Prior:
    """At flat indices of located pixels. ``land_fraction`` is that of the swath's ``Environment``."""
    given = {name: swath[name].values.take(index) for name in ("lat", "lon", *ENVIRONMENT_FIELDS) if name in swath}
    phase = climate.year_phase(swath["scan_time"].values)[index // swath.sizes["pixel"]]
    usual, land = climate.normals(given["lat"], given["lon"], phase), land_fraction.take(index)
    air = usual.air_temperature
    air = prefer(given, "air_temperature", air + AIR_PER_SKIN * land * (prefer(given, "skin_temperature", air) - air))
    water = np.clip(usual.sea_temperature, *(usual.air_temperature + limit for limit in WATER_OVER_AIR_K))
    water = np.maximum(water, FREEZING_SEA_K)
    vapour = prefer(given, "water_vapour", usual.water_vapour)
    return Prior(
        air,
        prefer(given, "skin_temperature", water + land * (air - water)),
        vapour,
        prefer(given, "wind_speed", climate.mean_wind(given["lat"], land)),
        land,
        ground_km(given, usual),
        usual.rain,
        usual.sea_temperature,
        np.isfinite(given.get("water_vapour", np.nan * land)).astype(np.float32),
    )
