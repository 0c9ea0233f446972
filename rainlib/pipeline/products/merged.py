"""The merged map: one window of every platform's Level 2 on one grid."""

import numpy as np
import xarray as xr

from rainlib.level3.grid import Grid
from rainlib.level3.merged.merge import MAP_VARIABLES, PRECIPITATION_VARIABLES, RAIN_VARIABLES, merge_window
from rainlib.level3.merged.overpasses import LEVEL2_INPUTS
from rainlib.pipeline.product import Product, Source, Step
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.schema import Schema, grid_schema


def map_schema(settings: Settings) -> Schema:
    grid = Grid(settings.map.resolution, settings.map.max_latitude)
    return grid_schema("Three-hourly rain merged from all platforms", grid, MAP_VARIABLES)


def swath_to_paint(source: Source, window: np.datetime64) -> xr.Dataset:
    """What painting needs of a window of Level 2. A store that no run has extended has no precipitation."""
    return source.swath(window, [name for name in LEVEL2_INPUTS if name in source.store.group])


def _build(step: Step) -> None:
    platforms = [PLATFORMS[name] for name, source in step.sources.items() if source.windows]
    platforms.sort(key=lambda platform: platform.index)
    swaths = ((platform, swath_to_paint(step.sources[platform.name], step.time)) for platform in platforms)
    maps = merge_window(step.time, swaths, step.settings.map)
    for group in (RAIN_VARIABLES, PRECIPITATION_VARIABLES):  # each is guarded by its own count
        step.write(MERGED.name, {name: maps.pop(name) for name in group})


MERGED = Product(
    "merged_3h",
    "the merged map",
    "Maps",
    "window",
    {"merged_3h": map_schema},
    _build,
    counts=("overpass_count", "precipitation_count"),
)
