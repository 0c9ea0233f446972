"""Small swaths with chosen brightness temperatures."""

import numpy as np

from rainlib.sensors import get_instrument
from rainlib.swath import make_swath


def _channels(*values):
    return dict(zip(("10v", "10h", "19v", "19h", "22v", "37v", "37h", "89v", "89h"), values, strict=True))


CLEAR_SEA = _channels(172, 92, 204, 138, 236, 219, 156, 272, 243)
RAINING_SEA = _channels(195, 130, 250, 228, 264, 258, 248, 240, 235)
CLEAR_LAND = _channels(285, 282, 286, 284, 287, 285, 283, 287, 286)
STORM_LAND = _channels(283, 280, 280, 278, 277, 262, 260, 220, 218)
CORE = _channels(275, 270, 262, 258, 255, 215, 212, 150, 146)  # of deep convection over tropical land
SAND = _channels(298, 250, 296, 260, 294, 290, 264, 281, 268)

PACIFIC, AMAZON, SAHARA = (5.0, -150.0), (-5.0, -65.0), (23.0, 10.0)


def swath_of(tb, place=PACIFIC, sensor="gmi", scans=1, pixels=1, start="2005-07-25T00:10", **fields):
    """Every pixel has the temperatures of ``tb``; other channels are missing."""
    instrument = get_instrument(sensor)
    shape = (scans, pixels)
    values = [tb.get(name, np.nan) for name in instrument.channel_names]
    period = np.timedelta64(round(instrument.scan_period_s * 1000), "ms")
    return make_swath(
        instrument,
        tb=np.tile(values, (*shape, 1)),
        lat=np.full(shape, place[0]),
        lon=np.full(shape, place[1]),
        scan_time=np.datetime64(start) + period * np.arange(scans),
        **{name: np.full(shape, value) for name, value in fields.items()},
    )


def blend(first, second, share):
    return {name: (1 - share) * first[name] + share * second[name] for name in first}


def without(tb, *channels):
    return {name: value for name, value in tb.items() if name not in channels}


def showers(scans=6, pixels=5, **options):
    """An ocean swath in which it rains harder from each pixel to the next."""
    clear, wet = (swath_of(tb, scans=scans, pixels=pixels, **options) for tb in (CLEAR_SEA, RAINING_SEA))
    share = np.linspace(0, 1, scans * pixels, dtype=np.float32).reshape(scans, pixels, 1)
    return clear.assign(tb=clear.tb + share * (wet.tb - clear.tb))
