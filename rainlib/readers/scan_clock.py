"""The times of scans from a file's calendar fields."""

import numpy as np


def calendar_times(year: np.ndarray, month: np.ndarray, day: np.ndarray, elapsed_ms: np.ndarray) -> np.ndarray:
    """To the millisecond, from the date and the time since its midnight; NaT where the month has no such day."""
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    date = months.astype("datetime64[D]") + (day - 1).astype(np.int64).astype("timedelta64[D]")
    time = date + elapsed_ms.astype(np.int64).astype("timedelta64[ms]")
    return np.where(date.astype("datetime64[M]") == months, time, np.datetime64("NaT", "ms"))
