"""A sounder's tables: rain rate and its error against each signal, by air temperature and incidence angle.

The forward model runs once as assumed and once for each doubt about the assumptions. All of these are ours.
"""

from dataclasses import dataclass, replace
from functools import partial
from inspect import getsource

import numpy as np

from rainlib.environment.climate import FREEZING_FIT, freezing_level
from rainlib.forward import (
    Atmosphere,
    BeamFilling,
    Hydrometeors,
    Land,
    Sea,
    channel_temperature,
    environment_atmosphere,
)
from rainlib.forward.cache import Arrays, cached
from rainlib.retrieval.common.profiles import KINDS, MICROPHYSICS, hydrometeors
from rainlib.retrieval.gsmap import profiles, sounder_signals
from rainlib.retrieval.gsmap.profiles import Profiles
from rainlib.retrieval.gsmap.sounder_signals import emission_signal, opacity, scattering_signal
from rainlib.sensors import Instrument

CHANNELS = ("23", "31", "89", "150")
AIR_K = np.linspace(270.0, 305.0, 8)
ANGLES_DEG = np.linspace(0.0, 66.0, 12)
SCATTERING_K = np.linspace(-60.0, 340.0, 401)
EMISSION = np.linspace(-0.4, 4.6, 251)  # opacity above that at 0 mm/h
UNIFORM_MM_H = np.array([0, 0.1, 0.3, 0.6, 1, 1.7, 3, 5, 8, 13, 20, 32, 50, 90, 160])
MEAN_MM_H = np.append(0, np.geomspace(0.2, 50, 30))
LEAST_GROWTH = 0.55  # the lowest power of the rate that a signal may grow with: a flatter curve would amplify noise
ICE_SCALE = 2.0  # on the profiles' ice, which scatters less at 166 GHz than GMI sees in rain of the same rate
LEVELS = 16

RAINING_VAPOUR = (52.0, 0.055)  # kg m-2 under air of 300 K, and its relative growth per K
LOWEST_RAIN_KM = 1.5  # under a lower freezing level, supercooled cloud would pass for heavy rain
CLOUD_KGM2 = (0.1, 0.4, 1.5)  # without rain; more at 1 mm/h, growing as the root of the rate; at most
FILLING = (10.0, 0.32, 0.6)  # a footprint in km, with its filling rate in mm/h and its spread of ln R
FILLING_POWER = 0.5  # of the footprint's size, with which the filling rate grows
SPREAD_PER_E_FOLD = 0.3  # growth of the variance of ln R with the logarithm of the footprint's size


@dataclass(frozen=True)
class Assumption:
    """Factors on the usual column, and its surface."""

    vapour: float = 1.0
    cloud: float = 1.0
    ice: float = 1.0
    wind_speed: float = 8.0  # m/s
    emissivity: float = 0.94  # of land


USUAL = Assumption()
DOUBTS = (  # each about one sigma; vapour must be first
    replace(USUAL, vapour=0.8),
    replace(USUAL, cloud=2.0),
    replace(USUAL, ice=0.5, wind_speed=12.0, emissivity=0.91),
)


def beam_filling(size_km: float) -> BeamFilling:
    """A larger footprint is less often full of rain, and holds a wider range of rates."""
    usual_km, filling_mm_h, spread = FILLING
    variance = spread**2 + SPREAD_PER_E_FOLD * np.log(size_km / usual_km)
    return BeamFilling(filling_mm_h * (size_km / usual_km) ** FILLING_POWER, float(np.sqrt(max(variance, 0))))


def sounder_tables(instrument: Instrument, sea: bool, shapes: Profiles) -> Arrays:
    """Float32 tables on (air, angle, signal, value), for the sea or for land.

    ``scattering`` and, at sea, ``emission`` hold a rate and its error in mm/h; rates go on below zero. ``zero`` has one
    node of signal and holds Tb89_o and Tb150_o; at sea also the opacities at 23 and 31 GHz and the vapour ratio.
    """
    return cached("gsmap-sounder", (instrument, sea, shapes, _SOURCES), partial(_build, instrument, sea, shapes))


def _build(instrument: Instrument, sea: bool, shapes: Profiles) -> Arrays:
    uniform = np.stack([_uniform_rain(instrument, sea, shapes, each) for each in (USUAL, *DOUBTS)])
    *low, tb89, tb150 = _footprint_means(instrument, uniform)
    zero = [tb89[0, ..., :1], tb150[0, ..., :1]]
    tables = {"scattering": _inverted(scattering_signal(tb89, tb150, zero[0], zero[1], sea), SCATTERING_K)}
    if sea:
        depths = [opacity(tb, AIR_K[:, None, None]) for tb in low]
        rise23, rise31 = (depth - depth[0, ..., :1] for depth in depths)
        ratio = rise31[1, ..., :1] / rise23[1, ..., :1]
        zero += [depths[0][0, ..., :1], depths[1][0, ..., :1], ratio]
        tables["emission"] = _inverted(emission_signal(rise23, rise31, ratio), EMISSION)
    tables["zero"] = np.stack(zero, axis=-1)
    return {name: np.ascontiguousarray(values, np.float32) for name, values in tables.items()}


def _uniform_rain(instrument: Instrument, sea: bool, shapes: Profiles, assumed: Assumption) -> np.ndarray:
    """Brightness temperatures on (air, rate, angle, channel). Raining air is moist, whatever the climatology says."""
    air_k, rate = (plane.ravel() for plane in np.meshgrid(AIR_K, UNIFORM_MM_H, indexing="ij"))
    vapour = RAINING_VAPOUR[0] * np.exp(RAINING_VAPOUR[1] * (air_k - 300))
    level = np.maximum(freezing_level(air_k, vapour, 0 * air_k), LOWEST_RAIN_KM)
    air = environment_atmosphere(air_k, level, vapour * assumed.vapour, levels=LEVELS)
    organised = profiles.organised_share(level)
    regimes = {"frontal": 1 - organised, "organised": organised} if sea else {"land": np.ones_like(level)}
    water = _hydrometeors(shapes, regimes, rate, air, assumed)
    surface = (
        Sea(np.maximum(air_k + 1, 272), assumed.wind_speed)
        if sea
        else Land(air_k, assumed.emissivity, assumed.emissivity)
    )
    channels = CHANNELS if sea else CHANNELS[2:]
    tb = channel_temperature(instrument, air, water, surface, MICROPHYSICS, channels=channels, incidence_deg=ANGLES_DEG)
    return tb.reshape(AIR_K.size, UNIFORM_MM_H.size, *tb.shape[1:])


def _hydrometeors(
    shapes: Profiles, regimes: dict[str, np.ndarray], rate: np.ndarray, air: Atmosphere, assumed: Assumption
) -> Hydrometeors:
    """The mean of the regimes' convective and stratiform columns. A wide footprint is less cloudy where it is dry."""
    cloud = np.minimum(CLOUD_KGM2[0] + CLOUD_KGM2[1] * np.sqrt(rate), CLOUD_KGM2[2])
    convective = profiles.convective_share(rate)
    amounts = np.zeros((4, *air.thickness_km.shape))
    for regime, share in regimes.items():
        for kind, weight in zip(KINDS, (convective, 1 - convective), strict=True):
            part = hydrometeors(shapes[regime, kind], rate, air, cloud * assumed.cloud)
            amounts += (share * weight)[:, None] * np.array(
                [part.cloud_gm3, part.rain_mm_h, part.snow_gm3, part.graupel_gm3]
            )
    return Hydrometeors(amounts[0], amounts[1], *amounts[2:] * assumed.ice * ICE_SCALE)


def _footprint_means(instrument: Instrument, uniform: np.ndarray) -> list[np.ndarray]:
    """Each channel on (assumption, air, angle, mean rate), filled as its own footprint is at each angle."""
    channels = []
    for name, tb in zip(CHANNELS[-uniform.shape[-1] :], np.moveaxis(uniform, -1, 0), strict=True):
        sizes = np.sqrt(np.prod(instrument.footprint_km(name, ANGLES_DEG), axis=0))
        means = [beam_filling(km).average(tb[..., at], UNIFORM_MM_H, MEAN_MM_H) for at, km in enumerate(sizes)]
        channels.append(np.stack(means, axis=2))
    return channels


def _inverted(signal: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """From signals on (assumption, air, angle, rate) to the rate and its error on (air, angle, node, 2)."""
    table = np.empty((AIR_K.size, ANGLES_DEG.size, nodes.size, 2))
    for air, angle in np.ndindex(table.shape[:2]):
        usual, *others = (_rates(curve, nodes) for curve in signal[:, air, angle])
        table[air, angle, :, 0] = usual
        # The error never falls as the signal grows, though all curves may end at one rate.
        error = np.linalg.norm(np.array(others) - usual, axis=0)
        error[nodes < 0] = np.interp(0, nodes, error)
        table[air, angle, :, 1] = np.maximum.accumulate(error)
    return table


def _rates(curve: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Rates at the nodes, which go on below zero at the curve's slope up to 1 mm/h."""
    least = MEAN_MM_H[1:] ** LEAST_GROWTH
    rise = np.append(0, least * np.maximum.accumulate(np.maximum((curve[1:] - curve[0]) / least, nodes[1] - nodes[0])))
    beyond = nodes - curve[0]
    return np.interp(beyond, rise, MEAN_MM_H) + np.minimum(beyond, 0) / np.interp(1.0, MEAN_MM_H, rise)


_SOURCES = (getsource(sounder_signals), getsource(profiles), FREEZING_FIT)
