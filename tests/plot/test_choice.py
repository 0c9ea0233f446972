import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from rainlib.errors import StoreError, UsageError
from rainlib.level3.monthly.boxes import LAT, LON
from rainlib.plot.choice import choose_box, choose_channels, choose_month
from rainlib.sensors import get_platform


@pytest.fixture
def monthly():
    """June is whole. July is partial, and only TMI has totals. August is being written."""
    dims = ("time", "platform")
    return xr.Dataset(
        {
            "windows_observed": (dims, [[240, 240, 240], [8, 8, np.nan], [1, 1, 1]]),
            "rain_wilheit": (dims, [[2, 3, np.nan], [np.nan, 3, np.nan], [1, 1, np.nan]]),
            "complete": ("time", [1, 1, 0]),
        },
        {
            "time": np.arange("2005-06", "2005-09", dtype="datetime64[M]").astype("datetime64[s]"),
            "platform": ["aqua_amsre", "trmm_tmi", "noaa18_mhs"],
        },
    )


@pytest.mark.parametrize(
    ("time", "platform", "title"),
    [
        (None, None, "TRMM TMI, 2005-07: rain\nPartial month: 8 of 248 three-hour windows observed"),
        ("2005-06-30T23:59", None, "AQUA AMSR-E, 2005-06: rain\naqua_amsre is the first of 2 platforms"),
        (None, "noaa18_mhs", "NOAA18 MHS, 2005-06: rain"),
    ],
)
def test_the_title_names_what_was_chosen(monthly, time, platform, title):
    assert choose_month(monthly, time, platform, "rain_wilheit", "store").title("rain") == title


@pytest.mark.parametrize(("time", "platform"), [("2005-08", None), ("2005-07", "noaa18_mhs"), ("1999", None)])
def test_a_month_that_is_absent_or_being_written_is_refused(monthly, time, platform):
    with pytest.raises(StoreError, match=r"store: .* is not among the months.*from 2005-06"):
        choose_month(monthly, time, platform, "rain_wilheit", "store")


def test_channels_are_those_of_the_instrument():
    assert choose_channels(get_platform("f13_ssmi"), None) == ["19v", "19h", "37v", "37h"]
    assert choose_channels(get_platform("trmm_tmi"), "10V") == ["10v"]
    with pytest.raises(UsageError, match="choose from 19v"):
        choose_channels(get_platform("f13_ssmi"), "10v")
    with pytest.raises(UsageError, match="sounder"):
        choose_channels(get_platform("noaa18_mhs"), None)


@given(st.integers(-7000, 6999), st.integers(-18000, 36000))
def test_a_place_lies_in_its_box(lat, lon):
    box = choose_box(f"{lat / 100},{lon / 100}")
    assert -250 <= lat - 100 * LAT[box.row] < 250
    assert (lon - 100 * LON[box.column] + 250) % 36000 < 500


@pytest.mark.parametrize("place", ["", "7", "7,8,9", "7N,150E", "nan,0", "0,inf", "70,0", "150,7"])
def test_a_place_without_a_box_is_refused(place):
    with pytest.raises(UsageError, match=r"not a place|no box holds"):
        choose_box(place)
