"""Compile the kernels and build the tables that a run will need, ahead of it."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from rainlib.level3.merge import merge_window
from rainlib.retrieval.api import retrieve
from rainlib.sensors import PLATFORMS, Platform
from rainlib.settings import MapSettings
from rainlib.swath import make_swath

_WINDOW = np.datetime64("2005-07-25T00", "s")
_SCANS = 8
# Roughly light rain over a warm sea, by band, in kelvin.
_WET_K = {"10v": 180, "10h": 105, "19v": 230, "19h": 185, "22h": 225, "37v": 250, "37h": 225, "23": 225, "31": 205}
_OTHER_K = 255


def warm_up(platforms: Iterable[str] = PLATFORMS) -> None:
    """Take a few made-up scans of each instrument through the work of a run, so that the caches on disk fill."""
    for platform in {PLATFORMS[name].instrument: PLATFORMS[name] for name in platforms}.values():
        merge_window(_WINDOW, [(platform, retrieve(_scans(platform)))], MapSettings(resolution=5.0))


def _scans(platform: Platform) -> xr.Dataset:
    """From the Gulf of Guinea onto land."""
    instrument = platform.instrument
    lon, lat = np.meshgrid(np.linspace(4, 14, instrument.pixels), 0.1 * np.arange(_SCANS))
    tb = [_WET_K.get(name, _OTHER_K) for name in instrument.channel_names]
    offsets = (1000 * instrument.scan_period_s * np.arange(_SCANS)).astype("timedelta64[ms]")
    return make_swath(instrument, tb=np.tile(tb, (*lat.shape, 1)), lat=lat, lon=lon, scan_time=_WINDOW + offsets)
