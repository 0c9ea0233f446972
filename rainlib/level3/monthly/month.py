"""One platform's month, from the sums of its windows: offsets, totals and their uncertainty (Jin 2005, 2.5, 4.3)."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.special import ndtr, stdtrit

from rainlib.environment.landmask import land_fraction
from rainlib.errors import UsageError
from rainlib.level3.monthly.boxes import BOXES, LAT, LON, NODES, SHAPE, SUBSETS
from rainlib.level3.monthly.cloud_allowance import cloud_allowance
from rainlib.level3.monthly.histogram import histogram_rain
from rainlib.level3.monthly.offsets import MIN_SAMPLES, offset
from rainlib.level3.monthly.sums import sum_fields
from rainlib.retrieval.registry import RATE_NAME, RATE_UNITS
from rainlib.retrieval.wilheit.curves import CHANNELS
from rainlib.sensors import Instrument
from rainlib.settings import Settings
from rainlib.variables import Variable
from rainlib.windows import label

HOURS_PER_DAY = 24
TOTAL_UNITS = "mm day-1"
MIN_BEST_SAMPLES = 50  # pixels; a sounder has about 100 to a box at the edge of its swath
MIN_DAYS = 2  # for a sampling error
NEGLIGIBLE_GAIN = 0.01  # a channel with a lower mean gain in a box may go without an offset

# Shares of the best estimate's total over (ocean, land). docs/monthly.md says how each was measured.
BEST_ERRORS = {"1 K of calibration": (0.059, 0.075), "bias against radar": (0.02, 0.05), "instrument": (0.02, 0.056)}
DEGREE_KM = 111.2

Arrays = dict[str, np.ndarray]

_RATE = {"standard_name": RATE_NAME, "cell_methods": "time: mean area: mean"}
OFFSET_VARIABLES = {
    "offset": Variable("mode of the channel's signed rain rates", RATE_UNITS),
    "sample_count": Variable("pixels in the channel's histogram", "1", "uint32", 0),
}
MONTHLY_VARIABLES = {
    "rain_wilheit": Variable(
        "mean rain over ocean, six channels, offset-corrected",
        TOTAL_UNITS,
        extra=_RATE | {"ancillary_variables": "systematic_uncertainty sampling_uncertainty ocean_sample_count"},
    ),
    "rain_wilheit_uncorrected": Variable("mean rain over ocean, six channels, before offsets", TOTAL_UNITS),
    "rain_histogram": Variable("mean rain over ocean, histogram method", TOTAL_UNITS, extra=_RATE),
    "rain_best": Variable(
        "mean of the best estimate, all surfaces",
        TOTAL_UNITS,
        extra=_RATE | {"ancillary_variables": "systematic_uncertainty_best sampling_uncertainty_best sample_count"},
    ),
    "systematic_uncertainty": Variable("systematic uncertainty of rain_wilheit, one sigma", TOTAL_UNITS),
    "sampling_uncertainty": Variable("sampling uncertainty of rain_wilheit, one sigma", TOTAL_UNITS),
    "systematic_uncertainty_best": Variable("systematic uncertainty of rain_best, one sigma", TOTAL_UNITS),
    "sampling_uncertainty_best": Variable("sampling uncertainty of rain_best, one sigma", TOTAL_UNITS),
    "freezing_level": Variable(
        "mean freezing level over ocean", "km", extra={"standard_name": "freezing_level_altitude"}
    ),
    "sample_count": Variable("pixels with a best estimate", "1", "uint32", 0),
    "ocean_sample_count": Variable("pixels of the six-channel retrieval", "1", "uint32", 0),
    "days_observed": Variable("days with at least one pixel", "1", "uint8", 0),
}

_DAILY = ("best_count", "best_sum", "ocean_count", "merged_sum", "gain_sum")  # kept apart by day


class Month:
    """Adds up windows, each once and in order of time. Its size does not depend on how many pixels they had."""

    def __init__(self, month: np.datetime64, instrument: Instrument, settings: Settings) -> None:
        self._month = month.astype("datetime64[M]")
        self._instrument = instrument
        days = int(((self._month + np.timedelta64(1, "M")).astype("datetime64[D]") - self._month).astype(int))
        parts = dict.fromkeys(_DAILY, days) | {"rate_histogram": 2}  # the last by odd and even day
        self._sums: Arrays = {}
        for name, (variable, sizes) in sum_fields(instrument, settings).items():
            shape = [BOXES if dim == "box_lat" else size for dim, size in sizes.items() if dim != "box_lon"]
            dtype = np.float64 if variable.dtype == "float32" else np.uint32
            self._sums[name] = np.zeros((parts.get(name, 1), *shape), dtype)

    def add(self, window: np.datetime64, sums: Mapping[str, np.ndarray]) -> None:
        """Take in what ``window_sums`` gave for a window."""
        if window.astype("datetime64[M]") != self._month:
            raise UsageError(f"the window {label(window)} is not in {self._month}")
        day = int((window.astype("datetime64[D]") - self._month).astype(int))
        for name, parts in self._sums.items():
            parts[day % len(parts)] += np.reshape(sums[name], parts.shape[1:])

    def finish(self) -> tuple[Arrays, Arrays]:
        """``OFFSET_VARIABLES`` on (subset, channel, lat, lon), and ``MONTHLY_VARIABLES`` on (lat, lon)."""
        offsets = _filled(OFFSET_VARIABLES, (len(SUBSETS), len(CHANNELS), BOXES))
        totals = _filled(MONTHLY_VARIABLES, (BOXES,))
        daily = self._sums["best_count"]
        seen = daily > 0
        for name, values in _best_totals(self._sums["best_sum"], daily).items():
            totals[name][:] = values
        if "ocean_count" in self._sums:
            seen |= self._sums["ocean_count"].any(axis=1)
            self._finish_ocean(offsets, totals)
        totals["days_observed"][:] = seen.sum(axis=0)
        return _on_grid(offsets), _on_grid(totals)

    def _finish_ocean(self, offsets: Arrays, totals: Arrays) -> None:
        boxes = np.flatnonzero(self._sums["ocean_count"].any(axis=(0, 1)))
        sums = {name: parts.take(boxes, -2 if name.endswith("histogram") else -1) for name, parts in self._sums.items()}
        for index, channel in enumerate(CHANNELS):
            counts = _by_subset(sums["rate_histogram"][:, :, index])
            offsets["offset"][:, index, boxes] = offset(channel, counts)
            offsets["sample_count"][:, index, boxes] = counts.sum(axis=-1)
        for name, values in _ocean_totals(sums, offsets["offset"][..., boxes]).items():
            totals[name][boxes] = values
        rain = histogram_rain(sums["tb_histogram"][0], self._instrument)
        totals["rain_histogram"][boxes] = HOURS_PER_DAY * rain


def _best_totals(total: np.ndarray, daily: np.ndarray) -> Arrays:
    """From sums and numbers of pixels on (day, box)."""
    count = daily.sum(axis=0)
    rain = HOURS_PER_DAY * _mean(total.sum(axis=0), count, MIN_BEST_SAMPLES)
    return {
        "rain_best": rain,
        "systematic_uncertainty_best": rain * _systematic_share(),
        "sampling_uncertainty_best": np.where(np.isnan(rain), np.nan, HOURS_PER_DAY * sampling_error(total, daily)),
        "sample_count": count,
    }


@cache
def _systematic_share() -> np.ndarray:
    """Of each box's best estimate. Ours: the sources add as variances, and ocean and land mix by their areas."""
    ocean, land = np.linalg.norm(list(BEST_ERRORS.values()), axis=0)
    within = np.arange(-2, 3)  # the whole degrees about a box's centre
    lat, lon = np.add.outer(LAT, within)[:, None, :, None], np.add.outer(LON, within)[None, :, None, :]
    return ocean + (land - ocean) * land_fraction(lat, lon, DEGREE_KM).mean(axis=(2, 3)).ravel()


def _by_subset(counts: np.ndarray) -> np.ndarray:
    """Histograms on (odd or even day, node, ...) as (subset, ...)."""
    odd, even = counts[:, 0] + counts[:, 1]
    return np.stack([odd + even, even, odd, *(counts[0] + counts[1])])


def _ocean_totals(sums: Arrays, offsets: np.ndarray) -> Arrays:
    """Nothing is clipped at zero. Each source's errors add as amplitudes, and the sources as variances."""
    daily = sums["ocean_count"].sum(axis=1)
    count = daily.sum(axis=0)
    corrected = sums["merged_sum"].sum(axis=1) - _correction(sums["gain_sum"], offsets, count)
    allowance = cloud_allowance(sums["merged_histogram"][0], sums["level_sum"][0] / count)
    rain = _mean(corrected.sum(axis=0) + allowance, count)
    errors = {
        "systematic_uncertainty": np.linalg.norm(sums["error_sum"][0], axis=0) / count,
        "sampling_uncertainty": sampling_error(corrected, daily),
    }
    return {name: HOURS_PER_DAY * np.where(np.isnan(rain), np.nan, error) for name, error in errors.items()} | {
        "rain_wilheit": HOURS_PER_DAY * rain,
        "rain_wilheit_uncorrected": HOURS_PER_DAY * _mean(sums["merged_sum"].sum(axis=(0, 1)), count),
        "freezing_level": _mean(sums["level_sum"][0], count),
        "ocean_sample_count": count,
    }


def _correction(gain: np.ndarray, offsets: np.ndarray, count: np.ndarray) -> np.ndarray:
    """What the offsets add to each day's sum, from gains on (day, node, channel, box).

    A node takes its own offset where it has one, so that a fault on one node is removed too. That is ours.
    """
    own = offsets[[SUBSETS.index(node) for node in NODES]]
    chosen = np.where(np.isnan(own), offsets[SUBSETS.index("all")], own)
    negligible = np.abs(gain.sum(axis=0)) < NEGLIGIBLE_GAIN * count
    return (gain * np.where(np.isnan(chosen) & negligible, 0, chosen)).sum(axis=(1, 2))


def sampling_error(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    """One sigma of ``total.sum(0) / count.sum(0)``, from sums and numbers of pixels on (day, box).

    Jin (2005, 4.3d) compares the even and odd days of a month, which gives a box one degree of freedom. Comparing each
    observed day with the next is ours: von Neumann's (1941) mean square successive difference, with about twenty.
    With e = total - mean * count on the D observed days, and N pixels in all,

        variance = D / (2 (D - 1)) * sum((e[d + 1] - e[d]) ** 2) / N ** 2.

    For two equal days its root is the paper's |even - odd| / 2. More pixels in the same overpasses do not lower it.
    It is then widened by Student's t, so that two sigmas hold 95 % however few the days.
    """
    seen, pixels = count > 0, np.maximum(count.sum(axis=0), 1)
    excess = total - total.sum(axis=0) / pixels * count
    squares, last = np.zeros(pixels.shape), np.full(pixels.shape, np.nan)
    for today, observed in zip(excess, seen, strict=True):
        squares += np.where(observed & ~np.isnan(last), (today - last) ** 2, 0)
        last = np.where(observed, today, last)
    days = np.arange(MIN_DAYS, len(count) + 1)
    freedom = 2 * (days - 1) ** 2 / (3 * days - 4)
    factor = np.r_[np.full(MIN_DAYS, np.nan), np.sqrt(days / (2 * (days - 1))) * stdtrit(freedom, ndtr(2)) / 2]
    return factor[seen.sum(axis=0)] * np.sqrt(squares) / pixels


def _mean(total: np.ndarray, count: np.ndarray, least: int = MIN_SAMPLES) -> np.ndarray:
    return total / np.where(count >= least, count, np.nan)


def _filled(variables: Mapping[str, Variable], shape: tuple[int, ...]) -> Arrays:
    return {name: np.full(shape, variable.fill, variable.dtype) for name, variable in variables.items()}


def _on_grid(arrays: Arrays) -> Arrays:
    return {name: values.reshape(*values.shape[:-1], *SHAPE) for name, values in arrays.items()}
