"""The map task, as it runs on a worker: one window of every platform's Level 2 in, one merged map out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import xarray as xr

from rainlib.errors import AccessError
from rainlib.level3.merged.merge import LEVEL2_INPUTS, merge_window
from rainlib.pipeline.plan import MapJob
from rainlib.sensors import PLATFORMS, Platform
from rainlib.settings import MapSettings
from rainlib.store.steps import StepStore
from rainlib.swath import PIXEL_DIMS


@dataclass(frozen=True)
class MapTask:
    job: MapJob
    settings: MapSettings
    level2: Mapping[str, StepStore]
    store: StepStore
    blank: bool


def run_map(task: MapTask) -> str | None:
    """Write the map. Returns the error if storage was out of reach."""
    if task.blank and not task.job.scans:
        return None
    try:
        task.store.write(task.job.window, merge_window(task.job.window, _swaths(task), task.settings))
    except AccessError as error:
        return str(error)
    return None


def _swaths(task: MapTask) -> Iterator[tuple[Platform, xr.Dataset]]:
    for name, scans in task.job.scans.items():
        values = task.level2[name].read(task.job.window, [*LEVEL2_INPUTS, "lat", "lon", "scan_time"], scans)
        scan_time = values.pop("scan_time").astype("datetime64[ms]").astype("datetime64[ns]")
        swath = xr.Dataset(
            {key: (PIXEL_DIMS, value) for key, value in values.items()}, {"scan_time": ("scan", scan_time)}
        )
        yield PLATFORMS[name], swath.set_coords(["lat", "lon"])
