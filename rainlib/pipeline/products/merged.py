"""The merged map: one window of every platform's Level 2 on one grid."""

from rainlib.level3.grid import Grid
from rainlib.level3.merged.merge import LEVEL2_INPUTS, MAP_VARIABLES, merge_window
from rainlib.pipeline.product import Product, Step
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.schema import Schema, grid_schema


def map_schema(settings: Settings) -> Schema:
    grid = Grid(settings.map.resolution, settings.map.max_latitude)
    return grid_schema("Three-hourly rain merged from all platforms", grid, MAP_VARIABLES)


def _build(step: Step) -> None:
    platforms = [PLATFORMS[name] for name, source in step.sources.items() if source.windows]
    platforms.sort(key=lambda platform: platform.index)
    swaths = ((platform, step.sources[platform.name].swath(step.time, LEVEL2_INPUTS)) for platform in platforms)
    step.write(MERGED.name, merge_window(step.time, swaths, step.settings.map))


MERGED = Product(
    "merged_3h", "the merged map", "Maps", "window", {"merged_3h": map_schema}, _build, counts=("overpass_count",)
)
