"""Totals of rain_rate as shares of GMI's, on simulated weather that the footprint gains were not fitted to.

Run ``python -m tests.benchmarks.agreement``. It fails if random weather, storms included, misses a target. Lone storms
are only reported, and so is the level of sounders without 23 and 31 GHz, which real pixels set.
"""

import sys

import numpy as np
import pandas as pd

from infra.fits.same_weather import Case, gained, retrievals
from rainlib.retrieval.best.footprints import WITHOUT_EMISSION, shipped_gains

WEATHER = (Case(11), Case(12), Case(13))
STORMS = ((50, 35), (30, 120))  # the peak in mm/h, and the width in km
IMAGERS, SOUNDERS, ACROSS_SCAN = 0.07, 0.15, 0.10  # the greatest total over the least, less 1


def spread(values):
    return values.max() / values.min() - 1


def shares(cases):
    """By surface and entry: the share before and after the gain, and its spread over the scan."""
    lines = {}
    for name, rows in retrievals(cases):
        rows = rows.assign(before=rows.rate, after=gained(rows, shipped_gains()[name]))
        for surface, part in rows.groupby(np.where(rows.land > 0.5, "land", "ocean")):
            sums = part.groupby("angle")[["before", "after", "gmi"]].sum()
            by_angle = sums[["before", "after"]].div(sums.gmi, axis=0)
            lines[surface, name] = {**by_angle.mean(), **spread(by_angle).add_prefix("scan "), "angles": len(sums)}
    return pd.DataFrame.from_dict(lines, orient="index")


def report(title, table):
    print(
        f"\n{title}\n{table.drop(columns='angles').unstack(0).swaplevel(axis=1).sort_index(axis=1).round(2).to_string()}"
    )


def main():
    table, missed = shares(WEATHER), []
    report("Random weather", table)
    for surface, part in table.groupby(level=0):
        part = part.droplevel(0)
        blind, imager = part.index.str.endswith(WITHOUT_EMISSION.format("")), part.angles == 1
        checks = {
            "imagers": (spread(part[imager][["before", "after"]]), IMAGERS),
            "sounders and imagers": (spread(part[~blind][["before", "after"]]), SOUNDERS),
            "sounders without 23 and 31 GHz": (spread(part[blind][["before", "after"]]), SOUNDERS),
            "across the scan": (part[["scan before", "scan after"]].max(), ACROSS_SCAN),
        }
        for name, ((before, after), target) in checks.items():
            print(f"{surface}, {name}: {before:.1%} before the gain, {after:.1%} after (target {target:.0%})")
            missed += [] if after <= target else [f"{surface}, {name}"]
    for peak, width in STORMS:
        report(f"A storm of {peak} mm/h, {width} km wide", shares((Case.of_storm(peak, width),)))
    if missed:
        sys.exit(f"missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
