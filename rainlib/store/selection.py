"""Choose one whole time step of an opened store."""

import numpy as np
import xarray as xr

from rainlib.errors import StoreError
from rainlib.windows import TimeLike, label, parse_time

STEPS_SEARCHED = 16  # for one that is not empty


def read_step(dataset: xr.Dataset, time: TimeLike | None, where: str) -> xr.Dataset:
    """The step that holds ``time``; without one, the latest whole step, passing over those that observed nothing."""
    whole = np.flatnonzero(dataset["complete"].values)
    if whole.size == 0:
        raise StoreError(f"{where}: no time step is complete yet")
    if time is None:
        steps = (dataset.isel(time=index) for index in whole[::-1][:STEPS_SEARCHED])
        return next(filter(_has_values, steps), dataset.isel(time=whole[-1]))
    begins, ends = dataset["time_bounds"].values[whole].T
    holding = whole[(begins <= parse_time(time)) & (parse_time(time) < ends)]
    if holding.size == 0:
        period = f"they run from {label(begins[0])} to {label(begins[-1])}"
        raise StoreError(f"{where}: no complete time step holds {parse_time(time)}; {period}")
    return dataset.isel(time=holding[0])


def _has_values(step: xr.Dataset) -> bool:
    return "rain_rate" not in step or bool(step["rain_rate"].notnull().any())
