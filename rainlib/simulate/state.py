"""What the simulator knows about the air and the surface at a point, and scenes made by hand."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rainlib.environment import climate

SETTLED_KM = 40.0  # side of the square about a point for which ``State.unsettled`` speaks
MELTING_KM = 0.5  # ours: snow has melted this far under the freezing level


@dataclass(frozen=True)
class State:
    """Arrays of one shape, float32 but for the last. Heights are above the surface.

    Args:
        rain: mm/h; it falls as snow where the freezing level is 0.
        convective: The convective share of the rain, from 0 to 1.
        cloud_water: kg m-2.
        ice: kg m-2 of snow and graupel aloft.
        storm_height: km; under the freezing level in a warm shower.
        intercept_scale: A factor on Marshall and Palmer's N0: above 1, smaller drops at the same rate.
        wind_speed: m/s.
        water_vapour: kg m-2.
        freezing_level: km.
        sea_temperature: K.
        land_temperature: K, of land and of sea ice.
        land_fraction: The share of land, from 0 to 1.
        sea_ice: The frozen share of the water.
        desert: The desert's share of the snow-free land.
        snow_cover: The snowy share of the land.
        unsettled: False promises no rain, no shore and only smooth change within ``SETTLED_KM``.
    """

    rain: np.ndarray
    convective: np.ndarray
    cloud_water: np.ndarray
    ice: np.ndarray
    storm_height: np.ndarray
    intercept_scale: np.ndarray
    wind_speed: np.ndarray
    water_vapour: np.ndarray
    freezing_level: np.ndarray
    sea_temperature: np.ndarray
    land_temperature: np.ndarray
    land_fraction: np.ndarray
    sea_ice: np.ndarray
    desert: np.ndarray
    snow_cover: np.ndarray
    unsettled: np.ndarray

    def select(self, index: np.ndarray) -> "State":
        return State(**{field.name: getattr(self, field.name)[index] for field in fields(self)})


class HasState(Protocol):
    def state(self, lat: ArrayLike, lon: ArrayLike, time: ArrayLike) -> State: ...


def frozen_share(state: State) -> np.ndarray:
    """The share of what falls that reaches the ground as snow."""
    return np.clip(1 - state.freezing_level / MELTING_KM, 0, 1)


def typical_cloud_water(rain: np.ndarray, freezing_level: np.ndarray) -> np.ndarray:
    """Median kg m-2 in rain. Ours, adjusted until simulated GMI resembles the radar matchups."""
    return (0.2 + 0.015 * freezing_level) * (1 + 0.65 * np.sqrt(np.minimum(rain, 25)))


def typical_ice(rain: np.ndarray, freezing_level: np.ndarray) -> np.ndarray:
    """Median kg m-2 above rain that reaches the freezing level. Ours, adjusted in the same way."""
    return 0.16 + 0.015 * freezing_level + 0.1 * rain**0.85


def typical_convective(rain: np.ndarray) -> np.ndarray:
    """Half convective at 12 mm/h, near the 40 dBZ at which radar classifications call any echo convective."""
    return rain**2 / (rain**2 + 12.0**2)


def typical_storm_height(rain: np.ndarray, freezing_level: np.ndarray) -> np.ndarray:
    return freezing_level + 3 + 0.3 * freezing_level * (1 + 2 * typical_convective(rain))


Field = ArrayLike | Callable[[np.ndarray, np.ndarray, np.ndarray], ArrayLike]


class Scene:
    """Weather made by hand: a tropical ocean without rain, but for the fields of ``State`` that are given.

    Each is a number or a function of (lat, lon, time). Vapour and freezing level follow the sea's temperature, and
    cloud, ice and storm height follow the rain, unless they are given too.

    >>> gale = Scene(wind_speed=20)
    >>> shower = Scene(rain=lambda lat, lon, time: 3.0 * (np.hypot(lat, lon) < 0.1), storm_height=2.5)

    Args:
        given: Fields of ``State`` by name, in its units.
    """

    def __init__(self, **given: Field) -> None:
        names = [field.name for field in fields(State)]
        if unknown := sorted(set(given) - set(names)):
            raise TypeError(f"A scene has no {', '.join(unknown)}. Its fields are {', '.join(names)}.")
        self.given = given

    def rain(self, lat: ArrayLike, lon: ArrayLike, time: ArrayLike) -> np.ndarray:
        """The rain at points.

        Args:
            lat, lon: Positions in degrees north and east.
            time: UTC times, which broadcast with the positions.

        Returns:
            The surface rate in mm/h.
        """
        return self.state(lat, lon, time).rain

    def state(self, lat: ArrayLike, lon: ArrayLike, time: ArrayLike) -> State:
        """All of the weather at points.

        Args:
            lat, lon: Positions in degrees north and east.
            time: UTC times, which broadcast with the positions.

        Returns:
            A ``State`` of arrays of their common shape.
        """
        lats, lons, times = np.broadcast_arrays(lat, lon, np.asarray(time, "datetime64[ms]"))
        made: dict[str, np.ndarray] = {}

        def field(name: str, default: ArrayLike) -> np.ndarray:
            value = self.given.get(name, default)
            value = value(lats, lons, times) if callable(value) else value
            made[name] = np.full(lats.shape, value, bool if name == "unsettled" else np.float32)
            return made[name]

        rain, sea = field("rain", 0), field("sea_temperature", 300)
        vapour = field("water_vapour", 50 * np.exp(0.055 * (sea - 300)))
        level = field("freezing_level", climate.freezing_level(sea - 1, vapour, 0 * sea))
        height = field("storm_height", typical_storm_height(rain, level))
        field("cloud_water", np.where(rain > 0, typical_cloud_water(rain, level), 0.03))
        field("ice", typical_ice(rain, level) * (rain > 0) * np.clip((height - level) / 2, 0, 1))
        field("convective", typical_convective(rain))
        field("land_temperature", sea)
        for name, default in {"intercept_scale": 1, "wind_speed": 6, "unsettled": True}.items():
            field(name, default)
        for name in ("land_fraction", "sea_ice", "desert", "snow_cover"):
            field(name, 0)
        return State(**made)
