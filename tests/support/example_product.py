"""Products as another package would write them: each hour's wettest pixel nearby in time, and each day's."""

import numpy as np

from rainlib.pipeline.product import Product
from rainlib.store.schema import Field, Schema
from rainlib.variables import Variable

HOUR = np.timedelta64(1, "h")


def schema(settings):
    fields = {"peak": Field(Variable("highest rain rate", "mm h-1"), ("statistic",))}
    return Schema(sizes={"statistic": 1}, chunks={}, fields=fields, attrs={"title": "Peaks"})


def build_hour(step):
    """From an hour before the step to an hour after it."""
    peak = np.nan
    for source in step.sources.values():
        for window in source.windows:
            swath = source.swath(window, ["rain_rate"])
            near = (swath["scan_time"] >= step.time - HOUR) & (swath["scan_time"] < step.time + 2 * HOUR)
            peak = np.fmax(peak, swath["rain_rate"].where(near).max().item())
    step.write("hour_peak", {"peak": np.float32([peak])})


def build_day(step):
    hours = step.sources["hour_peak"]
    step.write("day_peak", {"peak": np.fmax.reduce([hours.read(hour, ["peak"])["peak"] for hour in hours.records])})


HOUR_PEAK = Product("hour_peak", "peaks", "Hours", "hour", {"hour_peak": schema}, build_hour, reach_hours=1)
DAY_PEAK = Product("day_peak", "peaks", "Days", "day", {"day_peak": schema}, build_day, built_from=HOUR_PEAK)


def install(folder):
    """Write the metadata that pip would."""
    info = folder / "peaks-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: peaks\nVersion: 1.0\n")
    entries = [f"{name} = {__name__}:{name.upper()}\n" for name in ("hour_peak", "day_peak")]
    (info / "entry_points.txt").write_text("".join(["[rainlib.products]\n", *entries]))
