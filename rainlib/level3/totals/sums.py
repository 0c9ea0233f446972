"""Add hours up to a day, and days to a month, with their errors."""

from collections.abc import Mapping

import numpy as np

from rainlib.level3.totals.blend import LONGEST_GAP_HOURS
from rainlib.level3.totals.errors import HOURLY_SHARE, NEXT_HOUR, fading_errors, gap_error, with_errors

SUMMED = ("precipitation", "snowfall", "random_uncertainty", "gap_uncertainty")
ALIKE_HOURS = (1 + NEXT_HOUR["wide_gap"]) / (1 - NEXT_HOUR["wide_gap"])  # so many without an estimate err as one


class Total:
    """Hours without an estimate count at the mean of the others, and widen the error."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._amount, self._snowfall, self._estimated, self._allowed_for = np.zeros((4, *shape), np.float32)
        self._variance = {name: np.zeros(shape, np.float32) for name in NEXT_HOUR}
        self._lingering = {name: np.zeros(shape, np.float32) for name in NEXT_HOUR}  # earlier hours' errors, faded

    def add_hour(self, hour: Mapping[str, np.ndarray], hours_since_last: int) -> None:
        known = ~np.isnan(hour["precipitation"])
        self._estimated += known
        self._allowed_for += known
        self._amount += np.fmax(hour["precipitation"], 0)
        self._snowfall += np.fmax(hour["snowfall"], 0)
        for name, error in fading_errors(hour).items():
            lingering = self._lingering[name]
            lingering *= NEXT_HOUR[name] ** hours_since_last
            self._variance[name] += error * (error + 2 * lingering)
            lingering += error

    def add_day(self, day: Mapping[str, np.ndarray]) -> None:
        """It counts by the hours that it rests on. The random and gap errors of days are independent."""
        estimated, covered = np.maximum(day["hours_estimated"], 0), day["hours_covered"]
        share = (estimated / np.maximum(covered, 1)).astype(np.float32)
        self._estimated += estimated
        self._allowed_for += covered * (estimated > 0)
        self._amount += share * np.fmax(day["precipitation"], 0)
        self._snowfall += share * np.fmax(day["snowfall"], 0)
        for name, error in fading_errors(day).items():
            self._variance[name] += (share * error) ** 2

    def finish(self, hours_covered: int) -> dict[str, np.ndarray]:
        hours = np.where(self._estimated > 0, self._estimated, np.float32(np.nan))
        scale, rate = hours_covered / hours, self._amount / hours
        unseen = np.maximum(hours_covered - self._allowed_for, 0)
        guessed = (
            unseen * np.minimum(unseen, ALIKE_HOURS) * (HOURLY_SHARE * gap_error(rate, rate, LONGEST_GAP_HOURS)) ** 2
        )
        wide = scale * (scale * self._variance["wide_gap"] + guessed)
        random, gap = scale * np.sqrt(self._variance["random"]), np.sqrt(scale * scale * self._variance["gap"] + wide)
        return with_errors(scale * self._amount, scale * self._snowfall, random, gap) | {
            "wide_gap_uncertainty": np.sqrt(wide),
            "hours_estimated": self._estimated.astype(np.int16),
            "hours_covered": np.full(hours.shape, hours_covered, np.int16),
        }
