"""The demo: the constellation of the GSMaP paper, simulated, through the same flow as ``rainlib run``."""

import logging
import shlex
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextvars import copy_context
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import xarray as xr

from flows.cli.console import DONE, say
from flows.cli.launch import conclude, launch, start_prefect
from rainlib.pipeline.opening import open_product
from rainlib.pipeline.warm import warm_up
from rainlib.plot.animation import animate, choose_hours
from rainlib.plot.overview import Panel, plot_overview
from rainlib.sensors import PLATFORMS, Platform
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate
from rainlib.simulate.request import CONSTELLATION
from rainlib.simulate.weather import Weather
from rainlib.validation.maps import coverage, observed_by, true_map
from rainlib.validation.scores import Scores

log = logging.getLogger("rainlib.demo")

START, END = "2005-07-25T00", "2005-07-25T03"
SEED = 0
IMAGERS = [platform for platform in PLATFORMS.values() if platform.instrument.is_imager]
STORES = ("hourly", "daily", "monthly_totals", "merged_3h", "l2/aqua_amsre")  # named in the next steps
EVERY_OTHER_CELL = {"lat": slice(None, None, 2), "lon": slice(None, None, 2)}  # finer than the picture shows


def demo(folder: Path, debug: bool = False, end: str = END, platforms: Sequence[str] = CONSTELLATION) -> int:
    archive, root, picture = folder / "archive", folder / "rain", folder / "demo.png"
    log.info("Simulating granules into %s; a first run also compiles kernels and builds tables", archive)
    with ThreadPoolExecutor(1) as thread, ProcessPoolExecutor(1, get_context("spawn")) as process:
        # These use the core that would idle while the simulator's kernels compile.
        preparations = [thread.submit(copy_context().run, start_prefect, debug), process.submit(warm_up, platforms)]
        granules = simulate(archive, START, end, platforms, seed=SEED)
    for preparation in preparations:
        preparation.result()
    status = conclude(launch(Settings.load(sources=granules, out=root, start=START, end=END), debug))
    if status != DONE:
        return status
    step = open_product(root, chunks=None, mask_and_scale=False).isel(time=0).isel(EVERY_OTHER_CELL).load()
    truth = true_map(step, Weather(SEED).rain)
    panels = [
        Panel("Retrieved", step, "rain_rate"),
        Panel("Truth", truth, "rain_rate"),
        Panel("Retrieved", step, "rain_rate_uncertainty"),
        Panel("Platforms", step, "source"),
        Panel(f"All platforms, {coverage(step):.0%} of the area", _covered(step, PLATFORMS.values()), "coverage"),
        Panel(f"Imagers alone, {coverage(step, IMAGERS):.0%} of the area", _covered(step, IMAGERS), "coverage"),
    ]
    plot_overview(panels, picture)
    animation = folder / "demo.gif"
    animate(choose_hours(open_product(root, "hourly", chunks=None), START, None, f"{root}/hourly.zarr"), animation)
    say("", *_scores(step, truth), "", f"Picture: {picture}", f"Animation of the hours: {animation}")
    say("", *_next_steps(root))
    return DONE


def _covered(step: xr.Dataset, platforms: Iterable[Platform]) -> xr.Dataset:
    covered = observed_by(step, platforms)
    flags = covered.where(covered).drop_attrs().assign_attrs(flag_values=[1], flag_meanings="Observed")
    return xr.Dataset({"coverage": flags}, attrs=step.attrs)


def _scores(step: xr.Dataset, truth: xr.Dataset) -> Iterator[str]:
    yield f"Coverage of 60S-60N: {coverage(step):.0%}; by the imagers alone: {coverage(step, IMAGERS):.0%}"
    yield "The merged map against the SIMULATED truth, cell by cell. This is no measure of skill on real data."
    scores = Scores.of(
        step["rain_rate"].values, truth["rain_rate"].values, np.cos(np.radians(step["lat"].values))[:, None]
    )
    yield f"  mean {24 * scores.x / scores.weight:.2f} mm/day (truth {24 * scores.y / scores.weight:.2f})"
    yield f"  bias {scores.bias:+.0%}, r {scores.r:.2f}, RMSE {scores.rmse:.2f} mm/h, ETS {scores.ets:.2f}"


def _next_steps(root: Path) -> list[str]:
    return [
        "Open the stores in Python; xarray alone will do:",
        *(f"  xarray.open_zarr({str(root / f'{name}.zarr')!r})" for name in STORES),
        "Look further:",
        f"  rainlib status {shlex.quote(str(root))}",
        f"  rainlib plot {shlex.quote(str(root))} --kind day -o day.png",
        f"  rainlib plot {shlex.quote(str(root))} --platform aqua_amsre -o amsre.png",
        "Run on your own archive, in a folder or a bucket:",
        "  rainlib run s3://your-bucket/1C --out s3://your-bucket/rain",
    ]
