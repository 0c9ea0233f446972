"""Which folders of a dated tree a period needs. A name is taken for a date only where granules bear it out."""

import re
from calendar import isleap
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

DAY = np.timedelta64(1, "D")  # a granule is filed under its start, and may reach this far past its folder's end
_YEAR, _MONTH, _DAY = r"(?P<year>19[7-9]\d|20\d\d)", r"(?P<month>0[1-9]|1[0-2])", r"(?P<day>[0-3]\d)"
_LAYOUTS = tuple(
    re.compile(rf"(?:^|/){ending}$", re.ASCII)
    for ending in (
        rf"{_YEAR}[/._-]?{_MONTH}[/._-]?{_DAY}",
        rf"{_YEAR}/(?P<ordinal>[0-3]\d\d)",
        rf"{_YEAR}[/._-]?{_MONTH}",
        _YEAR,
    )
)


class Span(NamedTuple):
    start: np.datetime64
    end: np.datetime64  # exclusive


Sampler = Callable[[str], list[Span]]  # the times of a few granules under a folder


def folder_span(path: str) -> Span | None:
    """The year, month or day that the end of a path would stand for, if it is a date."""
    found = next(filter(None, (layout.search(path.rstrip("/")) for layout in _LAYOUTS)), None)
    if found is None:
        return None
    parts = found.groupdict()
    if ordinal := parts.get("ordinal"):
        if not 1 <= int(ordinal) <= 365 + isleap(int(parts["year"])):
            return None
        start = np.datetime64(parts["year"], "D") + (int(ordinal) - 1) * DAY
    else:
        try:
            start = np.datetime64("-".join(parts.values()))
        except ValueError:
            return None
    end = start + np.int64(1).astype(f"timedelta64[{np.datetime_data(start.dtype)[0]}]")
    return Span(start.astype("datetime64[s]"), end.astype("datetime64[s]"))


def needed(
    folders: Iterable[str], start: np.datetime64 | None, end: np.datetime64 | None, sample: Sampler
) -> list[str]:
    """The folders that may hold a granule with time in ``start <= t < end``."""
    kept = []
    alike: dict[str, dict[str, Span]] = defaultdict(dict)
    for folder in folders:
        if span := folder_span(folder):
            parent, _, name = folder.rstrip("/").rpartition("/")
            alike[f"{parent}/{len(name)}"][folder] = span
        else:
            kept.append(folder)
    for spans in alike.values():
        inside = sorted(folder for folder, span in spans.items() if _overlap(span.start, span.end + DAY, start, end))
        outside = sorted(spans.keys() - inside)
        kept += inside if outside and _are_dates(spans, inside, outside, sample) else spans
    return kept


def _are_dates(spans: dict[str, Span], inside: list[str], outside: list[str], sample: Sampler) -> bool:
    """Whether the first and last folders to be left out hold granules of their own dates, and of no other.

    If they hold none, the folders next to them and a needed one are asked. So the cost does not grow with the tree.
    """
    for witnesses in ({outside[0], outside[-1]}, {*outside[1:2], *outside[-2:-1], *inside[-1:]}):
        verdicts = [_overlap(*granule, *spans[folder]) for folder in sorted(witnesses) for granule in sample(folder)]
        if verdicts:
            return all(verdicts)
    return False


def _overlap(first: np.datetime64, last: np.datetime64, start: np.datetime64 | None, end: np.datetime64 | None) -> bool:
    return bool((start is None or last > start) and (end is None or first < end))
