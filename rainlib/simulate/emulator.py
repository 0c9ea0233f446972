"""A fast stand-in for the forward model: polynomials fitted to it on first use, and cached.

Over sea and over land, one polynomial gives the temperature without precipitation and another what rain and ice add.
Over land each has a second half, the change per unit of reflectivity. States outside the fitted ranges are clamped.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from rainlib.environment import climate
from rainlib.forward.cache import cached
from rainlib.sensors import Instrument
from rainlib.simulate import polynomial, radiance
from rainlib.simulate import state as typical
from rainlib.simulate.polynomial import Polynomial
from rainlib.simulate.state import Scene, State

SOUNDER_ANGLES_DEG = (12.0, 37.0, 53.0, 61.0)
TEMPERATURE_K = {"sea": (271.0, 306.0), "land": (215.0, 322.0)}
HUMIDITY = {"sea": (0.25, 1.5), "land": (0.08, 1.6)}  # vapour, as a share of _moist_column
LEVEL_ANOMALY_KM = (-1.8, 1.2)  # from the freezing level that goes with the temperature and vapour
MAX_WIND = 28.0  # m/s
MAX_RAIN = 100.0  # mm/h
MAX_ICE = 10.0  # kg m-2
MAX_CLOUD = 3.0  # kg m-2
MIN_FILL = 0.4  # of the height of the freezing level, for the rain
MAX_ICE_DEPTH_KM = 10.0
INTERCEPT_SCALES = (0.4, 1.0, 2.5)
WIND = 6  # its place among the variables
NEVER = 99  # a cost beyond any budget
GREY = 0.8  # the emissivity, besides 1, at which land is computed

# How much of a term's budget each variable takes: rain, ice, cloud, temperature, vapour, freezing level, wind, share
# of the warm layer with rain, depth of the ice, convective share, drop sizes.
COSTS = {
    "dry": (NEVER, NEVER, 0.8, 1.1, 1, 1.2, 1.2, NEVER, NEVER, NEVER, NEVER),
    "wet": (1, 1.2, 2, 2.2, 2.2, 2.2, 3.4, 3.4, 2.6, 3, 2.8),
}
BUDGETS = {"sea_dry": 4.45, "sea_wet": 7.4, "land_dry": 4.0, "land_wet": 7.0}
SAMPLES = {"sea_dry": 700, "sea_wet": 2600, "land_dry": 400, "land_wet": 1500}


@dataclass(frozen=True)
class Emulator:
    angles_deg: np.ndarray
    emissivities: np.ndarray  # (cover, channel x angle)
    fits: dict[str, Polynomial]

    def __call__(self, state: State) -> np.ndarray:
        """Float32 (point, channel, angle) for a one-dimensional state, mixing its surfaces by area."""
        ice = (1 - state.land_fraction) * state.sea_ice
        solid = state.land_fraction + ice
        out = np.zeros((solid.size, self.emissivities.shape[1]), np.float32)
        sea, land = np.flatnonzero(solid < 1), np.flatnonzero(solid > 0)
        if not land.size:
            out = self._over("sea", state)
        elif sea.size:
            out[sea] = self._over("sea", state.select(sea))
        if land.size:
            part = state.select(land)
            snow = part.land_fraction * part.snow_cover
            desert = (part.land_fraction - snow) * part.desert
            covers = (part.land_fraction - snow - desert, desert, snow, ice[land])
            reflectivity = np.einsum("kp,kc->cp", covers, 1 - self.emissivities).T
            black, change = np.split(self._over("land", part), 2, axis=1)
            share = solid[land, None]
            out[land] = (1 - share) * out[land] + share * black + reflectivity * change
        return out.reshape(solid.size, out.shape[1] // len(self.angles_deg), len(self.angles_deg))

    def angle_weights(self, incidence_deg: np.ndarray) -> np.ndarray:
        """(point, angle): Lagrange's weights in the logarithm of the cosine."""
        if len(self.angles_deg) == 1:
            return np.ones((incidence_deg.size, 1), np.float32)
        x, nodes = (np.log(np.cos(np.radians(np.minimum(np.abs(a), 70)))) for a in (incidence_deg, self.angles_deg))
        weights = np.ones((x.size, nodes.size), np.float32)
        for k, node in enumerate(nodes.tolist()):
            for other in np.delete(nodes, k).tolist():
                weights[:, k] *= (x - other) / (node - other)
        return weights

    def _over(self, surface: str, state: State) -> np.ndarray:
        out = self.fits[f"{surface}_dry"](_variables(state, surface, "dry"))
        wet = np.flatnonzero((state.rain > 0) | (state.ice > 0))
        out[wet] += self.fits[f"{surface}_wet"](_variables(state.select(wet), surface, "wet"))
        return out


@cache
def emulator(instrument: Instrument) -> Emulator:
    """An imager is emulated at its channels' nominal angles, a sounder at four between which it is interpolated."""
    angles = np.array([instrument.incidence_deg] if instrument.is_imager else SOUNDER_ANGLES_DEG)
    sources = [Path(str(module.__file__)).read_bytes() for module in (radiance, polynomial, typical, climate)]
    arrays = cached("emulator", (instrument, sources), lambda: _fit(instrument, angles))
    fits = {name: Polynomial(arrays[f"{name}_terms"], arrays[name]) for name in BUDGETS}
    return Emulator(angles, np.repeat(radiance.solid_emissivities(instrument), len(angles), axis=1), fits)


def _fit(instrument: Instrument, angles: np.ndarray) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for surface in ("sea", "land"):
        dry = None
        for kind in ("dry", "wet"):
            name = f"{surface}_{kind}"
            state = _samples(surface, kind, SAMPLES[name])
            targets = _targets(instrument, state, surface, angles)
            if dry is not None:
                targets -= dry(_variables(state, surface, "dry"))
            costs = np.array(COSTS[kind], float)
            costs[WIND] += NEVER * (surface == "land")
            dry = polynomial.fit(_variables(state, surface, kind), targets, costs, BUDGETS[name], 2 * (kind == "wet"))
            arrays |= {f"{name}_terms": dry.terms, name: dry.coefficients}
    return arrays


def _targets(instrument: Instrument, state: State, surface: str, angles: np.ndarray) -> np.ndarray:
    def direct(emissivity: float | None) -> np.ndarray:
        tb = radiance.direct_temperature(instrument, state, angles, emissivity)
        return tb.transpose(0, 2, 1).reshape(len(tb), -1)

    if surface == "sea":
        return direct(None)
    black = direct(1.0)
    return np.hstack([black, (direct(GREY) - black) / (1 - GREY)])


def _moist_column(temperature_k: np.ndarray) -> np.ndarray:
    """Vapour in kg m-2 that is usual in rain at this surface temperature."""
    return 55 * np.exp(0.05 * (np.minimum(temperature_k, 300) - 300))


def _usual_level(temperature_k: np.ndarray, vapour: np.ndarray) -> np.ndarray:
    return climate.freezing_level(temperature_k - radiance.AIR_BELOW_SURFACE_K, vapour, 0 * vapour)


def _variables(state: State, surface: str, kind: str) -> np.ndarray:
    """(variable, point) in the order of COSTS, each of order 1. Amounts are compressed, as they saturate."""
    skin = np.clip(state.sea_temperature if surface == "sea" else state.land_temperature, *TEMPERATURE_K[surface])
    moist = _moist_column(skin)
    vapour = np.clip(state.water_vapour, HUMIDITY[surface][0] * moist, HUMIDITY[surface][1] * moist)
    usual = _usual_level(skin, vapour)
    level = np.clip(state.freezing_level, usual + LEVEL_ANOMALY_KM[0], usual + LEVEL_ANOMALY_KM[1])
    cloud = np.minimum(state.cloud_water, MAX_CLOUD)
    out = np.zeros((len(COSTS[kind]), skin.size), np.float32)
    out[2] = 3 * cloud / (cloud + 0.75) - 1
    out[3], out[4], out[5] = (skin - 288) / 18, np.log(vapour + 6) * 1.2 - 4, level / 3 - 1
    out[WIND] = np.minimum(state.wind_speed, MAX_WIND) / 12 - 1
    if kind == "wet":
        fill = np.maximum((radiance.rain_depth_km(state) + 0.01) / (state.freezing_level + 0.01), MIN_FILL)
        rain, ice = np.minimum(state.rain, MAX_RAIN) * fill * level, np.minimum(state.ice, MAX_ICE)
        out[0], out[1] = np.log1p(rain / 7) / 2, np.log1p(ice / 0.9) / 1.5
        out[7] = 2 * (1 - fill)
        out[8] = np.minimum(radiance.ice_depth_km(state), MAX_ICE_DEPTH_KM) / 4 - 1.3
        out[9] = 2 * state.convective - 1
        out[10] = np.log(np.clip(state.intercept_scale, INTERCEPT_SCALES[0], INTERCEPT_SCALES[-1]))
    return out


def _samples(surface: str, kind: str, count: int) -> State:
    """States that fill the fitted ranges, their edges included, more widely than the weather does."""
    random = np.random.default_rng(0)

    def between(low: float, high: float, power: float = 1) -> np.ndarray:
        return low + (high - low) * np.clip(random.uniform(-0.04, 1.04, count), 0, 1) ** power

    skin = between(*TEMPERATURE_K[surface], 0.7)
    if (surface, kind) == ("land", "wet"):
        skin[count // 3 :] = between(275, 308)[count // 3 :]
    vapour = _moist_column(skin) * between(*HUMIDITY[surface])
    level = np.maximum(_usual_level(skin, vapour) + between(*LEVEL_ANOMALY_KM), 0)
    values = {"sea_temperature": skin, "water_vapour": vapour, "freezing_level": level}
    values |= {"wind_speed": between(0, MAX_WIND, 1.3), "cloud_water": between(0, MAX_CLOUD, 3)}
    if kind == "wet":
        rain = np.expm1(between(0, np.log1p(MAX_RAIN), 1.5))
        shallow = random.random(count) < 0.2
        ice = np.minimum(typical.typical_ice(rain, level) * between(0, 6, 2), MAX_ICE)
        unrelated = slice(None, None, 6)  # anvils, and cores at the limits
        ice[unrelated] = between(0, MAX_ICE)[unrelated]
        rain[::12] = between(0, MAX_RAIN)[::12]
        cloud = typical.typical_cloud_water(rain, level) * between(0, 3.5, 1.5)
        values |= {
            "rain": rain,
            "ice": ice * ~shallow,
            "cloud_water": np.minimum(cloud, MAX_CLOUD),
            "storm_height": np.where(shallow, level * between(MIN_FILL, 1), level + between(2, MAX_ICE_DEPTH_KM)),
            "convective": between(0, 1),
            "intercept_scale": random.choice(INTERCEPT_SCALES, count),
        }
    return Scene(**values).state(np.zeros(count), 0, np.datetime64("2000-01-01"))
