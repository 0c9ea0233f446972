"""Lay a schema out as Zarr v3 arrays, and lengthen their time axis."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from rainlib.store.axis import TIME_UNITS, TimeAxis
from rainlib.store.schema import Field, Schema
from rainlib.variables import Variable

STEPS_PER_CHUNK = 2**17  # 44 years of windows: the axis and its markers are one object each
COMPRESSOR = ZstdCodec(level=3)

_CALENDAR = {"standard_name": "time", "axis": "T", "calendar": "proleptic_gregorian", "bounds": "time_bounds"}
_TIME = Variable("start of the time step", TIME_UNITS, extra=_CALENDAR)
_COMPLETE = Variable("whether every variable of this step has been written")
_REVISION = Variable("how often writing of this step has begun", "1", "int32", -1)


def create_arrays(group: zarr.Group, schema: Schema) -> None:
    """Add whichever arrays are missing, with no time steps yet."""
    steps = (STEPS_PER_CHUNK,)
    _require(group, "time", ("time",), (0,), steps, "int64", 0, _TIME.attrs)
    _require(group, "time_bounds", ("time", "bounds"), (0, 2), (*steps, 2), "int64", 0, {})
    _require(group, "complete", ("time",), (0,), steps, "bool", False, _COMPLETE.attrs)
    _require(group, "revision", ("time",), (0,), steps, _REVISION.dtype, _REVISION.fill, _attrs(_REVISION))
    for name, (values, variable) in schema.coords.items():
        array = _require(group, name, (name,), values.shape, values.shape, values.dtype, None, variable.attrs)
        array.with_config({"write_empty_chunks": True})[:] = values
    for name, field in schema.fields.items():
        _require_field(group, name, field, schema)


def _require_field(group: zarr.Group, name: str, field: Field, schema: Schema) -> None:
    sizes = [schema.sizes[dim] for dim in field.dims]
    chunks = [min(schema.chunks.get(dim, size), size) for dim, size in zip(field.dims, sizes, strict=True)]
    shard = [chunk * math.ceil(size / chunk) for chunk, size in zip(chunks, sizes, strict=True)]
    if len(sizes) == 1:
        chunks = shard = sizes
    variable = field.variable
    attrs = _attrs(variable) | ({"coordinates": field.coordinates} if field.coordinates else {})
    shards = (1, *shard) if shard != chunks else None
    _require(
        group, name, ("time", *field.dims), (0, *sizes), (1, *chunks), variable.dtype, variable.fill, attrs, shards
    )


def _attrs(variable: Variable) -> dict[str, Any]:
    """xarray masks integers by ``_FillValue`` alone, and Zarr fills absent chunks by ``fill_value`` alone."""
    return variable.attrs | ({"_FillValue": int(variable.fill)} if np.dtype(variable.dtype).kind in "iu" else {})


def _require(
    group: zarr.Group,
    name: str,
    dims: Sequence[str],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    fill: Any,
    attrs: Mapping[str, Any],
    shards: tuple[int, ...] | None = None,
) -> zarr.Array:
    existing = group.get(name)
    if isinstance(existing, zarr.Array):
        return existing
    return group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        shards=shards,
        dtype=dtype,
        fill_value=fill,
        compressors=COMPRESSOR,
        dimension_names=dims,
        attributes=dict(attrs),
    )


def lengthen(group: zarr.Group, axis: TimeAxis, length: int) -> None:
    """Give the time axis this length. Readers see the old one until ``consolidate``."""
    arrays = {name: array for name, array in group.arrays() if dimensions(array)[0] == "time"}
    before = arrays["time"].shape[0]
    for array in arrays.values():
        array.resize((length, *array.shape[1:]))
    edges = axis.edges(length)
    arrays["time"][:] = edges[:-1]
    arrays["time_bounds"][:] = np.column_stack([edges[:-1], edges[1:]])
    arrays["revision"][before:] = 0


def dimensions(array: zarr.Array) -> tuple[str, ...]:
    return tuple(getattr(array.metadata, "dimension_names", ()))


def consolidate(group: zarr.Group) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(group.store)
