"""Channels that have jumped, drifted or been left out, found in their daily departures. The tests are ours.

A day's departure holds weather that the prior does not know, and a season. Both are much the same for all platforms,
so a channel is judged by its difference from the same channel of others where there are any.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import median_abs_deviation, theilslopes

HISTORY_DAYS = 92  # as many as the tests need
LATELY_DAYS = 7  # a channel that was left out or far off is named for so long afterwards
NEW_DAYS = 30  # a jump is named for so long

FAR_K = 7.0  # beyond the departure of any sound instrument over the whole ocean
FAR_183_K = 10.0  # the prior knows the upper air poorly: a real, sound MHS orbit is 6 K off
# What the weather of one small region may add to that, by the channel's response to vapour, wind and cloud.
REGIONAL_K = {"10v": 0.0, "10h": 3.0, "19v": 6.0, "37v": 4.0, "31": 6.0, "89v": 8.0}
OTHER_REGIONAL_K = 15.0
REGION_PIXELS = 2000  # beyond so many clear pixels, weather starts to average out

SIGMAS = 5.0
WEATHER_DAYS = 4  # so many days count as one independent sample
SIDE_DAYS = 12  # on each side of a jump
FEWEST_BEFORE, FEWEST_AFTER, FEWEST_FOR_DRIFT = 7, 3, 45  # days
MOST_JUMPS, MOST_PARTNERS = 3, 3
THIN_SHARE = 0.25  # of the usual pixels; a day with fewer has seen another part of the ocean
SHARED_DAYS = 0.7  # the share of a channel's days, and of its latest, that a partner must have
LEAST_ALONE_K, LEAST_PAIRED_K = 1.0, 0.4  # smaller changes may be the season's
VAPOUR_CHANNELS = ("19h", "22v", "22h", "23", "37h", "89", "89h", "150", "166v", "166h", "183_1", "183_3", "183_7")
VAPOUR_FACTOR = 2.0  # on the least change

Kind = Literal["left_out", "far", "jump", "drift"]


@dataclass(frozen=True)
class History:
    """Consecutive days. The arrays are on (day, platform, channel)."""

    days: np.ndarray
    platforms: list[str]
    channels: list[str]
    departure: np.ndarray  # K; NaN where it is unknown
    pixels: np.ndarray
    windows_left_out: np.ndarray


class Finding(NamedTuple):
    platform: str
    channel: str
    kind: Kind
    kelvin: float  # the change; or the departure, which is NaN if no clear ocean was seen
    first: np.datetime64
    last: np.datetime64
    against: tuple[str, ...] = ()  # the platforms that it was compared with


class _Change(NamedTuple):
    kind: Kind
    kelvin: float
    day: int  # the first


def find_changes(history: History) -> list[Finding]:
    """What is wrong with each channel lately, which is counted back from the history's last day."""
    active = (np.isfinite(history.departure) | (history.windows_left_out > 0))[-LATELY_DAYS:].any(axis=0)
    steady = _without_thin_days(history)
    return [one for platform, channel in np.argwhere(active) for one in _findings(history, steady, platform, channel)]


def _findings(history: History, steady: np.ndarray, platform: int, channel: int) -> Iterator[Finding]:
    names, days = (history.platforms[platform], history.channels[channel]), history.days
    departure, pixels = history.departure[:, platform, channel], history.pixels[:, platform, channel]
    seen, left_out = np.isfinite(departure), history.windows_left_out[:, platform, channel] > 0
    regional = REGIONAL_K.get(names[1], OTHER_REGIONAL_K) * np.sqrt(REGION_PIXELS / np.maximum(pixels, REGION_PIXELS))
    far = np.abs(departure) > np.hypot(FAR_183_K if names[1].startswith("183") else FAR_K, regional)
    spells: dict[Kind, np.ndarray] = {"left_out": left_out, "far": far & ~left_out}
    for kind, marked in spells.items():
        if marked[-LATELY_DAYS:].any():
            spell = _latest_spell(marked, seen)
            known = departure[spell[seen[spell]]]
            yield Finding(*names, kind, float(np.median(known)) if known.size else np.nan, *days[spell[[0, -1]]])
    if far[-LATELY_DAYS:].any() or not seen.any():
        return
    partners = _partners(steady[..., channel], platform)
    against = tuple(history.platforms[partner] for partner in partners)
    factor = VAPOUR_FACTOR if names[1] in VAPOUR_CHANNELS else 1.0
    for change in _own_changes(steady[:, platform, channel], steady[:, partners, channel].T, factor):
        yield Finding(*names, change.kind, change.kelvin, days[change.day], days[seen][-1], against)


def _latest_spell(marked: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The marked days since the last sound one before them."""
    days = np.flatnonzero(marked)
    sound = np.flatnonzero((seen & ~marked)[: days[-1]])
    return days[days > sound.max(initial=-1)]


def _without_thin_days(history: History) -> np.ndarray:
    usual = np.ma.median(np.ma.masked_equal(history.pixels, 0), axis=0).filled(0)
    return np.where(history.pixels >= THIN_SHARE * usual, history.departure, np.nan)


def _partners(departures: np.ndarray, platform: int) -> list[int]:
    """The other platforms that share most of this one's days, from departures on (day, platform)."""
    shared = np.isfinite(departures[np.isfinite(departures[:, platform])])
    if not shared.size:
        return []
    share = np.minimum(shared.mean(axis=0), shared[-SIDE_DAYS:].mean(axis=0))
    others = [int(one) for one in np.argsort(-share, kind="stable") if one != platform and share[one] >= SHARED_DAYS]
    return others[:MOST_PARTNERS]


def _own_changes(own: np.ndarray, partners: np.ndarray, factor: float) -> Iterator[_Change]:
    """A change must show against most partners. Of only two platforms, it is laid to the one that moved more."""
    if not len(partners):
        yield from _changes(own, factor * LEAST_ALONE_K)
        return
    found = [change for other in partners for change in _changes(own - other, factor * LEAST_PAIRED_K)]
    for kind, sign in dict.fromkeys((change.kind, np.sign(change.kelvin)) for change in found):
        alike = sorted(change for change in found if (change.kind, np.sign(change.kelvin)) == (kind, sign))
        change = alike[len(alike) // 2]
        if len(partners) == 1:
            if _size_in(own + 0 * partners[0], change) / change.kelvin >= 0.5:
                yield change
        elif 2 * len(alike) > len(partners):
            yield change


def _size_in(series: np.ndarray, change: _Change) -> float:
    days = np.flatnonzero(np.isfinite(series))
    if change.kind == "drift":
        return _drift(days, series[days])
    return _step(series[days], int(np.searchsorted(days, change.day)))


def _changes(series: np.ndarray, least_k: float) -> list[_Change]:
    """The latest jump if it is new, and the drift that is left when the jumps are taken out."""
    days = np.flatnonzero(np.isfinite(series))
    if days.size < FEWEST_BEFORE + FEWEST_AFTER:
        return []
    values = series[days].astype(float)
    jumps: list[_Change] = []
    lag = int(np.clip(days.size // 8, 1, WEATHER_DAYS + 1))
    noise = float(median_abs_deviation(values[lag:] - values[:-lag], scale="normal") / np.sqrt(2))
    while len(jumps) < MOST_JUMPS and (at := _jump(values, noise, least_k)):
        jumps.append(_Change("jump", _step(values, at), int(days[at])))
        values[at:] -= jumps[-1].kelvin
    changes = sorted((jump for jump in jumps if jump.day >= series.size - NEW_DAYS), key=lambda jump: jump.day)[-1:]
    if days.size >= FEWEST_FOR_DRIFT:
        drift, error = _drift(days, values), noise * np.sqrt(12 * WEATHER_DAYS / days.size)
        if abs(drift) > max(least_k, SIGMAS * error):
            changes.append(_Change("drift", drift, int(days[0])))
    return changes


def _jump(values: np.ndarray, noise: float, least_k: float) -> int | None:
    """The first place after the plainest step, if that stands out of the noise and is no mere slope."""
    places = np.arange(FEWEST_BEFORE, values.size - FEWEST_AFTER + 1)
    sides = sliding_window_view(np.pad(values, SIDE_DAYS, constant_values=np.nan), SIDE_DAYS)
    medians, samples = np.nanmedian(sides[1:-1], axis=1), np.isfinite(sides[1:-1]).sum(axis=1) / WEATHER_DAYS
    before, after = places - 1, places + SIDE_DAYS - 1
    error = noise * np.sqrt(1 / np.maximum(samples[before], 1) + 1 / np.maximum(samples[after], 1))
    score = np.abs(medians[after] - medians[before]) / np.maximum(least_k, SIGMAS * error)
    if score.max() <= 1:
        return None
    centre = places[score.argmax()]
    start = max(centre - SIDE_DAYS, 0)
    near = values[start : centre + SIDE_DAYS]
    misfits = {
        int(at): _misfit(near[: at - start]) + _misfit(near[at - start :])
        for at in places[(score > 1) & (np.abs(places - centre) < SIDE_DAYS)]
    }
    at = min(misfits, key=misfits.__getitem__)
    return at if misfits[at] < _misfit(near - theilslopes(near).slope * np.arange(near.size)) else None


def _misfit(values: np.ndarray) -> float:
    return float(np.abs(values - np.median(values)).sum())


def _step(values: np.ndarray, at: int) -> float:
    return float(np.median(values[at : at + SIDE_DAYS]) - np.median(values[max(at - SIDE_DAYS, 0) : at]))


def _drift(days: np.ndarray, values: np.ndarray) -> float:
    """From the first day to the last, by the median slope of all pairs of days (Sen 1968)."""
    return float(theilslopes(values, days).slope * (days[-1] - days[0]))
