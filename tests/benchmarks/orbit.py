"""One full-size AMSR-E orbit against the floor, in CPU time. Usage: python -m tests.benchmarks.orbit [GRANULE]

The floor is the time to read the needed datasets with h5py and to write the finished Level 2 to Zarr. Without a
granule, one is simulated. pyresample is optional: without it there is no ratio for painting.
"""

import cProfile
import pstats
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from rainlib.archive.catalogue import Granule
from rainlib.level3.grid import Grid
from rainlib.level3.merged.merge import merge_window
from rainlib.level3.merged.overpasses import LEVEL2_INPUTS
from rainlib.pipeline.level2 import Level2Task, run_level2
from rainlib.pipeline.plan import WindowJob
from rainlib.readers.pps.file import TIME_FIELDS
from rainlib.readers.pps.layout import LAYOUTS
from rainlib.readers.registry import identify
from rainlib.retrieval.registry import level2_variables
from rainlib.sensors import get_platform
from rainlib.settings import MapSettings, Settings
from rainlib.store.ledger import WindowRecord
from rainlib.store.root import Root
from rainlib.store.schema import level2_schema
from rainlib.windows import windows_between

PLATFORM = get_platform("aqua_amsre")
NEEDED = ("Tc", "Latitude", "Longitude", "Quality", *(f"ScanTime/{field}" for field in TIME_FIELDS))
REACH_M, SIGMA_M = 15_000, 7_000  # for pyresample: about a 0.1 degree cell plus a footprint, and half of that
REPEATS = 5
SIMULATE = """import sys; from rainlib.simulate.archive import simulate
simulate(sys.argv[1], '2005-07-25T00', '2005-07-25T03', 'aqua_amsre', workers=1)"""


def cpu(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def granule_of(path):
    with path.open("rb") as file:
        found = identify(file, path.name)
    start, end = found.start.astype("datetime64[s]"), found.end.astype("datetime64[s]") + 1
    return Granule(str(path), path.stat().st_size, "", found.platform, start, end, found.product, found.version)


def new_task(folder, granule, settings):
    """The Level-2 task of a granule, with a blank store."""
    windows = windows_between(granule.start, granule.end)
    root = Root(tempfile.mkdtemp(dir=folder))
    manifest = root.admit(settings, windows[0])
    store = root.level2(PLATFORM.name, manifest)
    store.prepare(level2_schema(PLATFORM, settings), manifest.store_attrs, windows[-1])
    jobs = [WindowJob(PLATFORM.name, window, (granule,), WindowRecord(), False, True) for window in windows]
    return Level2Task(jobs, settings, store, root.ledger.url)


def run(task):
    """CPU seconds, and the outcomes."""
    start = time.process_time()
    outcomes = run_level2(task)
    assert all(outcome.state == "written" for outcome in outcomes), outcomes
    return time.process_time() - start, outcomes


def read_plainly(path):
    with h5py.File(path) as file:
        for group in LAYOUTS["amsre"]:
            for name in NEEDED:
                file[group.name][name][()]
        file["S4/incidenceAngle"][()]


def write_plainly(store, steps):
    for window, values in steps.items():
        store.put(window, store.encode(values), blank=True)


def against_floor(title, folder, granule, settings):
    """Print the least of several rounds, after a run that warms the caches, and return each window's Level 2."""
    blank = partial(new_task, folder, granule, settings)
    outcomes = run(first := blank())[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    names = [*level2_variables(PLATFORM.instrument, settings), "lat", "lon", "scan_time"]
    steps = {item.window: first.store.read(item.window, names, item.record.scans) for item in outcomes}
    rounds = [  # taken in turn, so that a busy spell of the machine slows all three alike
        (run(blank())[0], cpu(partial(read_plainly, granule.url)), cpu(partial(write_plainly, blank().store, steps)))
        for _ in range(REPEATS)
    ]
    seconds, read, write = np.min(rounds, axis=0)
    print(
        f"{title}: {seconds:.2f} s, {seconds / (read + write):.1f} x the floor (read {read:.2f} s, write {write:.2f} s)"
        f"; peak memory so far {peak:.2f} GB",
        flush=True,
    )
    return steps


def channel_share(folder, granule):
    """The part of an orbit's time that watching the channels takes; target: under 5 %."""
    shares = []
    for _ in range(REPEATS):
        task = new_task(folder, granule, Settings.load())
        with cProfile.Profile(time.process_time) as profile:
            seconds = run(task)[0]
        shares.append(pstats.Stats(profile).get_stats_profile().func_profiles["channel_sums"].cumtime / seconds)
    print(f"the channels' sums: {np.median(shares):.1%} of an orbit's time", flush=True)


def painting(window, values):
    planes = {name: (("scan", "pixel"), values[name]) for name in ("lat", "lon", *LEVEL2_INPUTS)}
    swath = xr.Dataset(planes | {"scan_time": ("scan", values["scan_time"].astype("datetime64[ms]"))})
    settings = MapSettings(resolution=0.1)
    ours = min(cpu(partial(merge_window, window, [(PLATFORM, swath)], settings)) for _ in range(REPEATS))
    print(f"painting {values['lat'].size} pixels: {ours:.2f} s", flush=True)
    if find_spec("pyresample"):
        for name, seconds in peer_painting(values, Grid(settings.resolution, settings.max_latitude)):
            print(f"pyresample, {name}: {seconds:.2f} s, {seconds / ours:.1f} x ours", flush=True)


def peer_painting(values, grid):
    """Of the rain rate alone."""
    from pyresample import geometry, kd_tree

    extent = (-180, -grid.max_latitude, 180, grid.max_latitude)
    area = geometry.AreaDefinition("map", "map", "map", "EPSG:4326", *grid.shape[::-1], extent)
    arguments = (geometry.SwathDefinition(values["lon"], values["lat"]), values["rain_rate"], area, REACH_M)
    yield "nearest neighbour", cpu(partial(kd_tree.resample_nearest, *arguments, fill_value=np.nan))
    yield "Gaussian", cpu(partial(kd_tree.resample_gauss, *arguments, SIGMA_M, fill_value=np.nan))


def help_seconds():
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "flows", "--help"], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def simulated_orbit(folder):
    """Made in another process, so that its memory is not counted."""
    subprocess.run([sys.executable, "-c", SIMULATE, folder], check=True)
    return max(Path(folder).glob("*.HDF5"), key=lambda path: path.stat().st_size)


def main(path=None):
    print(f"rainlib --help: {min(help_seconds() for _ in range(REPEATS)):.2f} s", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        granule = granule_of(Path(path).resolve() if path else simulated_orbit(folder))
        steps = against_floor("all algorithms", folder, granule, Settings.load())
        channel_share(folder, granule)
        against_floor("wilheit alone", folder, granule, Settings.load(algorithms="wilheit"))
    painting(*max(steps.items(), key=lambda step: step[1]["lat"].size))


if __name__ == "__main__":
    main(*sys.argv[1:])
