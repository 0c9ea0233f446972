"""The rain/no-rain tests by themselves, on an imager's swath."""

from functools import partial
from typing import Any, get_args

import numpy as np
import xarray as xr

from rainlib.errors import UsageError
from rainlib.retrieval import api, level2
from rainlib.retrieval.gsmap.detection import ocean_rain, testable
from rainlib.retrieval.scene import Scene
from rainlib.settings import GsmapSettings, Settings
from rainlib.swath import PIXEL_DIMS, make_swath

__all__ = ["RAIN_TESTS", "classify_rain"]

RAIN_TESTS: tuple[str, ...] = get_args(GsmapSettings.model_fields["rain_test"].annotation)


def classify_rain(swath: xr.Dataset, test: str | None = None, settings: Settings | None = None) -> xr.DataArray:
    """Tell rain from no rain over the ocean.

    Args:
        swath: An imager's brightness temperatures in kelvin, as for ``retrieve``. A lazy one gives a lazy result.
        test: One of ``RAIN_TESTS``, in place of the setting ``gsmap.rain_test``.
        settings: By default, those of ``Settings.load()``.

    Returns:
        For each pixel, 1 where the test finds rain, 0 where it finds none, and NaN off the ocean or without the
        test's channels.
    """
    instrument = api.check_swath(swath)
    if not instrument.is_imager:
        raise UsageError(f"the rain tests need an imager, and {instrument.title} is a sounder")
    settings = api.with_algorithms(settings, None)
    test = settings.gsmap.rain_test if test is None else test
    if test not in RAIN_TESTS:
        raise UsageError(f"unknown rain test {test!r}; choose from {', '.join(RAIN_TESTS)}")
    settings = settings.model_copy(update={"gsmap": settings.gsmap.model_copy(update={"rain_test": test})})
    inputs = api.block_inputs(swath, instrument)
    make = partial(make_swath, instrument, table=swath.attrs.get("layout") == "table")
    wet = xr.apply_ufunc(
        partial(_classify, names=tuple(inputs), make=make, settings=settings),
        *inputs.values(),
        input_core_dims=[api.REQUIRED.get(name, PIXEL_DIMS) for name in inputs],
        output_core_dims=[PIXEL_DIMS],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.float32],
    )
    coords = {name: coord for name, coord in swath.coords.items() if set(coord.dims) <= set(wet.dims)}
    return xr.DataArray(wet.data, coords, wet.dims, "rain", {"long_name": f"rain (1) or no rain (0) by {test}"})


def _classify(*arrays: np.ndarray, names: tuple[str, ...], make: Any, settings: Settings) -> np.ndarray:
    swath = make(**dict(zip(names, arrays, strict=True)))
    wet = np.full(swath["lat"].shape, np.nan, np.float32)
    for scans in level2.scene_scans(swath):
        scene = Scene(swath.isel(scan=scans), settings)
        wet[scans] = np.where(scene.shared(testable), ocean_rain(scene), np.nan)
    return wet
