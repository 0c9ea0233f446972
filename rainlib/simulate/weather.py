"""A seeded, moving, evolving weather whose long-term means follow the built-in climatology.

It rains where a Gaussian field passes the threshold that gives the place its usual rain, and the rate there is
log-normal. Every relation here is ours; docs/simulated-weather.md sets the result beside real observations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from rainlib.environment import climate, land_fraction
from rainlib.simulate import state as typical
from rainlib.simulate.noise import Scale, gaussian_fields
from rainlib.simulate.state import SETTLED_KM, Scene, State

__all__ = ["Scene", "State", "Weather"]

SYSTEMS = (Scale(650, 40, 0.9), Scale(240, 14, 1.0), Scale(90, 6, 0.8))
SHOWERS = (Scale(35, 3, 1.0), Scale(13, 1.3, 0.8))
CORES = (Scale(24, 2, 0.8), Scale(10, 1, 1.0), Scale(4.5, 0.5, 0.7))
MOISTURE = HEAT_ANOMALY = (Scale(600, 48),)
WIND = (Scale(450, 24),)
CLOUD = (Scale(110, 6),)
ICINESS = (Scale(45, 3),)
DROPS = (Scale(150, 8),)

SYSTEM_WEIGHT, SHOWER_WEIGHT = 0.88, 0.475  # their squares add to 1
SHOWER_LIMIT = 1.2  # standard deviations; the cap lets the systems alone say where it cannot rain
FRINGE = 0.5  # standard deviations under the threshold at which the rain's cloud begins
CORE_WEIGHT = 0.72  # correlation of the logarithm of the rate with the cores
MEAN_RATE_MM_H = (1.05, 2.1)  # where it rains, in cold and in tropical air
LOG_SIGMA = (0.9, 1.35)
TROPICAL_AIR_K = (278.0, 298.0)
WET_SHARE = (1e-4, 0.3)
RAIN_GAIN = 1.42  # makes up for the caps, and lifts the smoothed climatology to near 3 mm/day
MAX_RATE_MM_H = 150.0
SHORE_KM = 4.0  # side of the square that gives a point its share of land
SHORE_SHARES = (0.002, 0.97)  # of land within SETTLED_KM: smaller islets and ponds are left out
EPOCH = np.datetime64("2000-01-01", "ms")


class _Points(NamedTuple):
    lat: np.ndarray
    lon: np.ndarray
    unit: np.ndarray  # (3, point)
    hours: np.ndarray
    usual: climate.Normals
    known: np.ndarray  # in the caller's shape: where position and time are given


class _Rain(NamedTuple):
    rate: np.ndarray  # mm/h
    systems: np.ndarray  # standard deviations
    possible: np.ndarray  # whether the systems allow rain
    overcast: np.ndarray  # 1 in rain, falling to 0 around it


@dataclass(frozen=True)
class Weather:
    """Random weather for the whole Earth and any time.

    In its methods, positions in degrees and UTC times broadcast. Results are float32, and NaN where either is missing.

    Args:
        seed: The same seed gives the same weather.
    """

    seed: int = 0

    def rain(self, lat: ArrayLike, lon: ArrayLike, time: ArrayLike) -> np.ndarray:
        """The rain at points.

        Args:
            lat, lon: Positions in degrees north and east.
            time: UTC times, which broadcast with the positions.

        Returns:
            The surface rate in mm/h.
        """
        points = _points(lat, lon, time)
        return _shaped(self._rain(points).rate, points.known)

    def state(self, lat: ArrayLike, lon: ArrayLike, time: ArrayLike) -> State:
        """All of the weather at points.

        Args:
            lat, lon: Positions in degrees north and east.
            time: UTC times, which broadcast with the positions.

        Returns:
            A ``State`` of arrays of their common shape.
        """
        points = _points(lat, lon, time)
        rain = self._rain(points)
        fields = (MOISTURE, HEAT_ANOMALY, WIND, CLOUD)
        moisture, heat_anomaly, wind, cloud = gaussian_fields(self.seed, fields, points.unit, points.hours, stream=2)
        air = _air(points, rain, moisture, heat_anomaly, wind)
        values = air | _surface(points, rain, heat_anomaly) | self._storm(points, rain, air["freezing_level"], cloud)
        shore = land_fraction(points.lat, points.lon, SETTLED_KM)
        mixed = (shore > SHORE_SHARES[0]) & (shore < SHORE_SHARES[1])
        shore = shore.round()
        shore[mixed] = land_fraction(points.lat[mixed], points.lon[mixed], SHORE_KM)
        values |= {"rain": rain.rate, "land_fraction": shore}
        return State(
            unsettled=(rain.possible | mixed).reshape(points.known.shape),
            **{name: _shaped(value, points.known) for name, value in values.items()},
        )

    def _rain(self, points: _Points) -> _Rain:
        (systems,) = gaussian_fields(self.seed, (SYSTEMS,), points.unit, points.hours)
        tropical = _ramp(points.usual.air_temperature, *TROPICAL_AIR_K)
        mean_rate = _between(MEAN_RATE_MM_H, tropical)
        wet_share = np.clip(RAIN_GAIN * points.usual.rain / 24 / mean_rate, *WET_SHARE)
        threshold = -ndtri(wet_share)
        headroom = SYSTEM_WEIGHT * systems + SHOWER_WEIGHT * SHOWER_LIMIT - threshold
        near = np.flatnonzero(headroom > 0)
        showers, cores = gaussian_fields(self.seed, (SHOWERS, CORES), points.unit[:, near], points.hours[near], 1)
        excess = headroom[near] + SHOWER_WEIGHT * np.minimum(showers - SHOWER_LIMIT, 0)
        rate, overcast = np.zeros_like(systems), np.zeros_like(systems)
        overcast[near] = _ramp(excess, -FRINGE, 0) * _ramp(headroom[near], 0, FRINGE)

        wet = near[excess > 0]
        rank = -ndtri(np.clip(ndtr(-threshold[wet] - excess[excess > 0]) / wet_share[wet], 1e-6, 1 - 1e-6))
        score = (1 - CORE_WEIGHT**2) ** 0.5 * rank + CORE_WEIGHT * cores[excess > 0]
        sigma = _between(LOG_SIGMA, tropical[wet])
        rate[wet] = np.minimum(mean_rate[wet] * np.exp(sigma * (score - sigma / 2)), MAX_RATE_MM_H)
        return _Rain(rate, systems, headroom > 0, overcast)

    def _storm(self, points: _Points, rain: _Rain, level: np.ndarray, cloud: np.ndarray) -> dict[str, np.ndarray]:
        """Cloud, ice and drops. Storms are icier over land; over warm seas the least icy are warm showers."""
        near = np.flatnonzero(rain.overcast > 0)
        iciness, drops = np.zeros((2, level.size), np.float32)
        fields = (ICINESS, DROPS)
        iciness[near], drops[near] = gaussian_fields(self.seed, fields, points.unit[:, near], points.hours[near], 3)
        continental = np.zeros_like(level)
        continental[near] = land_fraction(points.lat[near], points.lon[near], 200)
        iciness += 0.4 * continental
        deep = _ramp(iciness + 0.1 * rain.rate + 0.4 * np.maximum(4 - level, 0), -1.3, -0.1)
        shallow, tall = 0.6 * level, typical.typical_storm_height(rain.rate, level) + 0.6 * iciness
        height = shallow + deep * (tall - shallow)
        ice = typical.typical_ice(rain.rate, level) * np.exp(0.7 * iciness) * _ramp(height - level, 0, 2)
        fair = 0.045 * np.exp(0.9 * np.minimum(cloud, 2) + 0.3 * rain.systems) * _ramp(level, -1, 1)
        stormy = typical.typical_cloud_water(rain.rate, level) * np.exp(0.55 * cloud - 0.4 * continental)
        convective = typical.typical_convective(rain.rate)
        return {
            "cloud_water": fair + rain.overcast**2 * (stormy - fair),
            "ice": ice * rain.overcast**2,
            "storm_height": height,
            "convective": convective + (1 - convective) * (1 - deep) * (rain.rate > 0),
            "intercept_scale": np.exp(np.clip(0.2 + 0.4 * drops - 0.2 * iciness, -0.9, 0.9)),
        }


def _air(
    points: _Points, rain: _Rain, moisture: np.ndarray, heat_anomaly: np.ndarray, wind: np.ndarray
) -> dict[str, np.ndarray]:
    """Rain systems are moist and windy, and all varies more outside the tropics."""
    usual = points.usual
    variable = 1 - _ramp(usual.air_temperature, 290, 300)
    air = usual.air_temperature + (0.5 + 1.5 * variable) * heat_anomaly
    spread = 0.15 + 0.13 * variable
    moisture_anomaly = 0.65 * rain.systems + 0.6 * moisture + 0.3 * heat_anomaly
    vapour = usual.water_vapour * np.exp(spread * (moisture_anomaly - spread / 2))
    vapour = np.minimum(vapour * (1 + 0.08 * rain.overcast), 66 * np.exp(0.045 * np.minimum(air - 299, 2)))
    speed = climate.mean_wind(points.lat, 0 * wind) * (1 + 0.33 * wind + 0.08 * rain.systems)
    return {
        "water_vapour": vapour,
        "freezing_level": climate.freezing_level(air, vapour, 0 * air),
        "wind_speed": np.clip(speed, 0.5, 28),
    }


def _surface(points: _Points, rain: _Rain, heat_anomaly: np.ndarray) -> dict[str, np.ndarray]:
    """Land is warmest at 13:30 local time, most so where it is dry and clear."""
    usual = points.usual
    air = usual.air_temperature
    arid = 1 - _ramp(usual.rain, 0.1, 1.2)
    sun = np.cos(((points.hours % 24).astype(np.float32) + points.lon / 15 - 13.5) * (np.pi / 12))
    swing = (4 + 5 * arid) * _ramp(air, 260, 285) * (1 - 0.7 * rain.overcast)
    frozen_sea = (1 - _ramp(usual.sea_temperature, 271.6, 272.6)) * (1 - _ramp(air, 274, 277))
    return {
        "sea_temperature": np.maximum(usual.sea_temperature + 0.4 * heat_anomaly, climate.SEA_FREEZING_K),
        "land_temperature": air + 1.5 * heat_anomaly + swing * sun - 1.5 * rain.overcast,
        "sea_ice": np.maximum(frozen_sea, (1 - _ramp(air, 260, 265)) * (1 - _ramp(usual.sea_temperature, 274, 277))),
        "desert": arid * _ramp(air, 275, 283),
        "snow_cover": 1 - _ramp(air, 268, 274),
    }


def _points(lat: ArrayLike, lon: ArrayLike, time: ArrayLike) -> _Points:
    times = np.asarray(time, "datetime64[ms]")
    lats, lons, hours, phase = np.broadcast_arrays(
        np.asarray(lat, np.float32),
        np.asarray(lon, np.float32),
        (times - EPOCH) / np.timedelta64(1, "h"),
        climate.year_phase(times),
    )
    known = (np.abs(lats) <= 90) & np.isfinite(lons) & np.isfinite(hours)
    lats, lons, hours, phase = (np.where(known, values, 0).ravel() for values in (lats, lons, hours, phase))
    north, east = lats * (np.pi / 180), lons * (np.pi / 180)
    unit = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    return _Points(lats, lons, unit, hours, climate.normals(lats, lons, phase), known)


def _shaped(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    values = values.astype(np.float32, copy=False).reshape(known.shape)
    return values if known.all() else np.where(known, values, np.float32(np.nan))


def _ramp(values: np.ndarray, zero: float, one: float) -> np.ndarray:
    return np.clip((values - zero) * (1 / (one - zero)), 0, 1)


def _between(ends: tuple[float, float], share: np.ndarray) -> np.ndarray:
    return ends[0] + share * (ends[1] - ends[0])
