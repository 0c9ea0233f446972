"""Corrections that join instruments into one record: double differences, chained through the months. Ours."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rainlib.calibration.differences import (
    Boxes,
    Difference,
    Sums,
    box_differences,
    clear_temperatures,
    mean_difference,
)
from rainlib.retrieval.corrections import FORMAT, LARGEST_K, Correction, Corrections
from rainlib.sensors import PLATFORMS

Days = Mapping[str, Sums]  # a platform's sums in one month, by day

# In standard errors. Applying a correction m leaves a squared error of s^2, and leaving it out one of about m^2 - s^2.
WORTH_APPLYING = np.sqrt(2)
SIGNIFICANT = 2.0  # for what rests on the forward model alone, whose error is less well known
CLEARLY_SIGNIFICANT, LEAST_PATTERN_K = 4.0, 0.5  # for one by node or scan position, which weather mimics more easily
DRIFT_K_PER_ROOT_YEAR = 0.2  # what a correction loses when it is carried to a month without a partner
SEASON_SHARE = 0.5  # of the forward model's systematic error, which does not cancel between two months
PAIRED, CARRIED = "double difference with", "carried from"


@dataclass(frozen=True)
class Tie:
    """One platform in one month: how much too warm its channels are, in kelvin, and how that was found."""

    excess: np.ndarray
    error: np.ndarray
    method: str
    alone: Difference  # from the forward model
    by_node: np.ndarray | None = None  # on (channel, node); 0 where not significant
    anchored: bool = True  # to the reference

    @property
    def usual_error(self) -> float:
        return float(np.nanmedian(self.error)) if np.isfinite(self.error).any() else np.inf

    @property
    def doubt(self) -> tuple[bool, float]:
        """Lowest for the surest tie."""
        return not self.anchored, self.usual_error

    @property
    def can_be_carried(self) -> bool:
        return self.anchored and not self.method.startswith(CARRIED) and bool(np.isfinite(self.usual_error))


def calibrate_sensors(
    months: Mapping[str, list[str]], read: Callable[[str], Mapping[str, Days]], reference: str
) -> Corrections:
    """``months`` has the platforms of each month, and ``read`` gives a month's sums by platform.

    Months are taken outwards from the reference's, so that each platform can pass its tie on to its successors.
    """
    own = np.array([month for month, platforms in months.items() if reference in platforms], "datetime64[M]")
    outwards = sorted(months, key=lambda month: (np.abs(own - np.datetime64(month)).min(), month))
    ties: dict[str, dict[str, Tie]] = {platform: {} for platforms in months.values() for platform in platforms}
    entries: dict[str, dict[str, dict[str, Correction]]] = {platform: {} for platform in sorted(ties)}

    def settle(month: str) -> None:
        days = read(month)
        others = {platform: {name: tie for name, tie in ties[platform].items() if name != month} for platform in days}
        for platform, tie in _tie_month(month, days, reference, others).items():
            ties[platform][month] = tie
            entries[platform][month] = _corrections(platform, tie, _added(days[platform]), platform == reference)

    for month in outwards:
        settle(month)
    for month in outwards:  # again where a platform met its first partner only in a month that was taken later
        loose = [ties[name] for name in months[month] if not ties[name][month].anchored]
        if any(tie.can_be_carried for by_month in loose for tie in by_month.values()):
            settle(month)
    found = {name: {month: one[month] for month in sorted(one) if one[month]} for name, one in entries.items()}
    platforms = {name: by_month for name, by_month in found.items() if by_month}
    return Corrections(format=FORMAT, reference=reference, platforms=platforms)


def _tie_month(
    month: str, days: Mapping[str, Days], reference: str, earlier: Mapping[str, Mapping[str, Tie]]
) -> dict[str, Tie]:
    """Each platform takes the surest of its possible ties, the surest platform first, and is then a partner itself."""
    offers = {}
    for platform in sorted(days):
        alone = mean_difference(
            *box_differences(Boxes.of(PLATFORMS[platform].instrument, _added(days[platform])), None)
        )
        offers[platform] = _without_partner(month, alone, earlier.get(platform, {}))
        if platform == reference:
            offers[platform] = Tie(0 * alone.excess, 0 * alone.excess, "reference", alone)
    tied: dict[str, Tie] = {}
    while offers:
        partner = min(offers, key=lambda name: (name != reference, offers[name].doubt))
        tied[partner] = offers.pop(partner)
        for platform, offer in offers.items():
            new = _with_partner(platform, partner, days, tied[partner], offer.alone)
            if new is None or np.isinf(new.usual_error):
                continue
            if not offer.method.startswith(PAIRED) or new.doubt < offer.doubt:
                offers[platform] = new
    return tied


def _without_partner(month: str, alone: Difference, earlier: Mapping[str, Tie]) -> Tie:
    """The nearest measured tie, with any change that the forward model shows since; or else that model alone."""
    anchored = [name for name, tie in earlier.items() if tie.can_be_carried]
    if not anchored:
        return Tie(alone.excess, np.hypot(alone.random, alone.systematic), "forward model", alone, anchored=False)
    gap, nearest = min((abs(int((np.datetime64(name) - np.datetime64(month)).astype(int))), name) for name in anchored)
    then = earlier[nearest]
    change = alone.excess - then.alone.excess
    doubt = np.sqrt(alone.random**2 + then.alone.random**2 + (SEASON_SHARE * alone.systematic) ** 2)
    jumped = np.abs(change) > SIGNIFICANT * doubt
    error = np.sqrt(then.error**2 + DRIFT_K_PER_ROOT_YEAR**2 * gap / 12 + np.where(jumped, doubt, 0) ** 2)
    return Tie(then.excess + np.where(jumped, change, 0), error, f"{CARRIED} {nearest}", alone, then.by_node)


def _with_partner(platform: str, partner: str, days: Mapping[str, Days], theirs: Tie, alone: Difference) -> Tie | None:
    """By double differences on the days that both have."""
    if not (shared := days[platform].keys() & days[partner].keys()):
        return None
    sums, other_sums = (_added({day: days[name][day] for day in shared}) for name in (platform, partner))
    other = Boxes.of(PLATFORMS[partner].instrument, other_sums)
    other = replace(other, departures=other.departures - theirs.excess[:, None])
    both, ascending, descending = (
        mean_difference(*box_differences(Boxes.of(PLATFORMS[platform].instrument, sums, node), other))
        for node in (slice(None), 0, 1)
    )
    error = np.sqrt(both.random**2 + both.systematic**2 + theirs.usual_error**2)
    gap = _if_clear(ascending.excess - descending.excess, np.hypot(ascending.random, descending.random))
    by_node = np.where(
        gap[:, None] != 0, np.column_stack([ascending.excess, descending.excess]) - both.excess[:, None], 0
    )
    return Tie(both.excess, error, f"{PAIRED} {partner}", alone, by_node, theirs.anchored)


def _if_clear(pattern: np.ndarray, error: np.ndarray) -> np.ndarray:
    return np.where(np.abs(pattern) > np.maximum(CLEARLY_SIGNIFICANT * error, LEAST_PATTERN_K), pattern, 0)


def _by_position(platform: str, sums: Sums, tie: Tie) -> np.ndarray:
    """The excess on (channel, part of the scan) over the channel's mean; 0 unless some part's is significant.

    A sounder's two sides are held against each other, since the forward model's own error changes with the angle.
    """
    means = sums["position_total"] / np.where(sums["position_count"] > 0, sums["position_count"], np.nan)
    pattern = means - means.mean(axis=1, keepdims=True)
    if not PLATFORMS[platform].instrument.is_imager:
        pattern = (pattern - pattern[:, ::-1]) / 2
    clear = _if_clear(pattern, tie.alone.random[:, None] * np.sqrt(pattern.shape[1]))
    return np.where(clear.any(axis=1, keepdims=True), pattern, 0)


def _corrections(platform: str, tie: Tie, sums: Sums, is_reference: bool) -> dict[str, Correction]:
    instrument, entries = PLATFORMS[platform].instrument, {}
    by_position, clear_k = _by_position(platform, sums, tie), clear_temperatures(instrument, sums)
    least = WORTH_APPLYING if tie.anchored else SIGNIFICANT

    def further(excess: np.ndarray | None) -> tuple[float, ...] | None:
        return (
            tuple(_negated(one) for one in excess) if excess is not None and excess.any() and not is_reference else None
        )

    for number in np.flatnonzero(np.isfinite(tie.excess + tie.error)):
        measured, error = _negated(tie.excess[number]), float(tie.error[number])
        entries[instrument.channel_names[number]] = Correction(
            correction=measured if abs(measured) > least * error else 0.0,
            uncertainty=round(error, 2),
            measured=measured,
            method=tie.method,
            clear_k=round(float(clear_k[number]), 1),
            by_node=further(None if tie.by_node is None else tie.by_node[number]),  # type: ignore[arg-type]
            by_position=further(by_position[number]),
        )
    return entries


def _negated(excess: float) -> float:
    return round(float(np.clip(-excess, -LARGEST_K, LARGEST_K)), 2) + 0.0


def _added(days: Days) -> dict[str, np.ndarray]:
    return {
        name: np.sum([sums[name] for sums in days.values()], axis=0, dtype=float) for name in next(iter(days.values()))
    }
