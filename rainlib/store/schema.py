"""What each store holds and how it is cut into objects.

No object spans two time steps, so the task that owns a step owns whole objects.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rainlib.level3.channels.sums import channel_fields
from rainlib.level3.grid import Grid
from rainlib.level3.monthly.sums import sum_fields
from rainlib.retrieval.registry import level2_variables
from rainlib.sensors import PLATFORMS, Platform
from rainlib.settings import Settings
from rainlib.swath import PIXEL_DIMS
from rainlib.variables import Variable

SUMS, CHANNEL_SUMS = "sums/packed", "sums/channels"  # in a subgroup, which xarray passes over unless asked
CHUNKS_PER_WINDOW = 8
MAP_CHUNK_CELLS = 600
PLATFORM_ROOM = 64  # as many as the map's ``source`` has bits
UNUSED = "unused_"  # begins the name of a coordinate's place that a later release may assign
NO_TIME = int(np.iinfo(np.int64).min)  # the bits of NaT

Coords = Mapping[str, tuple[np.ndarray, Variable]]

LATITUDE = Variable("latitude", "degrees_north", extra={"standard_name": "latitude"})
LONGITUDE = Variable("longitude", "degrees_east", extra={"standard_name": "longitude"})
SCAN_TIME = Variable(
    "time of the scan",
    "milliseconds since 1970-01-01",
    "int64",
    NO_TIME,
    {"standard_name": "time", "calendar": "proleptic_gregorian"},
)
ALIGNMENT_BYTES = 8

Packing = dict[str, dict[str, Any]]  # by array: dtype, dims, shape, start, stop and CF attributes; plain JSON


@dataclass(frozen=True)
class Field:
    """A variable on ``time`` and further dimensions."""

    variable: Variable
    dims: tuple[str, ...]
    coordinates: str | None = None


@dataclass(frozen=True)
class Schema:
    sizes: Mapping[str, int]
    chunks: Mapping[str, int]
    fields: Mapping[str, Field]
    attrs: Mapping[str, Any]
    coords: Coords = field(default_factory=dict)
    sharded: bool = True  # whether the chunks of a step share one object
    sums: Mapping[str, Packing] = field(default_factory=dict)  # what each step keeps for later products, by array


def level2_schema(platform: Platform, settings: Settings) -> Schema:
    instrument = platform.instrument
    variables = level2_variables(instrument, settings)
    return Schema(
        sizes={"scan": instrument.scans_per_window, "pixel": instrument.pixels},
        chunks={"scan": instrument.scans_per_window // CHUNKS_PER_WINDOW},
        fields={
            "scan_time": Field(SCAN_TIME, ("scan",)),
            "lat": Field(LATITUDE, PIXEL_DIMS),
            "lon": Field(LONGITUDE, PIXEL_DIMS),
            **{name: Field(variable, PIXEL_DIMS, "lat lon scan_time") for name, variable in variables.items()},
        },
        attrs={
            "title": f"Level-2 rain from {instrument.title} on {platform.satellite}",
            "platform": platform.name,
            "instrument": instrument.name,
        },
        sums={
            SUMS: plan_packing(sum_fields(instrument, settings)),
            CHANNEL_SUMS: plan_packing(channel_fields(instrument)),
        },
    )


def grid_schema(title: str, grid: Grid, variables: Mapping[str, Variable]) -> Schema:
    """Of a store of maps."""
    return Schema(
        sizes=dict(zip(("lat", "lon"), grid.shape, strict=True)),
        chunks={"lat": MAP_CHUNK_CELLS, "lon": MAP_CHUNK_CELLS},
        fields={name: Field(variable, ("lat", "lon")) for name, variable in variables.items()},
        attrs={"title": title},
        coords={"lat": (grid.lat, LATITUDE), "lon": (grid.lon, LONGITUDE)},
    )


def platform_schema(title: str, fields: Mapping[str, Field], coords: Coords) -> Schema:
    """Of a store in which each platform has objects of its own, so that an absent one has none."""
    names = np.array([f"{UNUSED}{index}" for index in range(PLATFORM_ROOM)], object)
    for platform in PLATFORMS.values():
        names[platform.index] = platform.name
    coords = {"platform": (names, Variable("satellite and instrument")), **coords}
    sizes = {dim: len(values) for dim, (values, _) in coords.items()}
    return Schema(sizes, {"platform": 1}, fields, {"title": title}, coords, sharded=False)


def plan_packing(fields: Mapping[str, tuple[Variable, Mapping[str, int]]]) -> Packing:
    packing, start = {}, 0
    for name, (variable, sizes) in fields.items():
        dtype, shape = np.dtype(variable.dtype).newbyteorder("<"), [int(size) for size in sizes.values()]
        stop = start + math.prod(shape) * dtype.itemsize
        place = {"dtype": dtype.str, "dims": list(sizes), "shape": shape, "start": start, "stop": stop}
        packing[name] = variable.attrs | place
        start = ALIGNMENT_BYTES * math.ceil(stop / ALIGNMENT_BYTES)
    return packing


def packed_size(packing: Packing) -> int:
    return max(place["stop"] for place in packing.values())


def pack(packing: Packing, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """Arrays that are left out are zero."""
    row = np.zeros(packed_size(packing), np.uint8)
    views = unpack(packing, row)
    for name, values in arrays.items():
        views[name][...] = values
    return row


def unpack(packing: Packing, row: np.ndarray) -> dict[str, np.ndarray]:
    """Views of the row."""
    return {name: row[at["start"] : at["stop"]].view(at["dtype"]).reshape(at["shape"]) for name, at in packing.items()}
