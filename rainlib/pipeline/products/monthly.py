"""Each platform's monthly offsets and totals, from the sums that its windows store."""

import numpy as np

from rainlib.level3.monthly.boxes import LAT, LON, SUBSETS
from rainlib.level3.monthly.month import MONTHLY_VARIABLES, OFFSET_VARIABLES, Month
from rainlib.pipeline.product import Product, Step
from rainlib.retrieval.wilheit.curves import CHANNELS
from rainlib.sensors import PLATFORMS, as_flown
from rainlib.settings import Settings
from rainlib.store.schema import LATITUDE, LONGITUDE, PLATFORM_ROOM, Field, Schema, platform_schema
from rainlib.variables import Variable
from rainlib.windows import windows_in_month

OFFSETS = "offsets"
_OBSERVED = "three-hour windows of the month in which the platform has usable scans"
COVERAGE_VARIABLES = {
    "windows_observed": Variable(_OBSERVED, "1", "int16", -1),
    "observed_fraction": Variable(f"share of the {_OBSERVED}", "1"),
}
_BOXES = {"lat": (LAT, LATITUDE), "lon": (LON, LONGITUDE)}


def _offsets_schema(settings: Settings) -> Schema:
    coords = {
        "subset": (np.array(SUBSETS, object), Variable("subset of the month's observations")),
        "channel": (np.array(CHANNELS, object), Variable("channel, by frequency in GHz and polarisation")),
        **_BOXES,
    }
    fields = {name: Field(variable, ("platform", *coords)) for name, variable in OFFSET_VARIABLES.items()}
    return platform_schema("Monthly offsets of each channel's rain rate over ocean", fields, coords)


def _monthly_schema(settings: Settings) -> Schema:
    fields = {name: Field(variable, ("platform", *_BOXES)) for name, variable in MONTHLY_VARIABLES.items()}
    fields |= {name: Field(variable, ("platform",)) for name, variable in COVERAGE_VARIABLES.items()}
    return platform_schema("Monthly rain of each platform", fields, _BOXES)


def _build(step: Step) -> None:
    """Holds one window's sums at a time."""
    for name in step.changed:
        platform, source = PLATFORMS[name], step.sources[name]
        month = Month(step.time, as_flown(platform.instrument, step.time), step.settings)
        for window in source.windows:
            month.add(window, source.sums(window))
        for store, values in zip((OFFSETS, MONTHLY.name), month.finish(), strict=True):
            step.write(store, values, platform.index)
    counts = np.full(PLATFORM_ROOM, -1, np.int16)
    for name, source in step.sources.items():
        counts[PLATFORMS[name].index] = sum(bool(record.spans) for record in source.windows.values())
    fraction = np.where(counts < 0, np.nan, counts / windows_in_month(step.time)).astype(np.float32)
    step.write(MONTHLY.name, {"windows_observed": counts, "observed_fraction": fraction})


_SCHEMAS = {OFFSETS: _offsets_schema, "monthly": _monthly_schema}
MONTHLY = Product(
    "monthly", "offsets and totals", "Months", "month", _SCHEMAS, _build, counts=("sample_count", "windows_observed")
)
