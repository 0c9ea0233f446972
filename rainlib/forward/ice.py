"""Ice particles as spheres of ice and air, and Liu's (2004) softness parameter for those that are not spheres."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from rainlib.errors import UsageError
from rainlib.forward import mie, permittivity, sizes
from rainlib.forward.dda import DdaTable

ICE_DENSITY_KGM3 = 917.0
MASS_FACTOR, MASS_EXPONENT = 0.0185, 1.9  # snowflake mass = a dmax^b in kg and m (Brown and Francis 1995)
TRIAL_SOFTNESS = np.linspace(0, 1, 11)


def maximum_dimension(solid_mm: np.ndarray) -> np.ndarray:
    """The span in mm of a snowflake with the mass of this solid sphere."""
    mass_kg = sizes.mass_g(solid_mm, ICE_DENSITY_KGM3) / 1000
    return np.maximum(1000 * (mass_kg / MASS_FACTOR) ** (1 / MASS_EXPONENT), solid_mm)


def soft_diameter(solid_mm: np.ndarray, maximum_mm: np.ndarray, softness: float) -> np.ndarray:
    """d = d0 + SP (dmax - d0): the solid sphere at a softness of 0, the enclosing sphere at 1."""
    return solid_mm + softness * np.maximum(maximum_mm - solid_mm, 0)


def cross_sections(
    frequency_ghz: float, temperature_k: ArrayLike, solid_mm: np.ndarray, diameter_mm: np.ndarray
) -> np.ndarray:
    """The optics in mm2 (see `mie`) of the ice of a solid sphere spread through a larger one, by Maxwell Garnett."""
    solid = permittivity.ice(frequency_ghz, np.asarray(temperature_k))
    mixture = permittivity.maxwell_garnett(1.0, solid, (solid_mm / diameter_mm) ** 3)
    return mie.cross_sections(frequency_ghz, diameter_mm, mixture)


def fit_softness(table: DdaTable, frequency_ghz: float | Sequence[float]) -> float:
    """Find the softness with the least rms error in log scattering cross-section over a table's particles.

    Args:
        table: Cross-sections of one habit of snow.
        frequency_ghz: Several are fitted together. One between two of the table's is fitted to both, weighted by
            nearness.

    Returns:
        The softness, from 0 to 1.
    """
    groups = _groups(table, frequency_ghz)
    best = int(np.argmin([_rms_error(softness, groups) for softness in TRIAL_SOFTNESS]))
    around = TRIAL_SOFTNESS[max(best - 1, 0) : best + 2]
    fit = optimize.minimize_scalar(_rms_error, bounds=(around[0], around[-1]), args=(groups,), options={"xatol": 1e-4})
    return float(fit.x)


def scattering_error(table: DdaTable, frequency_ghz: float | Sequence[float], softness: float) -> float:
    """The rms natural logarithm of the soft sphere's scattering cross-section over the table's."""
    return _rms_error(softness, _groups(table, frequency_ghz))


def _groups(table: DdaTable, frequency_ghz: float | Sequence[float]) -> list[tuple[float, pd.DataFrame]]:
    groups = [group for frequency in np.atleast_1d(frequency_ghz) for group in table.neighbours(frequency)]
    if not groups:
        raise UsageError("give at least one frequency at which to fit the softness")
    return groups


def _rms_error(softness: float, groups: list[tuple[float, pd.DataFrame]]) -> float:
    squares = [np.mean(_log_errors(softness, rows) ** 2) for _, rows in groups]
    return float(np.sqrt(np.average(squares, weights=[weight for weight, _ in groups])))


def _log_errors(softness: float, rows: pd.DataFrame) -> np.ndarray:
    solid = rows.solid_mm.to_numpy()
    diameter = soft_diameter(solid, rows.maximum_mm.to_numpy(), softness)
    optics = cross_sections(rows.frequency_ghz.iloc[0], rows.temperature_k, solid, diameter)
    return np.log(optics[:, mie.SCATTERING] / rows.scattering_mm2.to_numpy())
