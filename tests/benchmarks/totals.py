"""Cost, holes and volume of the totals, on a simulated day of nine platforms at 0.1 degree.

    python -m tests.benchmarks.totals FOLDER

The day's Level 2 is made once, in about five minutes, and kept in FOLDER.
"""

import resource
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import distributed
import numpy as np

from rainlib import Settings, open_product
from rainlib.pipeline.run import process
from rainlib.simulate.archive import simulate
from rainlib.simulate.request import CONSTELLATION

PERIOD = {"start": "2005-07-25T00", "end": "2005-07-26T00"}
STORES = ("hourly", "daily", "monthly_totals")
MOST_CPU_S, MOST_GB, MOST_CHANGE = 60, 1.5, 0.05


def cost(settings):
    """CPU seconds and peak GB of a process that is the run, its scheduler and its one worker."""
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None, memory_limit=0
    ) as client:
        start = time.process_time()
        assert not process(settings, client=client).errors
        return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def mean(field):
    return field.weighted(np.cos(np.radians(field.lat))).mean().compute().item()


def main(folder):
    if not (folder / "in").exists():
        simulate(folder / "in", *PERIOD.values(), CONSTELLATION)
    root, shared = folder / "root", {"sources": folder / "in", "out": folder / "root", **PERIOD}
    process(Settings.load(products="merged_3h", **shared))
    for name in STORES:
        shutil.rmtree(root / f"{name}.zarr", ignore_errors=True)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        cpu_s, peak_gb = pool.submit(cost, Settings.load(products="monthly_totals", **shared)).result()
    daily, snapshots = open_product(root, "daily").squeeze(), open_product(root).precipitation_rate
    change = mean(daily.precipitation) / mean(24 * snapshots.mean("time")) - 1
    holes, partial = mean(daily.precipitation.isnull()), mean(daily.hours_estimated < 24)
    print(f"{cpu_s:.0f} CPU s, {peak_gb:.2f} GB")
    print(f"Without a total: {holes:.4%} of the area; with fewer than 24 hours: {partial:.4%}")
    print(f"Volume against the mean of the overpasses: {change:+.1%}")
    for name in STORES:
        print(f"{name}: {sum(path.stat().st_size for path in (root / f'{name}.zarr').rglob('*')) / 1e6:.0f} MB")
    return int(cpu_s > MOST_CPU_S or peak_gb > MOST_GB or holes > 0 or abs(change) > MOST_CHANGE)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
