"""The regular time axis of a store."""

from dataclasses import dataclass

import numpy as np

from rainlib.windows import WINDOW, label

TIME_UNITS = "seconds since 1970-01-01"
MONTH = np.timedelta64(1, "M")


@dataclass(frozen=True)
class TimeAxis:
    """Equal steps from an origin. Nothing but the origin decides where a step lies."""

    origin: np.datetime64
    step: np.timedelta64 = WINDOW

    def index(self, time: np.datetime64) -> int:
        return int((time.astype(self.origin.dtype) - self.origin) // self.step)

    def time(self, index: int) -> np.datetime64:
        return self.origin + index * self.step

    def label(self, index: int) -> str:
        """Such as ``2005-07-25T03``, or ``2005-07`` on an axis of months."""
        time = self.time(index)
        return str(time) if self.step.dtype == MONTH.dtype else label(time)

    def edges(self, length: int) -> np.ndarray:
        """The ``length + 1`` boundaries of the first steps, in ``TIME_UNITS``."""
        return (self.origin + np.arange(length + 1) * self.step).astype("datetime64[s]").astype(np.int64)
