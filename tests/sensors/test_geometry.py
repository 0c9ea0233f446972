import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rainlib.sensors.geometry import distance_km, wrap_longitude

positions = st.tuples(st.floats(-90, 90), st.floats(-180, 180))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(st.floats(-1080, 1080))
@example(180.0)
@example(np.nextafter(-180, -181))
def test_wrapping_keeps_the_meridian(dtype, value):
    lon = dtype(value)
    wrapped = wrap_longitude(lon)
    assert wrapped.dtype == dtype
    assert -180 <= wrapped < 180
    assert distance_km(0, float(lon), 0, float(wrapped)) < 0.02
    assert wrap_longitude(wrapped) == wrapped
    assert wrapped == lon or not -180 <= lon < 180


def test_an_unknown_longitude_stays_unknown():
    np.testing.assert_array_equal(wrap_longitude([np.nan, 190, 360]), [np.nan, -170, 0])


@pytest.mark.parametrize(
    ("ends", "km"), [((0, 179.5, 0, -179.5), 111.195), ((90, 0, -90, 0), 20015.087), ((90, 10, 90, 99), 0)]
)
def test_known_distances(ends, km):
    assert distance_km(*ends) == pytest.approx(km, abs=1e-3)


@given(positions, positions, positions)
def test_distance_is_symmetric_and_no_detour_is_shorter(a, b, c):
    assert distance_km(*a, *b) == distance_km(*b, *a)
    assert distance_km(*a, *b) <= distance_km(*a, *c) + distance_km(*c, *b) + 1e-3
