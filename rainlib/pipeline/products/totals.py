"""Hourly totals from every platform's Level 2, daily ones from those, and monthly ones from the daily."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from numcodecs import BitRound

from rainlib.level3.grid import Grid
from rainlib.level3.merged.overpasses import Overpasses, precipitation_overpasses
from rainlib.level3.totals.blend import LONGEST_GAP_HOURS
from rainlib.level3.totals.errors import CORRELATION_KM, NEXT_HOUR, WIDE_MINUTES
from rainlib.level3.totals.frames import Mesh
from rainlib.level3.totals.hours import Hours
from rainlib.level3.totals.sums import SUMMED, Total
from rainlib.pipeline.product import Product, Step
from rainlib.pipeline.products.merged import swath_to_paint
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.schema import Schema, grid_schema
from rainlib.variables import Variable
from rainlib.windows import WINDOW

HOUR = np.timedelta64(1, "h")
AMOUNT_BITS, ERROR_BITS = 11, 6  # of the 23 that a float has; the rest would be noise that does not compress
HOUR_REACH_HOURS = LONGEST_GAP_HOURS + 3  # so that every hour exists between two windows that are 12 hours apart
DAY_REACH_HOURS = 2 * LONGEST_GAP_HOURS  # a day with hours this near on both sides is not at an end of the record
THICKNESS = "lwe_thickness_of_precipitation_amount"
WIDE_PART = (
    "The correlations are of what the wide part leaves of the variance. In an hour, that part has the share "
    f"1 / (1 + ({WIDE_MINUTES:g} / observation_gap)^2), {CORRELATION_KM['wide_gap']:g} km and {NEXT_HOUR['wide_gap']}."
)


def _error(name: str, title: str, **extra: str) -> Variable:
    correlation = {"correlation_km": CORRELATION_KM[name], "correlation_with_next_hour": NEXT_HOUR[name]}
    return Variable(f"{title} (one sigma)", "mm", extra=correlation | extra)


_SHARED = {
    "precipitation": Variable(
        "precipitation, as water", "mm", extra={"standard_name": THICKNESS, "cell_methods": "time: sum"}
    ),
    "precipitation_uncertainty": Variable(
        "uncertainty of the precipitation (one sigma)", "mm", extra={"standard_name": f"{THICKNESS} standard_error"}
    ),
    "snowfall": Variable(
        "frozen part of the precipitation, as water",
        "mm",
        extra={"standard_name": "lwe_thickness_of_snowfall_amount", "cell_methods": "time: sum"},
    ),
    "random_uncertainty": _error("random", "random error of the retrievals"),
    "systematic_uncertainty": Variable("error that all times and places share (one sigma)", "mm"),
    "gap_uncertainty": _error("gap", "error from the time between overpasses", comment=WIDE_PART),
    "provisional": Variable("1 if the record did not reach far enough beyond this step, else 0", "1", "int8", -1),
}
HOURLY_VARIABLES = _SHARED | {
    "observation_gap": Variable("time from the middle of the hour to the cell's nearest overpass", "min", "int16", -1),
    "overpass_count": Variable(f"overpasses of the cell within {LONGEST_GAP_HOURS} hours", "1", "uint8", 0),
}
TOTAL_VARIABLES = _SHARED | {
    "wide_gap_uncertainty": _error("wide_gap", "wide and lasting part of the gap error"),
    "hours_estimated": Variable("hours that have an estimate; the others count at their mean", "1", "int16", -1),
    "hours_covered": Variable(
        "hours that the total stands for; fewer than all at the ends of the record", "1", "int16", -1
    ),
}


def _grid(settings: Settings) -> Grid:
    return Grid(settings.map.resolution, settings.map.max_latitude)


def _schema(title: str, variables: Mapping[str, Variable], settings: Settings) -> Schema:
    return grid_schema(f"{title} precipitation from all platforms", _grid(settings), variables)


def _write(step: Step, store: str, values: dict[str, np.ndarray], is_provisional: bool | np.bool_) -> None:
    """``provisional`` is of the whole step, so it is written apart from the count that guards the cells."""
    for name, plane in values.items():
        if plane.dtype.kind == "f":
            bits = BitRound(ERROR_BITS if name.endswith("_uncertainty") else AMOUNT_BITS)
            values[name] = bits.decode(bits.encode(plane)).reshape(plane.shape)
    step.write(store, values)
    step.write(store, {"provisional": np.full(_grid(step.settings).shape, is_provisional, np.int8)})


def _build_hour(step: Step) -> None:
    def overpasses(hour: int) -> Iterator[Overpasses]:
        window = np.datetime64(hour, "h").astype("datetime64[s]")
        for name, source in sorted(step.sources.items()):
            if window in source.windows:
                yield from precipitation_overpasses(
                    window, PLATFORMS[name], swath_to_paint(source, window), step.settings.map
                )

    grid = _grid(step.settings)
    hours = step.memory.setdefault("hours", Hours(Mesh(grid.lat, grid.lon, grid.resolution, grid.resolution)))
    values = hours.estimate(int(step.time.astype("datetime64[h]").astype(int)), overpasses)
    values["overpass_count"][np.isnan(values["precipitation"])] = 0  # so that no hole can replace an estimate
    latest = max(window for source in step.sources.values() for window in source.records)
    _write(step, HOURLY.name, values, latest + WINDOW <= step.time + LONGEST_GAP_HOURS * HOUR)


def _build_day(step: Step) -> None:
    source, total = step.sources[HOURLY.name], Total(_grid(step.settings).shape)
    start, end, times = step.time.astype("datetime64[s]"), step.time + 24 * HOUR, list(source.records)
    own, last = [time for time in times if start <= time < end], start
    for time in own:
        total.add_hour(source.read(time, [*SUMMED, "observation_gap"]), int((time - last) / HOUR))
        last = time
    covered = max(int((min(times[-1] + HOUR, end) - max(times[0], start)) / HOUR), 0)
    _write(step, DAILY.name, total.finish(covered), times[-1] + HOUR < end + LONGEST_GAP_HOURS * HOUR)


def _build_month(step: Step) -> None:
    source, total = step.sources[DAILY.name], Total(_grid(step.settings).shape)
    times, end = list(source.records), (step.time + np.timedelta64(1, "M")).astype("datetime64[s]")
    covered = int((times[-1] - times[0]) / HOUR) + 24
    for time in times:
        day = source.read(time, [*SUMMED, "wide_gap_uncertainty", "hours_estimated", "hours_covered", "provisional"])
        total.add_day(day)
        covered -= (24 - int(day["hours_covered"].max())) * (time in (times[0], times[-1]))
    is_provisional = times[-1] + 24 * HOUR < end or bool((day["provisional"] > 0).any())
    _write(step, MONTHLY_TOTALS.name, total.finish(covered), is_provisional)


HOURLY = Product(
    "hourly",
    "the hourly totals",
    "Hours",
    "hour",
    {"hourly": partial(_schema, "Hourly", HOURLY_VARIABLES)},
    _build_hour,
    reach_hours=HOUR_REACH_HOURS,
    counts=("overpass_count",),
    steps_per_task=24,
)
DAILY = Product(
    "daily",
    "the daily totals",
    "Daily totals",
    "day",
    {"daily": partial(_schema, "Daily", TOTAL_VARIABLES)},
    _build_day,
    built_from=HOURLY,
    reach_hours=DAY_REACH_HOURS,
    counts=("hours_estimated",),
)
MONTHLY_TOTALS = Product(
    "monthly_totals",
    "the monthly totals",
    "Monthly totals",
    "month",
    {"monthly_totals": partial(_schema, "Monthly", TOTAL_VARIABLES)},
    _build_month,
    built_from=DAILY,
    counts=("hours_estimated",),
)
