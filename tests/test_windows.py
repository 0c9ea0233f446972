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


@pytest.mark.parametrize("text", ["", "now", "NaT", "2005-13", "2005-02-30", "25/25/2005", "2005-07-25-03"])
def test_other_text_is_no_time(text):
    with pytest.raises(UsageError, match="is not a time"):
        parse_time(text)


@pytest.mark.parametrize(
    "text",
    [
        *("2005/7/25 15:00", "25/07/2005 15:00", "7/25/2005 3:00 PM", "25.07.05 17:00 CEST", "25 July 2005 3pm"),
        *("Jul 25th, 2005 15:00 UTC", "Mon, 25 Jul 2005 10:00:00 -0500", "Mon Jul 25 15:00:00 UTC 2005"),
        *("2005072515", "20050725T150000Z", "2005-206T15", "25-JUL-2005 20:30 UTC+5:30", " 2005-07-25_15:00:00 "),
    ],
)
def test_other_spellings_of_a_time(text):
    assert parse_time(text) == np.datetime64("2005-07-25T15")


@pytest.mark.parametrize("text", ["2005-07", "2005/7", "07/2005", "July 2005", "01.07.2005", "2005-06-30 24:00"])
def test_spellings_of_the_start_of_a_month(text):
    assert parse_time(text) == np.datetime64("2005-07-01")


def test_an_ambiguous_date_offers_both_readings():
    with pytest.raises(UsageError, match=r"ambiguous.*2005-03-04 or 2005-04-03"):
        parse_time("03/04/2005")
