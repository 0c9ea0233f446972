"""Lay a schema out as Zarr v3 arrays, and lengthen their time axis."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from rainlib.store.axis import TIME_UNITS, TimeAxis
from rainlib.store.schema import SUMS, Field, Schema, packed_size
from rainlib.variables import Variable

STEPS_PER_CHUNK = 2**17  # 44 years of windows: the axis and its markers are one object each
COMPRESSOR = ZstdCodec(level=3)

_CALENDAR = {"standard_name": "time", "axis": "T", "calendar": "proleptic_gregorian", "bounds": "time_bounds"}
_TIME = Variable("start of the time step", TIME_UNITS, extra=_CALENDAR)
_COMPLETE = Variable("whether every variable of this step has been written")
_REVISION = Variable("how often writing of this step has begun", "1", "int32", -1)
_SCIENCE = Variable("version of the science that made this step", "1", "int16", 0)
AXIS_ARRAYS = ("time", "time_bounds", "complete", "revision", "science_version")


def blank_store(schema: Schema, attrs: Mapping[str, Any], axis: TimeAxis, revision: np.ndarray) -> dict[str, bytes]:
    """The objects of a store with no step written. Made in memory, which spares several requests for each array."""
    objects: dict[str, Any] = {}
    attrs = {**attrs, **schema.attrs, "rainlib_unit": axis.unit}
    group = zarr.create_group(zarr.storage.MemoryStore(objects), zarr_format=3, attributes=dict(attrs))
    arrays = {name: group.create_array(name, **spec) for name, spec in _specs(schema, revision.size).items()}
    for name, (values, _) in schema.coords.items():
        arrays[name].with_config({"write_empty_chunks": True})[:] = values
    write_axis(arrays, axis, revision)
    consolidate(group)
    return {key: buffer.to_bytes() for key, buffer in objects.items()}


def _specs(schema: Schema, length: int) -> dict[str, dict[str, Any]]:
    shape, steps = (length,), (STEPS_PER_CHUNK,)
    arrays = {
        "time": _spec(("time",), shape, steps, "int64", 0, _TIME.attrs),
        "time_bounds": _spec(("time", "bounds"), (*shape, 2), (*steps, 2), "int64", 0, {}),
        "complete": _spec(("time",), shape, steps, "bool", False, _COMPLETE.attrs),
        "revision": _spec(("time",), shape, steps, _REVISION.dtype, _REVISION.fill, _attrs(_REVISION)),
        "science_version": _spec(("time",), shape, steps, _SCIENCE.dtype, _SCIENCE.fill, _attrs(_SCIENCE)),
    }
    for name, (values, variable) in schema.coords.items():
        dtype = str if values.dtype == object else values.dtype
        arrays[name] = _spec((name,), values.shape, values.shape, dtype, None, variable.attrs)
    arrays |= {name: _field_spec(field, schema, length) for name, field in schema.fields.items()}
    for name, packing in schema.sums.items():
        size, attrs = packed_size(packing), {"long_name": "sums for later products", "packing": packing}
        dim = "byte" if name == SUMS else f"{name.rpartition('/')[2]}_byte"  # xarray gives a dimension one length
        arrays[name] = _spec(("time", dim), (length, size), (1, size), "uint8", 0, attrs)
    return arrays


def _field_spec(field: Field, schema: Schema, length: int) -> dict[str, Any]:
    sizes = [schema.sizes[dim] for dim in field.dims]
    chunks = [min(schema.chunks.get(dim, size), size) for dim, size in zip(field.dims, sizes, strict=True)]
    shard = [chunk * math.ceil(size / chunk) for chunk, size in zip(chunks, sizes, strict=True)]
    if len(sizes) == 1:
        chunks = shard = sizes
    variable = field.variable
    attrs = _attrs(variable) | ({"coordinates": field.coordinates} if field.coordinates else {})
    spec = _spec(("time", *field.dims), (length, *sizes), (1, *chunks), variable.dtype, variable.fill, attrs)
    return spec | {"shards": (1, *shard) if schema.sharded and shard != chunks else None}


def _attrs(variable: Variable) -> dict[str, Any]:
    """xarray masks integers by ``_FillValue`` alone, and Zarr fills absent chunks by ``fill_value`` alone."""
    return variable.attrs | ({"_FillValue": int(variable.fill)} if np.dtype(variable.dtype).kind in "iu" else {})


def _spec(
    dims: Sequence[str],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    fill: Any,
    attrs: Mapping[str, Any],
) -> dict[str, Any]:
    return {
        "shape": shape,
        "chunks": chunks,
        "dtype": dtype,
        "fill_value": fill,
        "compressors": COMPRESSOR,
        "dimension_names": dims,
        "attributes": dict(attrs),
    }


def add_missing(group: zarr.Group, schema: Schema, length: int) -> bool:
    """Give a store the variables and flags of the schema that it lacks. Readers see them after ``consolidate``."""
    changed = False
    for name, spec in _specs(schema, length).items():
        flags = {key: value for key, value in spec["attributes"].items() if key.startswith("flag_")}
        if (array := group.get(name)) is None:
            group.create_array(name, **spec, overwrite=True)
            changed = True
        elif len(flags.get("flag_meanings", "")) > len(str(array.attrs.get("flag_meanings", ""))):
            array.update_attributes(flags)
            changed = True
    return changed


def lengthen(group: zarr.Group, axis: TimeAxis, revision: np.ndarray) -> None:
    """Give the time axis the length of ``revision``. Readers see the old one until ``consolidate``."""
    members = group.members(max_depth=None)
    arrays = {name: node for name, node in members if isinstance(node, zarr.Array) and dimensions(node)[0] == "time"}
    for array in arrays.values():
        array.resize((revision.size, *array.shape[1:]))
    write_axis(arrays, axis, revision)


def write_axis(arrays: Mapping[str, zarr.Array], axis: TimeAxis, revision: np.ndarray) -> None:
    edges = axis.edges(revision.size)
    arrays["time"][:] = edges[:-1]
    arrays["time_bounds"][:] = np.column_stack([edges[:-1], edges[1:]])
    arrays["revision"][:] = revision


def dimensions(array: zarr.Array | zarr.Group) -> tuple[str, ...]:
    return tuple(getattr(array.metadata, "dimension_names", ()))


def consolidate(group: zarr.Group) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", r"Object at .*\.partial is not recognized")  # left by a killed write
        zarr.consolidate_metadata(group.store)
