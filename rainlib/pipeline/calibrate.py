"""Build Liu's monthly table from an archive: one Dask task for each platform and day."""

import logging
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from rainlib.archive.catalogue import Granule, by_window, scan_archive
from rainlib.archive.window import Loader, read_window
from rainlib.calibration.thresholds import FEWEST_OVERPASSES, FEWEST_PIXELS, BoxSums, ThresholdSums, scene_sums
from rainlib.errors import RainlibError, UsageError, public_url
from rainlib.io import storage
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.plan import Period
from rainlib.retrieval.liu.table import THRESHOLDS
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_platform
from rainlib.settings import Settings
from rainlib.version import __version__
from rainlib.windows import WINDOW, whole_windows

log = logging.getLogger(__name__)

DAYS_PER_LOG_LINE = 30


@dataclass
class Day:
    """The windows of one platform and day, in order, each with its granules."""

    platform: str
    windows: dict[np.datetime64, list[Granule]]


@dataclass
class DayResult:
    sums: list[dict[str, BoxSums]] = field(default_factory=list)
    rejected: dict[str, str] = field(default_factory=dict)  # reasons by URL
    simulated: bool = False


def calibrate_thresholds(settings: Settings, out: str) -> tuple[xr.Dataset, dict[str, str]]:
    """Write the table of the settings' sources to ``out``. Returns it, and why each unusable granule was left out."""
    if not settings.sources:
        raise UsageError("no source was given: name a file, folder, glob or URL")
    if not out.lower().endswith(".nc"):
        raise UsageError(f"{public_url(out)}: the output must end in .nc")
    period = Period(*whole_windows(settings.start, settings.end))
    with Cluster(settings) as cluster:
        catalogue = scan_archive(settings.sources, period.start, period.end, settings.platforms, cluster.map)
        rejected = {item.url: item.reason for item in catalogue.rejected}
        days = _days(catalogue.granules, period)
        if not days:
            raise _refusal(f"no imager's granule of that period was found in {', '.join(settings.sources)}", rejected)
        table = _reduce(days, cluster, rejected)
    if all(table[name].isnull().all() for name in THRESHOLDS):
        need = f"{FEWEST_PIXELS} dry pixels from {FEWEST_OVERPASSES} overpasses"
        raise _refusal(f"no box has {need} in one month, so nothing was written; give a longer period", rejected)
    _write(table, out)
    return table, dict(sorted(rejected.items()))


def sum_day(day: Day) -> DayResult:
    """Runs on a worker. Storage that cannot be reached is an error: the table would silently lack those days."""
    result, loader = DayResult(), Loader()
    for time, granules in day.windows.items():
        loader.keep_only(granules)
        window = read_window(time, day.platform, granules, loader=loader)
        result.rejected |= {granule.url: error.reason for granule, error in window.rejected.items()}
        swath = window.swath
        if swath.sizes["scan"]:
            result.sums.append(scene_sums(Scene(swath, Settings.load())))
            result.simulated |= bool(swath.attrs["simulated"])
    return result


def _days(granules: list[Granule], period: Period) -> list[Day]:
    days: dict[tuple[str, np.datetime64], dict[np.datetime64, list[Granule]]] = defaultdict(dict)
    for platform in sorted({granule.platform for granule in granules}):
        if get_platform(platform).instrument.is_imager:
            for window, group in by_window(granule for granule in granules if granule.platform == platform).items():
                if period.has_window(window):
                    days[platform, window.astype("datetime64[D]")][window] = group
    return [Day(platform, windows) for (platform, _), windows in days.items()]


def _reduce(days: list[Day], cluster: Cluster, rejected: dict[str, str]) -> xr.Dataset:
    """The table of these days. Granules that prove unusable are added to ``rejected``."""
    total, simulated = ThresholdSums(), False
    for done, (_, result) in enumerate(cluster.completed(sum_day, days), 1):
        for sums in result.sums:
            total.add(sums)
        rejected |= result.rejected
        simulated |= result.simulated
        if done % DAYS_PER_LOG_LINE == 0 or done == len(days):
            log.info("Summed %d of %d platform-days", done, len(days))
    windows = [window for day in days for window in day.windows]
    return total.table().assign_attrs(
        Conventions="CF-1.10",
        title="Monthly rain thresholds for Liu's algorithm",
        source=f"rainlib {__version__}",
        platforms=" ".join(sorted({day.platform for day in days})),
        time_coverage_start=f"{min(windows)}Z",
        time_coverage_end=f"{max(windows) + WINDOW}Z",
        simulated=int(simulated),
    )


def _refusal(message: str, rejected: dict[str, str]) -> RainlibError:
    return RainlibError("; ".join([message, *(f"rejected {url}: {reason}" for url, reason in rejected.items())]))


def _write(table: xr.Dataset, url: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "thresholds.nc"
        table.to_netcdf(path, engine="h5netcdf")
        storage.write_bytes(storage.absolute_url(url), path.read_bytes())
