import numpy as np
import pytest

from rainlib.level3.monthly.boxes import LAT, LON, OUTSIDE, SHAPE, box_of
from rainlib.swath import node_of


@pytest.mark.parametrize(
    ("lat", "lon", "centre"),
    [
        (7, 152, (7.5, 152.5)),
        (0, 0, (2.5, 2.5)),
        (-1e-6, -1e-6, (-2.5, -2.5)),
        (-70, -180, (-67.5, -177.5)),
        (69.99, 180, (67.5, -177.5)),
        (1, 179.99999, (2.5, 177.5)),
    ],
)
def test_a_box_holds_its_southern_and_western_edges(lat, lon, centre):
    row, column = np.unravel_index(box_of(np.float32([lat]), np.float32([lon]))[0], SHAPE)
    assert (LAT[row], LON[column]) == centre


def test_polar_and_unplaced_pixels_are_in_no_box():
    assert (box_of(np.float32([70, -70.1, np.nan, 0]), np.float32([0, 0, 0, np.nan])) == OUTSIDE).all()


def test_the_node_follows_the_track_and_ignores_gaps():
    lat = np.array([0, 1, np.nan, 3, 4, -20, -21, -22, 50])[:, None] + np.zeros(3)
    assert node_of(lat, [slice(0, 5), slice(5, 8), slice(8, 9)]).tolist() == [0, 0, 0, 0, 0, 1, 1, 1, 0]
