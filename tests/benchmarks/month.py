"""Monthly totals, offsets and error bars on a simulated month of TMI. Every figure that it prints is simulated.

    python tests/benchmarks/month.py FOLDER [totals] [biases] [speed]

The swaths and the true rain are made once, in about three minutes, and kept in FOLDER.
"""

import pickle
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np

from rainlib.errors import UsageError
from rainlib.level3.monthly.boxes import LAT, LON, SHAPE, SUBSETS, box_of
from rainlib.level3.monthly.month import Month
from rainlib.level3.monthly.sums import window_sums
from rainlib.level3.region import Region
from rainlib.retrieval.level2 import retrieve_scene
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit.curves import CHANNELS
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate_swath
from rainlib.simulate.weather import Weather
from rainlib.swath import node_of
from rainlib.windows import WINDOW, windows_between

MONTH = np.datetime64("2005-07")
WINDOWS = windows_between(MONTH.astype("datetime64[s]"), (MONTH + 1).astype("datetime64[s]"))
RAIN_BELT = (0, 15, 135, 210)  # south, north, west, east: 45 boxes of the Pacific
BIASED = (0, 15, 170, 175)  # three of them
WEATHER, TMI, SETTINGS = Weather(0), get_instrument("tmi"), Settings()
TRUTH_POINTS = 60_000  # per box, which leaves a standard error of about 2 %
UNCERTAINTIES = ("systematic_uncertainty", "sampling_uncertainty")


def kept(path, make):
    if not path.exists():
        partial = path.with_suffix(".part")
        partial.write_bytes(pickle.dumps(make()))
        partial.replace(path)
    return pickle.loads(path.read_bytes())


def simulate_window(window):
    try:
        swath, rain = simulate_swath("trmm_tmi", window, window + WINDOW, WEATHER, RAIN_BELT)
    except UsageError:  # no overpass
        return None
    return swath, rain.values


def swaths(folder, region):
    """Each window, with its scans that cross a region and their true rain."""
    for number, window in enumerate(WINDOWS):
        if seen := kept(folder / f"{number:03d}.pickle", lambda window=window: simulate_window(window)):
            swath, rain = seen
            scans = Region(*region).holds(swath["lat"].values, swath["lon"].values).any(axis=1)
            if scans.any():
                yield window, swath.isel(scan=scans), rain[scans]


def boxes_in(region):
    """An index of the boxes, by row and eastwards."""
    south, north, west, east = region
    lat, lon = np.meshgrid(np.arange(south + 2.5, north, 5), np.arange(west + 2.5, east, 5), indexing="ij")
    return (..., *np.unravel_index(box_of(lat, lon).ravel(), SHAPE))


def true_totals():
    """The mean of the continuous rain in mm/day, from random places and times in each box."""
    rng, totals = np.random.default_rng(0), []
    _, rows, columns = boxes_in(RAIN_BELT)
    for lat, lon in zip(LAT[rows], LON[columns], strict=True):
        north, east, late = rng.random((3, TRUTH_POINTS))
        moment = WINDOWS[0] + (late * WINDOWS.size * WINDOW).astype("timedelta64[s]")
        totals.append(24 * WEATHER.rain(lat + 5 * north - 2.5, lon + 5 * east - 2.5, moment).mean())
    return np.array(totals)


def build(windows, region, channel=None, kelvin=0.0, ascending_only=False, settings=SETTINGS):
    """Offsets and totals in a region's boxes, with a bias added to one channel."""
    month = Month(MONTH, TMI, settings)
    for window, swath, _ in windows:
        scene = Scene(swath.copy(deep=True), settings)
        if channel:
            scans = node_of(swath["lat"].values, scene.segments) == 0 if ascending_only else slice(None)
            scene.swath["tb"].values[scans, :, TMI.channel_names.index(channel)] += kelvin
        month.add(window, window_sums(scene, retrieve_scene(scene)))
    return [{name: values[boxes_in(region)] for name, values in part.items()} for part in month.finish()]


def sampled_truth(folder):
    """The mean of the true rain on the instrument's own pixels, in mm/day."""
    total, count = np.zeros((2, LAT.size * LON.size))
    for _, swath, rain in swaths(folder, RAIN_BELT):
        box = box_of(swath["lat"].values, swath["lon"].values).ravel()
        total += np.bincount(box, rain.ravel(), total.size)
        count += np.bincount(box, minlength=total.size)
    return (24 * total / np.maximum(count, 1)).reshape(SHAPE)[boxes_in(RAIN_BELT)]


def totals(folder):
    truth, sampled = kept(folder / "truth.pickle", true_totals).ravel(), sampled_truth(folder)
    _, month = build(swaths(folder, RAIN_BELT), RAIN_BELT)
    print(f"{truth.size} boxes, true mean {truth.mean():.2f} mm/day")
    for name, rain in ({"truth at the pixels": sampled} | month).items():
        if name.startswith(("rain", "truth")):
            error = rain / truth - 1
            print(
                f"{name:26} bias {rain.mean() / truth.mean() - 1:+.1%}  rms {np.sqrt(np.mean(error**2)):.1%}"
                f"  r {np.corrcoef(rain, truth)[0, 1]:.2f}  boxes within 20 %: {np.sum(np.abs(error) <= 0.2)}"
            )
    rain, systematic, sampling = (month[name] for name in ("rain_wilheit", *UNCERTAINTIES))
    sigma = np.hypot(systematic, sampling)
    print(f"truth within two sigmas: {np.mean(np.abs(rain - truth) <= 2 * sigma):.1%}")
    for name, values in {"total": sigma, "systematic": systematic, "sampling": sampling}.items():
        print(f"median {name} sigma: {np.median(values / rain):.1%}")
    print(f"median freezing level: {np.median(month['freezing_level']):.2f} km")


def biases(folder):
    windows, settings = list(swaths(folder, BIASED)), Settings(algorithms="wilheit")
    offsets, plain = build(windows, BIASED, settings=settings)
    total = plain["rain_wilheit"].sum()
    for channel, kelvin in product(CHANNELS, (2, -2)):
        _, month = build(windows, BIASED, channel, kelvin, settings=settings)
        moved, left = ((month[name] - plain[name]).sum() for name in ("rain_wilheit_uncorrected", "rain_wilheit"))
        removed = 1 - abs(left / moved)
        print(f"{channel} {kelvin:+} K: moves {moved / total:+.1%}, leaves {left / total:+.1%}, removed {removed:.0%}")
    biased, month = build(windows, BIASED, "37v", 2, ascending_only=True, settings=settings)
    change = (biased["offset"] - offsets["offset"])[:, CHANNELS.index("37v")].mean(axis=-1)
    print("37v +2 K ascending:", *(f"{name} {value:+.4f}" for name, value in zip(SUBSETS, change, strict=True)), "mm/h")
    print(f"  leaves {month['rain_wilheit'].sum() / total - 1:+.1%}")


def speed(folder):
    """CPU time for a whole window, and for a month that is nearly empty or has that window's fullest box everywhere."""
    scene = Scene(simulate_swath("trmm_tmi", WINDOWS[0], WINDOWS[1], WEATHER)[0], SETTINGS)
    level2 = retrieve_scene(scene)
    seconds, sums = timed(lambda: window_sums(scene, level2))
    megabytes = sum(values.nbytes for values in sums.values()) / 1e6
    print(f"window_sums: {seconds / level2['rain_rate'].size * 1e6:.3f} s per million pixels, {megabytes:.1f} MB")
    row, column = np.unravel_index(sums["ocean_count"].min(axis=0).argmax(), SHAPE)
    for name, mask in {
        "10 boxes": np.arange(np.prod(SHAPE)).reshape(SHAPE) < 10,
        "global": np.ones(SHAPE, bool),
    }.items():
        month = Month(MONTH, TMI, SETTINGS)
        spread = {
            key: values[..., row, None, column, None, :] * mask[..., None]
            if key.endswith("histogram")
            else values[..., row, None, column, None] * mask
            for key, values in sums.items()
        }
        for window in WINDOWS[::8]:
            month.add(window, spread)
        print(f"Month.finish, {name}: {timed(month.finish)[0]:.2f} s")


def timed(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


if __name__ == "__main__":
    place = Path(sys.argv[1])
    place.mkdir(parents=True, exist_ok=True)
    for part in (totals, biases, speed):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(place)
