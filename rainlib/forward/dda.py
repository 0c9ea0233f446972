"""A user's table of ice cross-sections from the discrete-dipole approximation (DDA), in the layout of Liu's scatdb."""

import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rainlib.errors import InputError, UsageError
from rainlib.forward import mie

# Each column that is used, its name here, and the factor from its unit to ours.
COLUMNS = {
    "frequencyghz": ("frequency_ghz", 1.0),
    "temperaturek": ("temperature_k", 1.0),
    "aeffum": ("solid_mm", 2e-3),
    "max_dimension_mm": ("maximum_mm", 1.0),
    "cabs": ("absorption_mm2", 1e6),
    "csca": ("scattering_mm2", 1e6),
    "g": ("asymmetry", 1.0),
}
FREQUENCY_TOLERANCE = 1e-6  # relative: scatdb was written in single precision
SIZE_BIN = 0.02  # in log diameter: particles as close as this (aggregates come in hundreds) are averaged
LARGE_SHARE = 1 / 3  # of the largest diameter: from here up, particles show how the habit goes on growing
SPAN_EXPONENTS = (1.0, 2.0)  # of span against solid diameter: from a fixed shape to mass growing as span^1.5
SMALLEST_RADIUS_UM, LONGEST_SPAN_MM = 1.0, 100.0  # a size beyond these was given in another unit
LOOSE_SPHERE_INDEX = 1.05  # so near air that the asymmetry grows steadily with size


@dataclass(frozen=True)
class DdaTable:
    """One habit of a DDA table. Make it with `from_frame` or `from_text`; tables with the same numbers are equal.

    Args:
        habit: The table's number for the particles' shape, its ``flaketype``.
        digest: SHA-256 of the rows.
        rows: One row for each particle, frequency and temperature, in the columns and units of ``particles()``.
    """

    habit: int
    digest: str
    rows: np.ndarray = field(compare=False, repr=False)

    @classmethod
    def from_text(cls, text: str, habit: int | None = None, name: str = "DDA table") -> "DdaTable":
        """Take one habit from the content of a CSV file. Errors call the table `name`."""
        try:
            frame = pd.read_csv(io.StringIO(text), skipinitialspace=True)
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            raise InputError(name, f"not CSV text ({str(error).strip()})") from error
        return cls.from_frame(frame, habit, name)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, habit: int | None = None, name: str = "DDA table") -> "DdaTable":
        """Take the rows whose `flaketype` is `habit`, which a table of one habit need not be told.

        The other columns are frequencyghz, temperaturek, aeffum (radius of the solid sphere of equal mass, micron),
        max_dimension_mm, cabs and csca (m2), and g.
        """
        missing = [column for column in ("flaketype", *COLUMNS) if column not in frame]
        if missing:
            raise InputError(name, f"missing columns: {', '.join(missing)}")
        if frame.empty:
            raise InputError(name, "no rows")
        frame = frame.reset_index(drop=True)
        habits = _numbers(frame["flaketype"], name, "a whole number", lambda value: value == np.round(value))
        habit = _choose_habit(sorted(set(habits.astype(int).tolist())), habit, name)
        chosen = frame[habits == habit]
        positive = [_numbers(chosen[c], name, "a positive number", lambda v: v > 0) for c in COLUMNS if c != "g"]
        _numbers(chosen["max_dimension_mm"], name, f"under {LONGEST_SPAN_MM:g} mm", lambda v: v < LONGEST_SPAN_MM)
        _numbers(chosen["aeffum"], name, f"at least {SMALLEST_RADIUS_UM:g} micron", lambda v: v >= SMALLEST_RADIUS_UM)
        asymmetry = _numbers(chosen["g"], name, "a number between -1 and 1", lambda value: abs(value) < 1)
        rows = np.column_stack([*positive, asymmetry]) * [factor for _, factor in COLUMNS.values()]
        rows = rows[np.lexsort(rows.T[::-1])]
        rows.flags.writeable = False
        return cls(habit, hashlib.sha256(rows.tobytes()).hexdigest(), rows)

    def particles(self) -> pd.DataFrame:
        """The rows, with sizes as diameters in mm and cross-sections in mm2."""
        return pd.DataFrame(self.rows, columns=[name for name, _ in COLUMNS.values()])

    def neighbours(self, frequency_ghz: float) -> list[tuple[float, pd.DataFrame]]:
        """The rows at a tabulated frequency, or at the two around it, each with its weight in log frequency."""
        rows = self.particles()
        known = np.unique(rows.frequency_ghz)
        nearest = known[np.argmin(np.abs(known - frequency_ghz))]
        if abs(frequency_ghz / nearest - 1) < FREQUENCY_TOLERANCE:
            return [(1.0, rows[rows.frequency_ghz == nearest])]
        if not known[0] < frequency_ghz < known[-1]:
            raise UsageError(
                f"{frequency_ghz:g} GHz is outside the DDA table: "
                f"habit {self.habit} covers {known[0]:g} to {known[-1]:g} GHz"
            )
        below, above = known[known < frequency_ghz][-1], known[known > frequency_ghz][0]
        weight = np.log(frequency_ghz / below) / np.log(above / below)
        return [(1 - weight, rows[rows.frequency_ghz == below]), (weight, rows[rows.frequency_ghz == above])]


def maximum_dimension(table: DdaTable, solid_mm: np.ndarray) -> np.ndarray:
    """The span in mm of the habit's particles at any size, by a power law fitted to the table's larger ones."""
    rows = table.particles()
    large = rows[rows.solid_mm >= LARGE_SHARE * rows.solid_mm.max()]
    size, span = np.log([large.solid_mm, large.maximum_mm])
    exponent = np.clip(np.polyfit(size, span, 1)[0], *SPAN_EXPONENTS) if np.ptp(size) > SIZE_BIN else 1.0
    return np.minimum(np.exp(span.mean() + exponent * (np.log(solid_mm) - size.mean())), LONGEST_SPAN_MM)


def cross_sections(
    table: DdaTable, frequency_ghz: float, temperature_k: np.ndarray, solid_mm: np.ndarray, guide: np.ndarray
) -> np.ndarray:
    """The optics in mm2 (see `mie`) of particles with these ascending solid diameters, shaped (temperature, size, 12).

    Cross-sections are power laws of size and frequency between the table's rows, and temperature is held at its
    limits. Beyond the table's sizes they continue in proportion to `guide`, the optics (size, 12) of like particles.
    """
    total, scattered, forward = guide[:, [mie.EXTINCTION, mie.SCATTERING, mie.FIRST_MOMENT]].T
    trend = _logarithms(solid_mm, total - scattered, scattered, forward / (3 * scattered))
    logs = [weight * _at_temperatures(rows, temperature_k, trend) for weight, rows in table.neighbours(frequency_ghz)]
    absorption, scattering, spread = np.exp(np.sum(logs, axis=0))
    return np.dstack([absorption + scattering, scattering[..., None] * _phase_matrix(1 - spread)])


def _numbers(column: pd.Series, name: str, wanted: str, allowed: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = np.flatnonzero(~(np.isfinite(values) & allowed(values)))
    if bad.size:
        row, value = column.index[bad[0]] + 1, str(column.iloc[bad[0]])
        raise InputError(name, f"{column.name} in row {row} is {value!r}; it must be {wanted}")
    return values


def _choose_habit(habits: list[int], habit: int | None, name: str) -> int:
    if habit is None and len(habits) == 1:
        return habits[0]
    if habit is None or habit not in habits:
        problem = "choose a habit" if habit is None else f"there is no habit {habit!r}"
        raise UsageError(f"{name}: {problem}; the table holds {', '.join(map(str, habits))}")
    return int(habit)


def _logarithms(solid_mm: ArrayLike, absorption: ArrayLike, scattering: ArrayLike, asymmetry: ArrayLike) -> np.ndarray:
    """The form in which particles are interpolated: the logarithms of size, both cross-sections and 1 - g."""
    return np.log(np.stack([solid_mm, absorption, scattering, 1 - np.asarray(asymmetry)]))


def _at_temperatures(rows: pd.DataFrame, temperature_k: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """The last three `_logarithms` from the rows of one frequency, shaped (3, temperature, size)."""
    logs = _logarithms(rows.solid_mm, rows.absorption_mm2, rows.scattering_mm2, rows.asymmetry)
    known, group = np.unique(rows.temperature_k, return_inverse=True)
    weights = np.column_stack([np.interp(temperature_k, known, unit) for unit in np.eye(known.size)])
    return weights @ np.stack([_at_sizes(logs[:, group == one], trend) for one in range(known.size)], axis=1)


def _at_sizes(logs: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Carry the `_logarithms` of one frequency and temperature to the sizes of `trend`, and follow it beyond them."""
    _, group, count = np.unique(np.round(logs[0] / SIZE_BIN), return_inverse=True, return_counts=True)
    known, *means = (np.bincount(group, values) / count for values in logs)
    size, nearest = trend[0], np.clip(trend[0], known[0], known[-1])
    beyond = trend[1:] - [np.interp(nearest, size, values) for values in trend[1:]]
    return beyond + [np.interp(size, known, values) for values in means]


def _phase_matrix(asymmetry: np.ndarray) -> np.ndarray:
    """The eleven expansion coefficients. The table has only g, so we take those of a loose sphere with the same g."""
    spheres = _loose_spheres()
    expansion = np.stack([np.interp(3 * asymmetry, spheres[:, 1], column) for column in spheres.T], axis=-1)
    expansion[..., 1] = 3 * asymmetry
    return expansion


@cache
def _loose_spheres() -> np.ndarray:
    optics = mie.efficiencies(np.geomspace(0.01, 20, 200), LOOSE_SPHERE_INDEX)
    expansion = optics[:, mie.SCATTERING :] / optics[:, [mie.SCATTERING]]
    return expansion[expansion[:, 1] == np.maximum.accumulate(expansion[:, 1])]
