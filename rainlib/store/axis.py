"""The regular time axis of a store."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from rainlib.windows import WINDOW

TIME_UNITS = "seconds since 1970-01-01"
MONTH = np.timedelta64(1, "M")

Unit = Literal["hour", "window", "day", "month"]
STEPS: dict[Unit, np.timedelta64] = {
    "hour": np.timedelta64(1, "h"),
    "window": WINDOW,
    "day": np.timedelta64(1, "D"),
    "month": MONTH,
}


@dataclass(frozen=True)
class TimeAxis:
    """Equal steps from an origin. Nothing but the origin decides where a step lies."""

    origin: np.datetime64
    step: np.timedelta64 = WINDOW

    @classmethod
    def of(cls, origin: np.datetime64, unit: Unit) -> Self:
        """The axis whose first step holds ``origin``."""
        return cls(origin.astype(f"datetime64[{np.datetime_data(STEPS[unit].dtype)[0]}]"), STEPS[unit])

    @property
    def unit(self) -> Unit:
        return next(unit for unit, step in STEPS.items() if step.dtype == self.step.dtype)

    def index(self, time: np.datetime64) -> int:
        return int((time.astype(self.origin.dtype) - self.origin) // self.step)

    def time(self, index: int) -> np.datetime64:
        return self.origin + index * self.step

    def between(self, start: np.datetime64, end: np.datetime64) -> range:
        """The indices of the steps that share time with ``start <= t < end``."""
        return range(max(self.index(start), 0), self.index(end.astype("datetime64[s]") - np.timedelta64(1, "s")) + 1)

    def label(self, index: int) -> str:
        """Such as ``2005-07-25T03``, or ``2005-07`` on an axis of months."""
        return str(self.time(index))[: len("2005-07-25T03")]

    def edges(self, length: int) -> np.ndarray:
        """The ``length + 1`` boundaries of the first steps, in ``TIME_UNITS``."""
        return (self.origin + np.arange(length + 1) * self.step).astype("datetime64[s]").astype(np.int64)
