"""Optical properties of a volume of hydrometeors, tabulated against their state and amount."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from rainlib.errors import UsageError
from rainlib.forward import particles, sizes
from rainlib.forward.dda import DdaTable
from rainlib.forward.particles import Microphysics

SPECIES = ("cloud", "rain", "snow", "graupel", "melting")
AMOUNTS = 128
RATES_MM_H = np.geomspace(1e-3, 500, AMOUNTS)
CONTENTS_GM3 = np.geomspace(1e-4, 30, AMOUNTS)
PER_KM = 1e-3  # Np/km in 1 mm2 of cross-section per m3
HIGHEST_FREQUENCY_GHZ = 1000.0  # the limit of the permittivity models
KEPT_TABLES = 256  # of 0.2 MB each
DEFAULT_MICROPHYSICS = Microphysics()


@dataclass(frozen=True, eq=False)
class BulkTable:
    """The twelve coefficients of `mie` in Np/km per unit amount, shaped (state, amount, 12).

    The state is the temperature in K, or the melted fraction for melting snow. The amount is in mm/h for rain and
    melting snow, and otherwise in g m-3. Both axes are uniform, the second in the natural logarithm.
    """

    values: np.ndarray
    axis0_first: float
    axis0_step: float
    log_amount_first: float
    log_amount_step: float

    def coefficients(self, state: ArrayLike, amount: ArrayLike) -> np.ndarray:
        """The coefficients of this amount in Np/km, shaped (..., 12): bilinear, and held at the table's edges."""
        state, amount = np.broadcast_arrays(np.asarray(state, float), np.asarray(amount, float))
        row = (state - self.axis0_first) / self.axis0_step
        column = (np.log(np.maximum(amount, np.finfo(float).tiny)) - self.log_amount_first) / self.log_amount_step
        axes = [np.arange(length) for length in self.values.shape[:2]]
        places = np.clip(np.stack([row, column], axis=-1), 0, [axis[-1] for axis in axes])
        per_unit = RegularGridInterpolator(axes, self.values, bounds_error=False)(places)
        return amount[..., None] * per_unit.reshape(*amount.shape, self.values.shape[-1])


def table(species: str, frequency_ghz: float, microphysics: Microphysics = DEFAULT_MICROPHYSICS) -> BulkTable:
    """The table of one species at one frequency. It is kept in memory, and its values are read-only."""
    frequency = float(frequency_ghz)
    if species not in SPECIES:
        raise UsageError(f"species must be one of {', '.join(SPECIES)}, not {species!r}")
    if not 0 < frequency <= HIGHEST_FREQUENCY_GHZ:
        raise UsageError(f"the frequency must be above 0 and at most {HIGHEST_FREQUENCY_GHZ:g} GHz, not {frequency:g}")
    if species == "cloud":
        return _cloud_table(frequency)
    if species == "snow":
        return _frozen_table(frequency, microphysics.softness, microphysics.dda)
    if species == "graupel":
        return _frozen_table(frequency, None, None)
    return _falling_table(species, frequency, microphysics.drops, microphysics.intercept_scale, microphysics.rate)


def water_content(rain_mm_h: ArrayLike, microphysics: Microphysics = DEFAULT_MICROPHYSICS) -> np.ndarray:
    """The liquid water in rain of this rate, in g m-3."""
    rain = np.asarray(rain_mm_h, dtype=float)
    numbers = _drops_per_rate(microphysics.drops, microphysics.intercept_scale, microphysics.rate)
    per_rate = numbers @ sizes.mass_g(sizes.DROP_MM, sizes.WATER_DENSITY_KGM3)
    return rain * np.interp(np.log(np.maximum(rain, RATES_MM_H[0])), np.log(RATES_MM_H), per_rate)


@lru_cache(maxsize=KEPT_TABLES)
def _cloud_table(frequency_ghz: float) -> BulkTable:
    numbers = np.ones((AMOUNTS, 1)) / sizes.mass_g(particles.CLOUD_DROP_MM, sizes.WATER_DENSITY_KGM3)
    return _integrate(numbers, particles.cloud(frequency_ghz), particles.LIQUID_K, CONTENTS_GM3)


@lru_cache(maxsize=KEPT_TABLES)
def _frozen_table(frequency_ghz: float, softness: float | None, dda: DdaTable | None) -> BulkTable:
    numbers = sizes.flakes(CONTENTS_GM3) / CONTENTS_GM3[:, None]
    return _integrate(numbers, particles.frozen(frequency_ghz, softness, dda), particles.FROZEN_K, CONTENTS_GM3)


@lru_cache(maxsize=KEPT_TABLES)
def _falling_table(species: str, frequency_ghz: float, shape: str, intercept_scale: float, rate: str) -> BulkTable:
    numbers = _drops_per_rate(shape, intercept_scale, rate)
    if species == "melting":
        return _integrate(numbers, particles.melting(frequency_ghz), particles.MELTED_FRACTION, RATES_MM_H)
    return _integrate(numbers, particles.rain(frequency_ghz), particles.LIQUID_K, RATES_MM_H)


@lru_cache(maxsize=KEPT_TABLES)
def _drops_per_rate(shape: str, intercept_scale: float, rate: str) -> np.ndarray:
    return sizes.drops(RATES_MM_H, shape, intercept_scale, rate) / RATES_MM_H[:, None]


def _integrate(numbers: np.ndarray, optics: np.ndarray, states: np.ndarray, amounts: np.ndarray) -> BulkTable:
    """Sum the optics (state, size, 12) over the particles per m3 and unit amount (amount, size)."""
    values = np.ascontiguousarray(PER_KM * numbers @ optics)
    values.flags.writeable = False
    first, second = np.log(amounts[:2])
    return BulkTable(values, float(states[0]), float(states[1] - states[0]), float(first), float(second - first))
