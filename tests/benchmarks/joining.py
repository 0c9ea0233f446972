"""Put calibration errors into two simulated days, then find and remove them with the command line.

Usage: python -m tests.benchmarks.joining [--platforms NAMES] [--region S,N,W,E] [--seed N]

TMI is the reference. Targets: every channel's correction within 0.3 K, and the corrected total within 3 % of the clean.
"""

import argparse
import json
import tempfile
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from rainlib.sensors import get_platform
from rainlib.simulate.archive import simulate
from tests.support.commands import spawn
from tests.support.granules import GROUPS

START, END, MONTH, REFERENCE = "2005-07-25", "2005-07-27", "2005-07", "trmm_tmi"
ERRORS_K = {"19v": 3.0, "19h": 3.0, "37v": 2.0, "89h": -1.0, "89": 2.0, "150": -3.0, "183_3": 1.0}
TARGET_K, TARGET_SHARE = 0.3, 0.03


def command(*arguments):
    result = spawn(*arguments)
    assert result.returncode == 0, result.stdout + result.stderr


def add_errors(folder, name):
    platform = get_platform(name)
    for path in folder.glob(f"1C.{platform.satellite}.{platform.instrument.name}.*".upper()):
        with h5py.File(path, "r+") as file:
            for group, (channels, *_) in GROUPS[platform.instrument.name].items():
                tb = file[group]["Tc"]
                tb[...] = np.where(tb[...] > 0, tb[...] + [ERRORS_K.get(one, 0) for one in channels.split()], tb[...])


def measure(folder, platforms, region, seed):
    archive, root, file = folder / "in", folder / "root", folder / "corrections.json"
    simulate(archive, START, END, [REFERENCE, *platforms], region, seed=seed)
    (folder / "corrected.toml").write_text(f"calibration.corrections = '{file}'")

    def totals(*options):
        command("run", archive, "--out", root, "--start", START, "--end", END, "--products", "channels", *options)
        stores = {name: xr.open_zarr(root / f"l2/{name}.zarr", chunks=None) for name in platforms}
        return {name: float(store["rain_rate"].sum()) for name, store in stores.items()}

    clean = totals()
    for name in platforms:
        add_errors(archive, name)
    wrong = totals()
    command("calibrate", "sensors", root, "--reference", REFERENCE, "-o", file)
    corrected = totals("--config", folder / "corrected.toml")
    found = json.loads(file.read_text())["platforms"]
    return [
        report(name, found[name][MONTH], wrong[name] / clean[name], corrected[name] / clean[name]) for name in clean
    ]


def report(name, entries, wrong, corrected):
    """Print one platform's figures, and return whether they meet the targets."""
    misses = []
    print(f"{name}: total {wrong - 1:+.1%} with the errors, {corrected - 1:+.1%} corrected")
    for channel in get_platform(name).instrument.channel_names:
        entry, error = entries[channel], ERRORS_K.get(channel, 0)
        misses.append(abs(entry["correction"] + error))
        patterns = [key for key in ("by_node", "by_position") if key in entry]
        print(
            f"  {channel:6} error {error:+.1f} K, correction {entry['correction']:+.2f}"
            f" (measured {entry['measured']:+.2f} +- {entry['uncertainty']:.2f})",
            *patterns,
        )
    return max(misses) <= TARGET_K and abs(corrected - 1) <= TARGET_SHARE


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platforms", default="f13_ssmi,noaa18_mhs")
    parser.add_argument("--region", default="-35,35,-180,-100")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    region = tuple(map(float, options.region.split(",")))
    with tempfile.TemporaryDirectory() as folder:
        if not all(measure(Path(folder), options.platforms.split(","), region, options.seed)):
            raise SystemExit("a target is missed")


if __name__ == "__main__":
    main()
