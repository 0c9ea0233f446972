"""A seeded stochastic cloud model, ours: storms, their columns, and the fields of rain that they make.

A storm's columns form one sequence, from clear air through cloud to the heaviest rain. Its fields say where in that
sequence each cell of a periodic tile lies. The constants are ours; docs/algorithms/gprof.md says how they were set.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rainlib.forward import Atmosphere, Hydrometeors

SEED = 2001
STORMS, TILES_PER_STORM = 60, 3  # at each freezing level
CELLS, CELL_KM = 40, 3.0  # along a tile's side
RATES_MM_H = np.array([0, 0, 0, 0.3, 1, 2.5, 6, 13, 28, 60, 150])  # of the sequence
CLOUD_SHARES = np.array([0, 0.4, 1, 1, 1, 1, 1, 1, 1, 1, 1])
ONSET = 2  # the last column without rain
SHALLOW_SHARE = 0.3  # of storms: those that make no ice
RAIN_GM3 = (0.072, 0.88)  # W = a R^b, of Marshall and Palmer's drops
ICE_EXPONENT, CLOUD_GROWTH = 0.85, 0.5  # ice goes as R^0.85; cloud grows by this share for each root of mm/h
ICE_KGM2, MOST_ICE_KGM2 = 0.2, 25.0  # the median above 1 mm/h, and the limit
SHALLOW_ALOFT = 2.0  # small drops: a shallow storm holds the water of this many times its rate
SHALLOW_KM, DEEP_KM = 25.0, 200.0  # median outer scales of the fields
RARE_FROM_MM_H, RARE_TO_MM_H, HEAVY_RARITY = 0.1, 30.0, 0.5
THRESHOLDS = (-2.0, 2.5)  # the Gaussian field's value at which a tile rains
USUAL_THRESHOLD = (2.0, 1.3)  # mean and sigma in nature; wet tiles are drawn too often, and weigh less


@dataclass(frozen=True)
class Climate:
    """The constants that ``infra/fits/gprof_clouds.py`` varies and cross-validates."""

    onset_kgm2: float = 0.35  # median cloud water at which rain begins, under a freezing level of 4 km
    stratiform_aloft: float = 0.9  # a stratiform column's rain over that at the surface
    rarity: float = 2.0  # see ``rate_prior``


@dataclass(frozen=True)
class Columns:
    """The sequences of all storms at one freezing level, on (storm x sequence)."""

    water: Hydrometeors
    properties: dict[str, np.ndarray]  # rates in mm/h and paths in kg m-2


def storm_columns(air: Atmosphere, level_km: float, climate: Climate) -> Columns:
    """The same storms grow at every freezing level, so that the database changes smoothly with it."""
    random = np.random.default_rng(SEED)

    def each(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, RATES_MM_H.size)

    def scatter(sigma: float) -> np.ndarray:
        return each(random.lognormal(0, sigma, STORMS))

    def spread(path: np.ndarray, bottom: np.ndarray | float, top: np.ndarray) -> np.ndarray:
        return air.share_between(bottom, top) * (path / (top - bottom))[:, None]

    rate, deep = np.tile(RATES_MM_H, STORMS), each(np.arange(STORMS) >= SHALLOW_SHARE * STORMS)
    convective = rate**2 / (rate**2 + (np.where(deep, 10, 2) * scatter(0.5)) ** 2)
    low = np.minimum(each(random.uniform(1.5, 4, STORMS)) + 0.1 * rate, level_km)
    top = np.where(deep, level_km, low)
    aloft = np.where(deep, convective + (1 - convective) * climate.stratiform_aloft, SHALLOW_ALOFT) * scatter(0.25)
    cloud = climate.onset_kgm2 * np.sqrt(level_km / 4) * scatter(0.5) * np.where(deep, 0.8, 1.3)
    cloud *= np.tile(CLOUD_SHARES, STORMS) * (1 + CLOUD_GROWTH * np.sqrt(rate))
    ice = ICE_KGM2 * scatter(0.6) * rate**ICE_EXPONENT * np.where(deep, 1, 0.3 * rate / (rate + 20))
    ice = MOST_ICE_KGM2 * np.tanh(ice / MOST_ICE_KGM2)
    ice_top = level_km + (3 + 4 * convective) * scatter(0.2)
    water = Hydrometeors(
        cloud_gm3=spread(cloud, 0.25 * top, top + convective + 0.5),
        rain_mm_h=air.share_between(0, top) * (rate * aloft)[:, None],
        snow_gm3=spread(ice * (1 - 0.6 * convective), level_km, ice_top),
        graupel_gm3=spread(ice * 0.6 * convective, level_km, ice_top),
    )
    properties = {
        "rain_rate": rate,
        "convective_rate": convective * rate,
        "rain_water_path": RAIN_GM3[0] * (rate * aloft) ** RAIN_GM3[1] * top,
        "cloud_water_path": cloud,
        "ice_water_path": ice,
    }
    return Columns(water, properties)


def rate_prior(rate_mm_h: np.ndarray, climate: Climate) -> np.ndarray:
    """A factor on each footprint's prior, since the fields rain more readily than real cloud does."""
    relief = (1 + rate_mm_h / RARE_TO_MM_H) ** (climate.rarity - HEAVY_RARITY)
    return relief / (1 + rate_mm_h / RARE_FROM_MM_H) ** climate.rarity


def storm_fields() -> tuple[np.ndarray, np.ndarray]:
    """Each cell's fractional index into the columns, on (tile, y, x), and each tile's prior weight.

    A Gaussian field with a power-law spectrum makes cloud as it nears a threshold, and lognormal rain beyond it.
    """
    random, tiles = np.random.default_rng(SEED + 1), STORMS * TILES_PER_STORM
    shape = (tiles, 1, 1)
    wavenumber = np.hypot(fft.fftfreq(CELLS, CELL_KM)[:, None], fft.rfftfreq(CELLS, CELL_KM))
    storm = np.arange(tiles).reshape(shape) // TILES_PER_STORM
    size_km = np.where(storm < SHALLOW_SHARE * STORMS, SHALLOW_KM, DEEP_KM) * random.lognormal(0, 0.5, shape)
    spectrum = (1 + (wavenumber * size_km) ** 2) ** -0.85
    field = fft.irfft2(fft.rfft2(random.standard_normal((tiles, CELLS, CELLS))) * spectrum)
    field = (field - field.mean((1, 2), keepdims=True)) / field.std((1, 2), keepdims=True)
    threshold = random.permutation(np.linspace(*THRESHOLDS, tiles)).reshape(shape)
    excess = field - threshold
    rate = random.lognormal(0, 0.6, shape) * np.expm1(random.uniform(0.7, 1.3, shape) * np.maximum(excess, 0))
    cloud = np.clip(1 + excess / random.uniform(0.7, 3, shape), 0, 1) ** 2
    place = np.interp(cloud, CLOUD_SHARES[: ONSET + 1], np.arange(ONSET + 1))
    place += np.interp(rate, RATES_MM_H[ONSET:], np.arange(RATES_MM_H.size - ONSET)).clip(max=RATES_MM_H.size - 3.001)
    prior = np.exp(-0.5 * ((threshold.ravel() - USUAL_THRESHOLD[0]) / USUAL_THRESHOLD[1]) ** 2)
    return place + storm * RATES_MM_H.size, prior
