"""What a fit hands back: its new coefficients, and how far the shipped ones lie from them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Gap:
    """One measure of the distance between the shipped coefficients and the new ones."""

    measure: str
    size: float
    allowed: float

    @property
    def small(self) -> bool:
        return bool(self.size <= self.allowed)  # never true of NaN

    def __str__(self) -> str:
        return f"{self.measure}: {self.size:.2g} ({'within' if self.small else 'BEYOND'} {self.allowed:g})"


@dataclass(frozen=True)
class Refit:
    gaps: list[Gap]
    content: bytes | None = None  # of the new file; None for constants that stand in the source
    source_gaps: Sequence[Gap] = ()  # of constants in the source that are fitted along with a file

    @property
    def matches(self) -> bool:
        return all(gap.small for gap in (*self.gaps, *self.source_gaps))


def largest_gap(measure: str, new: ArrayLike, shipped: ArrayLike, allowed: float) -> Gap:
    return Gap(measure, float(np.abs(np.subtract(new, shipped, dtype=float)).max()), allowed)


def rounded(values: Iterable[float]) -> list[float]:
    """To the four significant digits that the files hold."""
    return [float(f"{value:.4g}") for value in values]


def json_lines(entries: Mapping[str, object]) -> bytes:
    """A JSON object with one line for each entry."""
    lines = [f'  "{name}": {json.dumps(value)}' for name, value in entries.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()
