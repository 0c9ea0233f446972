"""Times and the three-hour windows that all work is cut into.

A window is named by its start: 00, 03 ... 21 UTC. Times are ``numpy.datetime64`` in UTC.
"""

import re
from datetime import UTC, date, datetime

import numpy as np

from rainlib.errors import UsageError
from rainlib.io import dates

WINDOW_SECONDS = 3 * 3600
WINDOW = np.timedelta64(WINDOW_SECONDS, "s")

YEAR_MONTH = re.compile(r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[A-Za-z]+)")
MONTH_YEAR = re.compile(r"(?P<month>\d\d?|[A-Za-z]+)[-/. ](?P<year>\d{4})")

TimeLike = str | date | datetime | np.datetime64


def parse_time(value: TimeLike) -> np.datetime64:
    """Read a time, to the second. ``2003`` and ``2003-07`` mean their first instant; no zone means UTC."""
    if isinstance(value, str):
        value = _from_text(value)
    if isinstance(value, datetime) and value.tzinfo is not None:
        value = value.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(value).astype("datetime64[s]")


def _from_text(text: str) -> datetime:
    whole = text.strip()
    if re.fullmatch(r"\d{4}", whole):
        whole += "-01-01"
    elif month := YEAR_MONTH.fullmatch(whole) or MONTH_YEAR.fullmatch(whole):
        whole = f"{month['year']}-{month['month']}-01"
    found = dates.readings(whole)
    times = [found["dmy"]] if "dmy" in found and dates.is_dotted(whole) else sorted(set(found.values()))
    if not times:
        raise UsageError(f"{text!r} is not a time; write it like 2005, 2005-07-25 or 2005-07-25T03:00")
    if len(times) > 1:
        choices = " or ".join(time.isoformat().removesuffix("T00:00:00") for time in times)
        raise UsageError(f"{text!r} is ambiguous, as day and month can change places; write {choices}")
    return times[0]


def window_of(time: np.datetime64) -> np.datetime64:
    """The window that holds a time."""
    seconds = int(time.astype("datetime64[s]").astype(np.int64))
    return np.datetime64(seconds - seconds % WINDOW_SECONDS, "s")


def windows_between(start: np.datetime64, end: np.datetime64) -> np.ndarray:
    """Every window that shares time with ``start <= t < end``."""
    if end <= start:
        return np.array([], "datetime64[s]")
    return np.arange(window_of(start), window_of(end - np.timedelta64(1, "ms")) + WINDOW, WINDOW)


def windows_in_month(month: TimeLike) -> int:
    start, end = (parse_time(month).astype("datetime64[M]") + np.arange(2).astype("timedelta64[M]")).astype(
        "datetime64[s]"
    )
    return windows_between(start, end).size


def whole_windows(start: TimeLike | None, end: TimeLike | None) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    """A period widened to the edges of its windows."""
    first, last = (None if time is None else parse_time(time) for time in (start, end))
    if first is not None and last is not None and last <= first:
        raise UsageError(f"the end, {last}, must be after the start, {first}; the end is exclusive")
    return (
        None if first is None else window_of(first),
        None if last is None else window_of(last - np.timedelta64(1, "s")) + WINDOW,
    )


def label(window: np.datetime64) -> str:
    """A window's name, such as ``2005-07-25T03``."""
    return str(np.datetime_as_string(window, unit="h"))
