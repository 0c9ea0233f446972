import numpy as np
import pytest

from rainlib.level3.merged.overpasses import Overpasses
from rainlib.level3.totals.frames import Mesh
from rainlib.level3.totals.hours import Hours
from tests.level3.totals.test_fill import storms

MESH = Mesh(np.arange(0, 12, 0.1), np.arange(20, 40, 0.1), 0.1, 0.1)


def seen(*passes):
    """Each pass is an hour, a map, and optionally its weight and frozen fraction."""

    def overpasses(window):
        for hour, rain, *others in passes:
            if window <= hour < window + 3:
                rate = np.broadcast_to(np.float32(rain), MESH.shape).ravel()
                weight, frozen = others or (1, 0)
                planes = (np.full_like(rate, one) for one in (frozen, 60 * (hour - window), weight))
                yield Overpasses(np.arange(rate.size), rate, rate / 2, *planes)

    return overpasses


def rain_at(hour):
    return storms(MESH.lat, MESH.lon, [hour - 24], east_km_h=45).values[0]


def test_an_overpass_is_moved_from_its_own_minute():
    values = Hours(MESH).estimate(24, seen(*((hour, rain_at(hour)) for hour in (22.1, 24.95, 27.05))))
    east = [np.average(MESH.lon, weights=one.sum(axis=0)) for one in (values["precipitation"], rain_at(24.5))]
    assert east[0] == pytest.approx(east[1], abs=0.05)  # left where it was seen, it would be off by 0.18
    assert (values["observation_gap"] == 27).all()
    assert (values["overpass_count"] == 3).all()


def test_an_hour_does_not_depend_on_those_that_were_estimated_before_it():
    overpasses, hours = seen(*((hour, rain_at(hour)) for hour in (17.2, 20.5, 23.9, 25.1, 31.7))), Hours(MESH)
    for hour in range(21, 28):
        np.testing.assert_equal(hours.estimate(hour, overpasses), Hours(MESH).estimate(hour, overpasses))


def test_an_overpass_that_is_blind_to_snow_does_not_hide_one_that_sees_it():
    values = Hours(MESH).estimate(24, seen((24.5, 0.0, 0.006, 1), (22.5, 1.0, 0.3, 1)))
    assert values["snowfall"].mean() == values["precipitation"].mean() > 0.85
