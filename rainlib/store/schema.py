"""What each store holds and how it is cut into objects.

Every time step of every variable is one shard, so the task that owns a step owns whole objects.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rainlib.level3.grid import Grid
from rainlib.level3.merge import MAP_VARIABLES
from rainlib.retrieval.registry import level2_variables
from rainlib.sensors import Platform
from rainlib.settings import Settings
from rainlib.swath import PIXEL_DIMS
from rainlib.variables import Variable

CHUNKS_PER_WINDOW = 8
MAP_CHUNK_CELLS = 600
NO_TIME = int(np.iinfo(np.int64).min)  # the bits of NaT

LATITUDE = Variable("latitude", "degrees_north", extra={"standard_name": "latitude"})
LONGITUDE = Variable("longitude", "degrees_east", extra={"standard_name": "longitude"})
SCAN_TIME = Variable(
    "time of the scan",
    "milliseconds since 1970-01-01",
    "int64",
    NO_TIME,
    {"standard_name": "time", "calendar": "proleptic_gregorian"},
)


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
    coords: Mapping[str, tuple[np.ndarray, Variable]] = field(default_factory=dict)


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
    )


def map_schema(settings: Settings) -> Schema:
    grid = Grid(settings.map.resolution, settings.map.max_latitude)
    return Schema(
        sizes=dict(zip(("lat", "lon"), grid.shape, strict=True)),
        chunks={"lat": MAP_CHUNK_CELLS, "lon": MAP_CHUNK_CELLS},
        fields={name: Field(variable, ("lat", "lon")) for name, variable in MAP_VARIABLES.items()},
        attrs={"title": "Three-hourly rain merged from all platforms"},
        coords={"lat": (grid.lat, LATITUDE), "lon": (grid.lon, LONGITUDE)},
    )
