"""``rainlib.retrieve``: from brightness temperatures to rain, eagerly or lazily."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from rainlib.errors import UsageError
from rainlib.retrieval.level2 import retrieve_swath
from rainlib.retrieval.registry import level2_variables, select_algorithms
from rainlib.sensors import Instrument, get_instrument
from rainlib.settings import Settings
from rainlib.swath import ANCILLARY_GAP, ENVIRONMENT_FIELDS, PIXEL_DIMS, calibration_of, instrument_of, make_swath

REQUIRED = {"tb": (*PIXEL_DIMS, "channel"), "lat": PIXEL_DIMS, "lon": PIXEL_DIMS, "scan_time": ("scan",)}
_OPTIONAL = ("incidence_angle", "pct_min", "pct_std", "calibration", ANCILLARY_GAP, *ENVIRONMENT_FIELDS)


def retrieve(
    swath: xr.Dataset, settings: Settings | None = None, *, algorithms: Sequence[str] | None = None
) -> xr.Dataset:
    """Retrieve rain from a swath.

    On NumPy arrays the work is done at once. On Dask arrays nothing is computed until asked for, and then each window
    is one task.

    Args:
        swath: Brightness temperatures in kelvin, such as ``open_archive`` returns, with or without its ``time``
            dimension. Channels that were dropped count as missing.
        settings: By default, those of ``Settings.load()``.
        algorithms: Names of built-in algorithms and installed plug-ins, in place of the setting of that name. If only
            plug-ins are named, the built-in algorithms run too. A plug-in never changes ``rain_rate``.

    Returns:
        The Level-2 variables, with the swath's ``lat``, ``lon``, ``scan_time`` and attributes. In ``rain_rate`` (mm/h)
        zero is dry and NaN is not retrievable, with the reason in ``quality``.
    """
    instrument = check_swath(swath)
    settings = with_algorithms(settings, algorithms)
    variables = level2_variables(instrument, settings)
    inputs = block_inputs(swath, instrument)
    attrs = {key: swath.attrs.get(key) for key in ("instrument", "platform", "layout")}
    arrays = xr.apply_ufunc(
        partial(_retrieve_block, names=tuple(inputs), attrs=attrs, settings=settings),
        *inputs.values(),
        input_core_dims=[REQUIRED.get(name, PIXEL_DIMS) for name in inputs],
        output_core_dims=[PIXEL_DIMS] * len(variables),
        dask="parallelized",
        output_dtypes=[variable.dtype for variable in variables.values()],
    )
    coords = {name: coord.variable for name, coord in swath.coords.items() if "channel" not in (name, *coord.dims)}
    return xr.Dataset(
        {name: (array.dims, array.data, variables[name].attrs) for name, array in zip(variables, arrays, strict=True)},
        coords={name: coord for name, coord in coords.items() if name not in variables}
        | {name: swath.variables[name] for name in ("lat", "lon", "scan_time")},
        attrs=dict(swath.attrs),
    )


def with_algorithms(settings: Settings | None, algorithms: Sequence[str] | None) -> Settings:
    if not isinstance(settings, Settings | None):
        raise UsageError(f"settings must be a rainlib.Settings, not {type(settings).__name__}")
    settings = settings or Settings.load()
    names = select_algorithms(settings.algorithms if algorithms is None else algorithms)
    return settings.model_copy(update={"algorithms": names})


def check_swath(swath: xr.Dataset) -> Instrument:
    if not isinstance(swath, xr.Dataset):
        raise UsageError(f"a swath is an xarray.Dataset, such as open_archive returns, not {type(swath).__name__}")
    for name, dims in REQUIRED.items():
        if name not in swath.variables:
            raise UsageError(f"the dataset is not a swath: it has no {name!r}")
        if not set(dims) <= set(swath[name].dims):
            raise UsageError(f"the dataset is not a swath: {name!r} needs dimensions {dims}, not {swath[name].dims}")
    if swath["scan_time"].dtype.kind != "M":
        raise UsageError(f"'scan_time' must hold datetime64 values, not {swath['scan_time'].dtype}")
    instrument = instrument_of(swath)
    channels = swath["channel"].values.tolist()
    if len(set(channels)) < len(channels) or not set(channels) <= set(instrument.channel_names):
        valid = ", ".join(instrument.channel_names)
        raise UsageError(f"the channels of {instrument.name} are {valid}, each at most once; the swath has {channels}")
    return instrument


def block_inputs(swath: xr.Dataset, instrument: Instrument) -> dict[str, xr.Variable]:
    """The variables that the retrieval reads, with all channels in order and, if lazy, one chunk per window."""
    tb = swath["tb"].reset_coords(drop=True)
    if tuple(tb["channel"].values) != instrument.channel_names:
        tb = tb.reindex(channel=list(instrument.channel_names))
    inputs = {name: swath.variables[name] for name in REQUIRED} | {"tb": tb.variable}
    plane = {dim: swath.sizes[dim] for dim in PIXEL_DIMS}
    if "product" in swath.attrs:  # one granule
        inputs["calibration"] = xr.Variable((), np.uint8(calibration_of(swath.attrs["product"]))).set_dims(plane)
    for name in _OPTIONAL:
        if name in swath.variables:
            inputs[name] = swath.variables[name].set_dims({**swath.variables[name].sizes, **plane})
    if tb.size == 0:  # there is nothing to read, and Dask cannot map over an empty axis
        return {name: xr.Variable(v.dims, np.zeros(v.shape, v.dtype)) for name, v in inputs.items()}
    if all(variable.chunks is None for variable in inputs.values()):
        return inputs
    return {
        name: variable.chunk({dim: -1 if dim in REQUIRED["tb"] else 1 for dim in variable.dims})
        for name, variable in inputs.items()
    }


def _retrieve_block(
    *arrays: np.ndarray, names: tuple[str, ...], attrs: dict[str, Any], settings: Settings
) -> tuple[np.ndarray, ...]:
    """Retrieve each swath along the arrays' leading axes."""
    instrument = get_instrument(attrs["instrument"])
    given = dict(zip(names, arrays, strict=True))
    split = {name: array.ndim - len(REQUIRED.get(name, PIXEL_DIMS)) for name, array in given.items()}
    leading = np.broadcast_shapes(*(array.shape[: split[name]] for name, array in given.items()))
    given = {name: np.broadcast_to(array, leading + array.shape[split[name] :]) for name, array in given.items()}
    variables = level2_variables(instrument, settings)
    block = {name: np.empty(given["lat"].shape, variable.dtype) for name, variable in variables.items()}
    for index in np.ndindex(leading):
        fields: dict[str, Any] = {name: array[index] for name, array in given.items()}
        swath = make_swath(instrument, platform=attrs["platform"], table=attrs["layout"] == "table", **fields)
        for name, values in retrieve_swath(swath, settings).items():
            block[name][index] = values
    return tuple(block.values())
