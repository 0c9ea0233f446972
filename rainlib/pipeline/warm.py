"""Compile the kernels and build the tables that a run will need, ahead of it."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from rainlib.level3.grid import Grid
from rainlib.level3.merged.merge import merge_window
from rainlib.level3.merged.overpasses import precipitation_overpasses
from rainlib.level3.monthly.sums import window_sums
from rainlib.level3.totals.frames import Mesh
from rainlib.level3.totals.hours import Hours
from rainlib.readers import collocate
from rainlib.retrieval.api import retrieve
from rainlib.retrieval.level2 import retrieve_scene
from rainlib.retrieval.scene import Scene
from rainlib.sensors import PLATFORMS, Platform
from rainlib.settings import MapSettings, Settings
from rainlib.swath import make_swath

_WINDOW = np.datetime64("2005-07-25T00", "s")
_MAP = MapSettings(resolution=5.0)
_SCANS = 8
_REACH_KM = 10.0
# Roughly light rain over a warm sea, by band, in kelvin.
_WET_K = {"10v": 180, "10h": 105, "19v": 230, "19h": 185, "22h": 225, "37v": 250, "37h": 225, "23": 225, "31": 205}
_OTHER_K = 255


def warm_up(platforms: Iterable[str] = PLATFORMS) -> None:
    """Take a few made-up scans of each instrument through the work of a run, so that the caches on disk fill."""
    for platform in {PLATFORMS[name].instrument: PLATFORMS[name] for name in platforms}.values():
        swath = _scans(platform)
        _collocate(swath)
        level2 = retrieve(swath)
        merge_window(_WINDOW, [(platform, level2)], _MAP)
        _estimate_hour(platform, level2)
        scene = Scene(swath, Settings())
        window_sums(scene, retrieve_scene(scene))


def _estimate_hour(platform: Platform, level2: xr.Dataset) -> None:
    """The same overpass in every window, so that there are frames to match."""
    grid = Grid(_MAP.resolution, _MAP.max_latitude)
    overpasses = list(precipitation_overpasses(_WINDOW, platform, level2, _MAP))
    Hours(Mesh(grid.lat, grid.lon, grid.resolution, grid.resolution)).estimate(0, lambda _: overpasses)


def _collocate(swath: xr.Dataset) -> None:
    """As the readers do with channels that are sampled elsewhere than the pixels."""
    pixels = collocate.Scans(*(swath[name].values for name in ("scan_time", "lat", "lon", "tb")))
    collocate.nearest(pixels, pixels[1:], reach_km=_REACH_KM, lag_s=0.0)
    collocate.footprint_statistics(pixels, [pixels], radius_km=_REACH_KM, reach_km=_REACH_KM, lag_s=0.0)


def _scans(platform: Platform) -> xr.Dataset:
    """From the Gulf of Guinea onto land."""
    instrument = platform.instrument
    lon, lat = np.meshgrid(np.linspace(4, 14, instrument.pixels), 0.1 * np.arange(_SCANS))
    tb = [_WET_K.get(name, _OTHER_K) for name in instrument.channel_names]
    offsets = (1000 * instrument.scan_period_s * np.arange(_SCANS)).astype("timedelta64[ms]")
    return make_swath(instrument, tb=np.tile(tb, (*lat.shape, 1)), lat=lat, lon=lon, scan_time=_WINDOW + offsets)
