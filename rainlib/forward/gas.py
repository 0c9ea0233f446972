"""Absorption by clear air in Np/km: oxygen and nitrogen (Rosenkranz 1993) and water vapour (Rosenkranz 1998).

All that depends on temperature alone is tabulated once, so the kernels hold no exponential and no power.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rainlib.errors import UsageError
from rainlib.io.kernels import kernel

REFERENCE_K = 300.0  # of the line parameters
COLDEST_K, WARMEST_K, STEP_K = 100.0, 400.0, 0.25  # our table; interpolating in it errs by under 1e-4
HIGHEST_GHZ = 800.0  # the vapour model's stated range
BAR_PER_HPA = 1e-3

# Rosenkranz (1993). The scales turn cm2 Hz per molecule and hPa of gas at 300 K into Np/km.
OXYGEN_SCALE = 0.5034e12 / np.pi
OXYGEN_VAPOUR_BROADENING = 1.1  # relative to dry air
OXYGEN_MIXING_EXPONENT = 0.8
DEBYE_STRENGTH_CM2_HZ, DEBYE_WIDTH_GHZ_BAR = 1.6e-17, 0.56  # oxygen's non-resonant band
NITROGEN_CONTINUUM, NITROGEN_EXPONENT = 6.4e-14, 3.55  # Np/km per (hPa GHz)^2

# Rosenkranz (1998)
VAPOUR_SCALE = 3.335e12 / np.pi * 216.68 / REFERENCE_K
CUTOFF_GHZ = 750.0  # a line ends this far from its centre; the continuum holds the rest
FOREIGN_CONTINUUM, FOREIGN_EXPONENT = 5.43e-10, 3.0  # Np/km per (hPa GHz)^2
SELF_CONTINUUM, SELF_EXPONENT = 1.8e-8, 7.5

_kernel = kernel(error_model="numpy", fastmath={"reassoc", "contract"})


def absorption(
    frequency_ghz: float, pressure_hpa: ArrayLike, temperature_k: ArrayLike, vapour_hpa: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Absorption by water vapour and by dry air, in Np/km. The pressure is the total; the states broadcast."""
    wet, dry = _wet_and_dry([frequency_ghz], pressure_hpa, temperature_k, vapour_hpa)
    return wet[..., 0], dry[..., 0]


def total_absorption(
    frequencies_ghz: ArrayLike, pressure_hpa: ArrayLike, temperature_k: ArrayLike, vapour_hpa: ArrayLike
) -> np.ndarray:
    """Absorption by all gases in Np/km, with frequency as a new last axis. A missing state gives NaN."""
    wet, dry = _wet_and_dry(frequencies_ghz, pressure_hpa, temperature_k, vapour_hpa)
    wet += dry
    return wet


def _wet_and_dry(frequencies_ghz: ArrayLike, *state: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    frequencies = np.array(frequencies_ghz, float).ravel()
    pressure, temperature, vapour = np.broadcast_arrays(*(np.asarray(values, float) for values in state))
    _check(frequencies, pressure, temperature, vapour)
    place = (temperature.ravel() - COLDEST_K) / STEP_K
    row = np.nan_to_num(place).astype(np.int64)
    states = row, place - row, (pressure - vapour).flatten(), vapour.flatten()
    wet, dry = np.empty((2, row.size, frequencies.size))
    _vapour_absorption(frequencies, *states, *_vapour_table(), wet)
    _dry_absorption(frequencies, *states, *_dry_table(), dry)
    shape = (*pressure.shape, frequencies.size)
    return wet.reshape(shape), dry.reshape(shape)


def _check(frequencies: np.ndarray, pressure: np.ndarray, temperature: np.ndarray, vapour: np.ndarray) -> None:
    if not np.all((frequencies > 0) & (frequencies <= HIGHEST_GHZ)):
        raise UsageError(f"gas absorption needs frequencies above 0 and up to {HIGHEST_GHZ:g} GHz, not {frequencies}")
    if np.any((temperature < COLDEST_K) | (temperature > WARMEST_K)):
        raise UsageError(f"gas absorption needs air temperatures of {COLDEST_K:g} to {WARMEST_K:g} K")
    if np.any((vapour < 0) | (vapour > pressure)):
        raise UsageError("gas absorption needs vapour pressures between 0 and the total pressure")


def _lines(name: str) -> np.ndarray:
    return np.loadtxt(Path(__file__).with_name(f"{name}_lines.csv"), delimiter=",", unpack=True)


def _coldness() -> np.ndarray:
    """300 K over each temperature of the table, as a column."""
    return REFERENCE_K / np.arange(COLDEST_K, WARMEST_K + 2 * STEP_K, STEP_K)[:, None]


@cache
def _vapour_table() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Line centres; strength and the two widths per hPa (temperature, 3, line); the two continua (temperature, 2)."""
    centre, strength, energy, air_width, air_exponent, self_width, self_exponent = _lines("vapour")
    cold = _coldness()
    lines = (
        VAPOUR_SCALE * strength / centre**2 * cold**3.5 * np.exp(energy * (1 - cold)),
        BAR_PER_HPA * air_width * cold**air_exponent,
        BAR_PER_HPA * self_width * cold**self_exponent,
    )
    continua = FOREIGN_CONTINUUM * cold**FOREIGN_EXPONENT, SELF_CONTINUUM * cold**SELF_EXPONENT
    return centre.copy(), np.stack(lines, axis=1), np.hstack(continua)


@cache
def _dry_table() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Line centres; strength, width and mixing per hPa (temperature, 3, line); nitrogen's continuum (temperature).

    The non-resonant band is the last line, at zero frequency, where both halves of the line shape count it.
    Widths go as 1/T, as in pyrtlib's R98.
    """
    centre, strength, energy, width, mixing, mixing_slope = _lines("oxygen")
    cold = _coldness()
    resonant = strength / centre**2 * np.exp(energy * (1 - cold))
    lines = (
        OXYGEN_SCALE * cold**3 * np.hstack([resonant, DEBYE_STRENGTH_CM2_HZ / 2 / cold]),
        BAR_PER_HPA * cold * np.append(width, DEBYE_WIDTH_GHZ_BAR),
        BAR_PER_HPA * cold**OXYGEN_MIXING_EXPONENT * (np.append(mixing, 0) + np.append(mixing_slope, 0) * (cold - 1)),
    )
    return np.append(centre, 0), np.stack(lines, axis=1), NITROGEN_CONTINUUM * cold[:, 0] ** NITROGEN_EXPONENT


@_kernel
def _vapour_absorption(
    frequencies: np.ndarray,
    row: np.ndarray,
    weight: np.ndarray,
    air: np.ndarray,
    vapour: np.ndarray,
    centre: np.ndarray,
    lines: np.ndarray,
    continua: np.ndarray,
    out: np.ndarray,
) -> None:
    """Van Vleck-Weisskopf lines, lowered to meet zero at the cutoff, and the continuum."""
    strength, width, floor = np.empty(centre.size), np.empty(centre.size), np.empty(centre.size)
    for i in range(row.size):
        j, b, a = row[i], weight[i], 1 - weight[i]
        for k in range(centre.size):
            strength[k] = a * lines[j, 0, k] + b * lines[j + 1, 0, k]
            width[k] = air[i] * (a * lines[j, 1, k] + b * lines[j + 1, 1, k])
            width[k] += vapour[i] * (a * lines[j, 2, k] + b * lines[j + 1, 2, k])
            floor[k] = 1 / (CUTOFF_GHZ * CUTOFF_GHZ + width[k] * width[k])
        continuum = air[i] * (a * continua[j, 0] + b * continua[j + 1, 0])
        continuum += vapour[i] * (a * continua[j, 1] + b * continua[j + 1, 1])
        for n in range(frequencies.size):
            f, total = frequencies[n], continuum
            for k in range(centre.size):
                near = 1 / ((f - centre[k]) * (f - centre[k]) + width[k] * width[k]) - floor[k]
                far = 1 / ((f + centre[k]) * (f + centre[k]) + width[k] * width[k]) - floor[k]
                total += strength[k] * width[k] * (max(near, 0.0) + max(far, 0.0))
            out[i, n] = total * vapour[i] * f * f


@_kernel
def _dry_absorption(
    frequencies: np.ndarray,
    row: np.ndarray,
    weight: np.ndarray,
    air: np.ndarray,
    vapour: np.ndarray,
    centre: np.ndarray,
    lines: np.ndarray,
    nitrogen: np.ndarray,
    out: np.ndarray,
) -> None:
    """Oxygen lines with first-order mixing, and absorption induced by collisions of nitrogen."""
    strength, width, mixing = np.empty(centre.size), np.empty(centre.size), np.empty(centre.size)
    for i in range(row.size):
        j, b, a = row[i], weight[i], 1 - weight[i]
        broadening, pressure = air[i] + OXYGEN_VAPOUR_BROADENING * vapour[i], air[i] + vapour[i]
        for k in range(centre.size):
            strength[k] = a * lines[j, 0, k] + b * lines[j + 1, 0, k]
            width[k] = broadening * (a * lines[j, 1, k] + b * lines[j + 1, 1, k])
            mixing[k] = pressure * (a * lines[j, 2, k] + b * lines[j + 1, 2, k])
        continuum = air[i] * (a * nitrogen[j] + b * nitrogen[j + 1])
        for n in range(frequencies.size):
            f, total = frequencies[n], continuum
            for k in range(centre.size):
                below, above, w = f - centre[k], f + centre[k], width[k]
                near, far = below * below + w * w, above * above + w * w
                total += strength[k] * ((w + below * mixing[k]) * far + (w - above * mixing[k]) * near) / (near * far)
            out[i, n] = total * air[i] * f * f
