"""Totals of real rain that is seen only where and when the demo's nine orbits pass, and without retrieval error.

    python -m tests.benchmarks.sampling [--only gsmap hurricane radar] [--platforms aqua_amsre ...]

The orbits are simulated. Their overpasses are painted once, and kept in the temporary folder.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.stats import binned_statistic_2d

from rainlib.environment import SurfaceType
from rainlib.level3.grid import Grid
from rainlib.level3.merged.overpasses import RAIN, Overpasses, precipitation_overpasses
from rainlib.level3.region import Region
from rainlib.level3.totals.errors import summed_errors
from rainlib.level3.totals.frames import Mesh
from rainlib.level3.totals.hours import WINDOW_HOURS, Hours
from rainlib.level3.totals.sums import Total
from rainlib.readers.pps.layout import sampling_group
from rainlib.sensors import get_platform
from rainlib.settings import MapSettings
from rainlib.simulate.orbit import Orbit
from rainlib.simulate.request import CONSTELLATION
from rainlib.simulate.scan import pointing_of
from rainlib.swath import PIXEL_DIMS
from rainlib.windows import WINDOW
from tests.benchmarks.estimate import DATA
from tests.benchmarks.month import kept

DAY = np.datetime64("2005-07-25T00", "s")
STEP = 0.1  # degrees
GRID = Grid(STEP, 70)
BOX_CELLS = (1, 10, 50)  # a side
SCORED_HOURS = 3  # one in so many is scored by itself
GSMAP_BOX, RADAR_BOX = (-40, 40, 60, 180), (42, 66, -10, 32)


def paint_orbits(box):
    """The row and column in the box, the hour of the day, the weight and the platform of each cell's overpasses."""
    south, north, west, east = box
    wider, parts = Region(south - 1, north + 1, west - 1, (east + 181) % 360 - 180), []
    for platform in map(get_platform, CONSTELLATION):
        orbit, group = Orbit(platform), sampling_group(platform.instrument)
        for hour in range(0, 24, WINDOW_HOURS):
            window = DAY + np.timedelta64(hour, "h")
            seen = pointing_of(orbit, group, orbit.scans_between(window, window + WINDOW))
            planes = {"lat": seen.lat, "lon": seen.lon, "incidence_angle": seen.incidence_deg}
            planes |= dict.fromkeys(RAIN, 0 * seen.lat)
            planes["surface_type"] = np.full(seen.lat.shape, SurfaceType.OCEAN.value)
            swath = xr.Dataset({name: (PIXEL_DIMS, plane) for name, plane in planes.items()})
            swath = swath.assign(scan_time=("scan", seen.scan_time)).isel(scan=wider.holds(seen.lat, seen.lon).any(1))
            for one in precipitation_overpasses(window, platform, swath, MapSettings(max_latitude=GRID.max_latitude)):
                row, column = np.divmod(one.cells, GRID.shape[1])
                part = np.array([row, column, hour + one.minute / 60, one.weight, 0 * row + platform.index], np.float32)
                part[:2] -= np.rint([[(south + GRID.max_latitude) / STEP], [(west + 180) / STEP]])
                parts.append(part[:, Region(*box).holds(GRID.lat[row], GRID.lon[column])])
    return np.concatenate(parts, axis=1)


def orbits(box):
    return kept(Path(tempfile.gettempdir()) / f"rainlib-orbits{box}.pickle", lambda: paint_orbits(box))


def gsmap():
    rain = xr.open_dataset(DATA / "fields" / "gsmap_20240110.nc")["rain_rate"]
    yield rain.astype(np.float32), 1, orbits(GSMAP_BOX)


def hurricane():
    """It is smaller than a swath, so it is put under the orbits at 24 longitudes."""
    stage4 = xr.open_dataset(DATA / "fields" / "stage4_florence.nc")
    lat, lon = (stage4[name].values.ravel().astype(float) for name in ("lat", "lon"))
    edges = [STEP * np.arange(np.floor(axis.min() / STEP), np.ceil(axis.max() / STEP) + 1) for axis in (lat, lon)]
    amounts = stage4["Total_precipitation_surface_1_Hour_Accumulation"].values.reshape(-1, lat.size)
    means = binned_statistic_2d(lat, lon, list(amounts), bins=edges).statistic
    rain = xr.DataArray(means, {"lat": edges[0][1:] - STEP / 2, "lon": edges[1][1:] - STEP / 2}, ("time", "lat", "lon"))
    passes, row = orbits(GSMAP_BOX), round((edges[0][0] - GSMAP_BOX[0]) / STEP)
    passes = passes[:, (passes[0] >= row) & (passes[0] < row + rain.sizes["lat"])]
    for column in np.linspace(0, 1200 - rain.sizes["lon"], 24).round():
        yield rain, 1, passes - np.array([[row], [column], [0], [0], [0]], np.float32)


def radar():
    """Its six hours are put under each quarter of the orbits' day."""
    rain = xr.open_dataset(DATA / "fields" / "opera_20180824.nc")["rain_rate"]
    for hour in range(0, 24, 6):
        yield rain.astype(np.float32), 4, orbits(RADAR_BOX) - np.array([[0], [0], [hour], [0], [0]], np.float32)


def sample(rain, frames_an_hour, passes):
    """The true hours, some of their estimates, their total, and the total by the plain mean of the overpasses.

    An overpass sees the frame in whose time it falls. None from before or after the frames helps.
    """
    frames, shape = rain.values, rain.shape[1:]
    count = len(frames) // frames_an_hour
    ends = np.array([*shape, count])[:, None]
    row, column, time, weight, _ = passes[:, ((passes[:3] >= 0) & (passes[:3] < ends)).all(axis=0)]
    cells = np.ravel_multi_index((row.astype(int), column.astype(int)), shape)
    rate = frames.reshape(len(frames), -1)[(time * frames_an_hour).astype(int), cells].astype(np.float32)

    def overpasses(window):
        own = (time >= window) & (time < window + WINDOW_HOURS)
        none = np.zeros(own.sum(), np.float32)
        return [Overpasses(cells[own], rate[own], none, none, 60 * (time[own] - window), weight[own])]

    hours, total = Hours(Mesh(rain["lat"].values, rain["lon"].values, STEP, STEP)), Total(shape)
    estimates = []
    for hour in range(count):
        estimate = hours.estimate(hour, overpasses)
        total.add_hour(estimate, 1)
        estimates.append(estimate if hour % SCORED_HOURS == 1 else None)
    seen = ~np.isnan(rate)
    sums, counts = (np.bincount(cells[seen], values, frames[0].size) for values in (rate[seen], None))
    plain = count * sums / np.where(counts > 0, counts, np.nan)
    truth = frames.reshape(count, frames_an_hour, *shape).mean(axis=1)
    return truth, estimates, total.finish(count), plain.reshape(shape)


def squared_errors(estimate, truth, lat, side):
    """The actual and the stated squares of the gap error, added over the boxes of so many cells a side."""
    error = estimate["precipitation"] - truth
    known = np.isfinite(error)
    if side == 1:
        return np.sum(error[known] ** 2, dtype=float), np.sum(estimate["gap_uncertainty"][known] ** 2, dtype=float)
    actual = stated = 0
    for top in range(0, lat.size - side + 1, side):
        rows, count = slice(top, top + side), error.shape[1] // side

        def boxes(plane, rows=rows, count=count):
            return plane[rows, : count * side].reshape(side, count, 1, side).transpose(1, 2, 0, 3)

        weights = boxes(known) * np.cos(np.radians(lat[rows], dtype=np.float32))[:, None]
        steps = {name: boxes(plane) for name, plane in estimate.items()}
        errors = summed_errors(steps, weights, Mesh(lat[rows], STEP * np.arange(side), STEP, STEP), are_hours=False)
        actual += np.sum(np.nansum(weights * boxes(error), axis=(1, 2, 3)) ** 2)
        stated += np.sum(errors["gap_uncertainty"] ** 2)
    return actual, stated


def score(cases, platforms):
    """Pairs of sums of squares, by what their ratio measures; and the biases of the total and the plain mean."""
    squares, volumes = defaultdict(lambda: np.zeros(2)), np.zeros(3)
    for rain, frames_an_hour, passes in cases:
        truth, hours, total, plain = sample(rain, frames_an_hour, passes[:, np.isin(passes[4], platforms)])
        true_total, lat = truth.sum(axis=0), rain["lat"].values
        known = np.isfinite(true_total + plain + total["precipitation"])
        squares["total's rms error over the plain mean's"] += [
            np.sum((one - true_total)[known] ** 2) for one in (total["precipitation"], plain)
        ]
        volumes += total["precipitation"][known].sum(), plain[known].sum(), true_total[known].sum()
        for title, steps in {"total": [(total, true_total)], "hour": list(zip(hours, truth, strict=True))}.items():
            for side in BOX_CELLS:
                each = [squared_errors(estimate, true, lat, side) for estimate, true in steps if estimate]
                squares[f"{title}'s error over stated, {side * STEP:g} degrees"] += np.sum(each, axis=0)
    return squares, volumes[:2] / volumes[2] - 1


def main():
    fields = {one.__name__: one for one in (gsmap, hurricane, radar)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=fields, default=fields)
    parser.add_argument("--platforms", nargs="+", choices=CONSTELLATION, default=CONSTELLATION)
    arguments = parser.parse_args()
    for name in arguments.only:
        squares, (bias, plain_bias) = score(fields[name](), [get_platform(one).index for one in arguments.platforms])
        print(f"{name}: bias {bias:+.1%}, and {plain_bias:+.1%} for the plain mean")
        for title, (actual, other) in squares.items():
            print(f"  {title}: {np.sqrt(actual / other):.2f}", flush=True)


if __name__ == "__main__":
    main()
