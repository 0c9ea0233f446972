"""Dates and times as people and spreadsheets spell them.

ISO 8601 is left to ``datetime``. The rest is ours: dateutil and pandas read ``UTC-5`` as five hours east, and swap day
and month where the order that was asked for does not fit, whereas a column's order is found from which ones fit.
"""

import calendar
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")
ANY_ORDER = "any"
FIRST_SHORT_YEAR = 1970  # two digits mean a year of the century that starts here

MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:length]: month for month, name in enumerate(MONTH_NAMES.split(), 1) for length in (3, 4, 9)}
# Hours east of UTC. Abbreviations with several meanings, such as CST, IST and BST, are left out.
ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]([01]\d|2[0-3]):\d\d(:[0-5]\d(\.\d+)?)?(Z|[+-]\d\d:[0-5]\d)?)?", re.ASCII)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_LAST = re.compile(r"^([a-z]+ \d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})$")  # as `date` prints it
_CLOCK = re.compile(
    r"(?:t|_|,? (?:at )?|(?<=\d{8}))"
    r"(?P<hour>\d\d?(?!\d)|\d\d)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<east>[01]?\d)(?::?(?P<east_minutes>[0-5]\d))?)?"
)
_DATES = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})[-/. ] ?(?P<m>\d\d?|[a-z]{3,9})[-/. ] ?(?P<d>\d\d?)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<y>\d{4})[-/.]?(?P<day_of_year>\d{3})",
        r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d)",
        r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]{3,9})[.,]?[-/ ]?(?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-z]{3,9})\.?[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])(?P<y>\d{4})",
    )
)


def readings(text: str) -> dict[str, datetime]:
    """Each UTC time that the text can mean, by date order; under ``ANY_ORDER`` if its spelling leaves no choice.

    Empty if it is no time.
    """
    with suppress(ValueError, OverflowError):
        if ISO.fullmatch(text):
            time = datetime.fromisoformat(text)
            return {ANY_ORDER: time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time}
        plain = " ".join(text.lower().replace("\u2212", "-").replace("\u2013", "-").split())
        plain = _YEAR_LAST.sub(r"\1 \3 \2", _WEEKDAY.sub("", plain))
        for pattern in _DATES:
            if (date := pattern.match(plain)) and (clock := _clock(plain, date.end())) is not None:
                return {order: day + clock for order, day in _days(date.groupdict()).items()}
    return {}


def is_dotted(text: str) -> bool:
    """Whether a date is spelled like 03.04.2005, which by custom has its day first."""
    return bool(re.match(r"\s*\d\d?\. ?\d\d?\.", text))


def _clock(text: str, start: int) -> timedelta | None:
    """The time since midnight UTC that follows a date."""
    if text[start:].strip() in ("", "z", "utc", "gmt"):
        return timedelta()
    if not (clock := _CLOCK.fullmatch(text, start)) or (clock["zone"] or "z") not in ZONES:
        return None
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61 or (clock["half"] and hour > 12):
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    east = 60 * int(clock["east"] or 0) + int(clock["east_minutes"] or 0)
    east = (-east if clock["sign"] == "-" else east) if clock["sign"] else 60 * ZONES[clock["zone"] or "z"]
    return timedelta(hours=hour, minutes=minute - east, seconds=second)


def _days(fields: dict[str, str]) -> dict[str, datetime]:
    if "day_of_year" in fields:
        year, day = int(fields["y"]), int(fields["day_of_year"])
        valid = 1 <= day <= 365 + calendar.isleap(year)
        return {ANY_ORDER: datetime(year, 1, 1) + timedelta(day - 1)} if valid else {}
    if "y" in fields:
        return {ANY_ORDER: _day(fields)}
    days = {}
    for order in ORDERS if len(fields["a"]) == len(fields["c"]) else ORDERS[:2]:
        with suppress(ValueError):
            days[order] = _day(dict(zip(order, (fields["a"], fields["b"], fields["c"]), strict=True)))
    if "ymd" in days and len(days) > 1 and days["ymd"].year > datetime.now(UTC).year:
        del days["ymd"]  # nothing has been observed in the future
    return days


def _day(fields: dict[str, str]) -> datetime:
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
    return datetime(year, MONTHS.get(fields["m"]) or int(fields["m"]), int(fields["d"]))
