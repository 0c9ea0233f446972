"""Simulated overpasses of one box, with uniform rain straight from the retrieval's own curves."""

import numpy as np

from rainlib.level3.monthly.boxes import SHAPE, box_of
from rainlib.level3.monthly.month import Month
from rainlib.level3.monthly.sums import window_sums
from rainlib.retrieval.level2 import retrieve_scene
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit.curves import LEVELS_KM, RATES_MM_H, curves
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.swath import instrument_of, make_swath

TMI, SETTINGS = get_instrument("tmi"), Settings(algorithms="liu,wilheit")
JULY = np.datetime64("2005-07")
SCANS = 40
PACIFIC, SOUTHERN_OCEAN = (5, 170), (-50, -140)  # south-west corners


def overpass(day=1, rain=0.0, *, level=4.0, corner=PACIFIC, descending=False, scans=SCANS, bias=None):
    """``rain`` is one face-value rate, or one for each scan."""
    shape = scans, TMI.pixels
    rate = np.broadcast_to(np.reshape(rain, (-1, 1)), shape)
    rows = curves(TMI, TMI.channel_names)[:, list(LEVELS_KM).index(level)]
    tb = np.stack([np.interp(rate, RATES_MM_H, row) for row in rows], axis=-1)
    tb[..., -2:] = 270, 245  # 85 GHz, which the curves lack
    tb += np.random.default_rng([day, descending]).normal(0, 0.5, tb.shape)
    tb += [(bias or {}).get(name, 0) for name in TMI.channel_names]
    north = np.linspace(0.1, 4.9, scans)[:: -1 if descending else 1]
    lat, lon = np.meshgrid(corner[0] + north, corner[1] + np.linspace(0.1, 4.9, TMI.pixels), indexing="ij")
    start = JULY + np.timedelta64(24 * (day - 1) + 12 * descending, "h")
    time = start + np.arange(scans) * np.timedelta64(1899, "ms")
    return make_swath(TMI, tb=tb, lat=lat, lon=lon, scan_time=time, simulated=True)


def sums_of(swath, settings=SETTINGS):
    scene = Scene(swath, settings)
    return window_sums(scene, retrieve_scene(scene))


def month_of(swaths, settings=SETTINGS):
    month = Month(JULY, instrument_of(swaths[0]), settings)
    for swath in swaths:
        month.add(swath["scan_time"].values[0], sums_of(swath, settings))
    return month.finish()


def in_box(swaths, corner=PACIFIC, settings=SETTINGS):
    """The month's offsets and totals in one box."""
    box = (..., *np.unravel_index(box_of(*np.float32(corner)[:, None])[0], SHAPE))
    return [{name: values[box] for name, values in part.items()} for part in month_of(swaths, settings)]
