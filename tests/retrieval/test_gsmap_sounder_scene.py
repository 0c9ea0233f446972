"""One simulated ocean, seen by an imager and by sounders at the centre and the edge of their swaths."""

from functools import cache

import numpy as np
import pytest

from rainlib.retrieval.level2 import retrieve_swath
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.simulate.observe import observe
from rainlib.simulate.scan import Pointing
from rainlib.simulate.weather import Weather
from rainlib.swath import make_swath

CENTRE, EDGE = 5.0, 57.0
LAT, LON = np.meshgrid(np.arange(3, 13, 0.125), np.arange(-150, -115, 0.125), indexing="ij")


@cache
def seen(sensor, angle, seed=0):
    """The swath, and the true rain. Every view has the same pixels."""
    instrument = get_instrument(sensor)
    time = np.datetime64("2005-07-25T00:00:30") + np.arange(len(LAT)) * np.timedelta64(2, "s")
    planes = np.array(np.broadcast_arrays(LAT, LON, angle, 90), np.float32)
    (tb,), rain = observe(Weather(seed), instrument, [Pointing(instrument.channel_names, *planes, time)])
    return make_swath(instrument, tb=tb, lat=LAT, lon=LON, scan_time=time, incidence_angle=planes[2]), rain


def mean_rate(swath):
    return retrieve_swath(swath, Settings.load(algorithms=["gsmap"]))["rain_rate_gsmap"].mean()


@pytest.mark.parametrize("sensor", ["mhs", "atms"])
def test_a_sounder_agrees_with_the_imager_and_its_edge_with_its_centre(sensor):
    imager, truth = seen("tmi", 53.0)
    centre, edge = (mean_rate(seen(sensor, angle)[0]) for angle in (CENTRE, EDGE))
    assert truth.mean() > 0.1
    assert edge == pytest.approx(centre, rel=0.15)
    assert (centre + edge) / 2 == pytest.approx(mean_rate(imager), rel=0.15)
