"""The regular time axis of a store."""

from dataclasses import dataclass

import numpy as np

from rainlib.windows import WINDOW

TIME_UNITS = "seconds since 1970-01-01"


@dataclass(frozen=True)
class TimeAxis:
    """Equal steps from an origin. Nothing but the origin decides where a step lies."""

    origin: np.datetime64
    step: np.timedelta64 = WINDOW

    def index(self, time: np.datetime64) -> int:
        return int((time.astype(self.origin.dtype) - self.origin) // self.step)

    def time(self, index: int) -> np.datetime64:
        return self.origin + index * self.step

    def edges(self, length: int) -> np.ndarray:
        """The ``length + 1`` boundaries of the first steps, in ``TIME_UNITS``."""
        return (self.origin + np.arange(length + 1) * self.step).astype("datetime64[s]").astype(np.int64)
