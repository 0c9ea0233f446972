from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.errors import UsageError
from rainlib.windows import WINDOW, label, parse_time, window_of, windows_between

MILLISECOND = np.timedelta64(1, "ms")
moments = st.datetimes(datetime(1960, 1, 1), datetime(2100, 1, 1))
times = moments.map(lambda moment: np.datetime64(moment, "ms"))


@given(times)
def test_a_window_holds_its_time_and_lies_in_one_day(time):
    window = window_of(time)
    assert window <= time < window + WINDOW
    assert window.item().hour % 3 == 0
    assert (window + WINDOW - MILLISECOND).astype("datetime64[D]") == time.astype("datetime64[D]")
    assert parse_time(label(window)) == window == window_of(time.astype("datetime64[ns]"))


@given(times, st.integers(1, 10**9))
def test_windows_cover_a_period_with_none_to_spare(start, length):
    end = start + length * MILLISECOND
    windows = windows_between(start, end)
    assert windows[0] <= start < windows[0] + WINDOW
    assert windows[-1] < end <= windows[-1] + WINDOW
    assert (np.diff(windows) == WINDOW).all()
    assert windows_between(end, start).size == windows_between(start, start).size == 0


def test_the_end_is_exclusive_across_new_year():
    windows = windows_between(parse_time("2004-12-31T23:59"), parse_time("2005-01-01T03"))
    assert [label(window) for window in windows] == ["2004-12-31T21", "2005-01-01T00"]


@given(moments, st.integers(-720, 840))
def test_zones_become_utc(moment, minutes):
    offset = timedelta(minutes=minutes)
    assert parse_time(moment.replace(tzinfo=timezone(offset)).isoformat()) == parse_time(moment - offset)


@pytest.mark.parametrize("text", ["", "now", "NaT", "2005-13", "2005-02-30", "25/07/2005"])
def test_other_text_is_no_time(text):
    with pytest.raises(UsageError, match="is not a time"):
        parse_time(text)
