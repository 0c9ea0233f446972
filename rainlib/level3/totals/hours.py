"""Hourly amounts from the overpasses of all platforms."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rainlib.io.kernels import kernel
from rainlib.level3.merged.overpasses import Overpasses
from rainlib.level3.totals.blend import LONGEST_GAP_HOURS, blend, motion_period
from rainlib.level3.totals.errors import HOURLY_SHARE, with_errors
from rainlib.level3.totals.frames import FROZEN, HOURS, LAYERS, RATE, SIGMA, UNSEEN, WEIGHT, Frame, Mesh
from rainlib.level3.totals.motion import motion
from rainlib.windows import WINDOW_SECONDS

WINDOW_HOURS = WINDOW_SECONDS // 3600
LEAST_AGE_HOURS = 0.3  # a snapshot's rms distance from the moments of its hour


class Hours:
    """Estimates hours in rising order, and keeps the frames that the next ones need. Hours count from 1970.

    What it keeps only saves work: an hour depends on the overpasses within ``LONGEST_GAP_HOURS``, and on nothing else.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._windows: set[int] = set()
        self._frames: dict[int, Frame] = {}
        self._counts: dict[int, np.ndarray] = {}
        self._sharp: dict[int, np.ndarray] = {}  # of the observed cells alone, in half precision
        self._motion: dict[tuple[float, float], np.ndarray] = {}

    def estimate(self, hour: int, overpasses: Callable[[int], Iterable[Overpasses]]) -> dict[str, np.ndarray]:
        """``overpasses`` gives those of the window that starts at an hour."""
        near = range(hour - LONGEST_GAP_HOURS, hour + LONGEST_GAP_HOURS + 1)
        self._frames = {key: one for key, one in self._frames.items() if key >= near.start}
        self._counts = {key: self._counts[key] for key in self._frames}
        self._sharp = {key: one for key, one in self._sharp.items() if key >= hour}
        for window in sorted({one - one % WINDOW_HOURS for one in near} - self._windows):
            self._add(window, list(overpasses(window)), near.start, hour)
        frames = {key: self._frames[key] for key in near if key in self._frames}
        if (period := motion_period(hour)) not in self._motion:
            self._motion = {
                period: motion(self._mesh, [one for one in frames.values() if period[0] <= one.hour <= period[1]])
            }
        if own := frames.get(hour):
            sharp = np.zeros((*self._mesh.shape, LAYERS), np.float32)
            sharp[own.minutes != UNSEEN] = self._sharp[hour]
            frames[hour] = Frame(own.hour, own.minutes, own.blurred, sharp)
        rain = blend(self._mesh, list(frames.values()), self._motion[period], hour + 0.5, LEAST_AGE_HOURS)
        count = sum((self._counts[key] for key in frames), np.zeros(self._mesh.shape, np.uint8))
        return with_errors(rain.rate, rain.frozen, rain.retrieval_error, HOURLY_SHARE * rain.gap_error) | {
            "observation_gap": np.fmax(np.rint(rain.gap_minutes), -1).astype(np.int16),
            "overpass_count": count,
        }

    def _add(self, window: int, batches: list[Overpasses], first_needed: int, first_sharp: int) -> None:
        for hour, planes, count in _by_hour(self._mesh, window, batches, first_needed):
            frame = Frame.of(self._mesh, hour + 0.5, planes)
            self._frames[hour], self._counts[hour] = frame.light(), count
            if hour >= first_sharp:
                self._sharp[hour] = planes[frame.minutes != UNSEEN].astype(np.float16)
        self._windows.add(window)


def _by_hour(
    mesh: Mesh, window: int, batches: list[Overpasses], first: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The hours from ``first`` that have an overpass, with their frames' planes and each cell's count of them."""
    for hour in range(max(window, first), window + WINDOW_HOURS) if batches else ():
        planes, count = np.zeros((*mesh.shape, LAYERS), np.float32), np.zeros(mesh.shape, np.uint8)
        for batch in batches:
            _deposit(planes.reshape(-1, LAYERS), count.ravel(), hour - window, *batch)
        if count.any():
            yield hour, planes, count


@kernel
def _deposit(
    planes: np.ndarray,
    count: np.ndarray,
    hour: int,
    cells: np.ndarray,
    rate: np.ndarray,
    sigma: np.ndarray,
    frozen: np.ndarray,
    minute: np.ndarray,
    weight: np.ndarray,
) -> None:
    for index, cell in enumerate(cells):
        if rate[index] >= 0 and min(int(minute[index] / 60), WINDOW_HOURS - 1) == hour:
            count[cell] += 1
            planes[cell, WEIGHT] += weight[index]
            planes[cell, RATE] += weight[index] * rate[index]
            planes[cell, SIGMA] += weight[index] * (sigma[index] if sigma[index] >= 0 else rate[index])
            planes[cell, FROZEN] += weight[index] * rate[index] * frozen[index]
            planes[cell, HOURS] += weight[index] * (minute[index] / 60 - hour - 0.5)
