"""Summaries of the retrieval of real observations, and the command that records them for a science version."""

import json
import sys
from pathlib import Path

import numpy as np

from rainlib import Settings, open_archive, retrieve
from rainlib.environment import SurfaceType
from rainlib.readers.registry import read_granule
from rainlib.readers.table.pixels import read_table
from rainlib.retrieval.quality import Quality
from rainlib.sensors import get_instrument
from rainlib.swath import ENVIRONMENT_FIELDS
from rainlib.version import SCIENCE_VERSION

RECORD = Path(__file__).with_name("science_record.json")
COMMAND = "python -m tests.retrieval.science_record DATA_FOLDER"
TABLES = {"gmi_rate": "gmi", "gmi_detection": "gmi", "amsre_polar": "amsre", "amsr2_orbit": "amsr2"}
# Rounding moves a sum by far less than this share, but can tip a pixel over a threshold. The slack allows for one.
TOLERANCE, SLACK = 0.002, 1.0


def retrieve_real_data(data):
    swaths = {}
    for name, sensor in TABLES.items():
        path = data / "matchups" / f"{name}.csv"
        swaths[name] = read_table(path.read_bytes(), path.name, get_instrument(sensor)).swath
    swaths["gmi_rate_alone"] = swaths["gmi_rate"].drop_vars(ENVIRONMENT_FIELDS, errors="ignore")
    [orbit] = data.glob("orbits/1C.NOAA19.MHS.*")
    swaths["mhs_orbit"] = read_granule(orbit.read_bytes(), orbit.name)
    pair = [data / "bufr" / name for name in ("amse_55.bufr", "mhse_55.bufr")]
    swaths["mhs_with_amsua"] = open_archive(pair).compute(scheduler="sync")
    # No real pair has rain over the ocean, so a part of the orbit also gets made-up channels of a cloudy sea.
    cloudy = swaths["mhs_with_made_up_cloud"] = swaths["mhs_orbit"].isel(scan=slice(None, None, 5)).copy(deep=True)
    cloudy["tb"].loc[{"channel": ["23", "31"]}] = np.random.default_rng(0).normal(
        [235.0, 215.0], 0.3, (*cloudy["lat"].shape, 2)
    )
    return {name: retrieve(swath, Settings()) for name, swath in swaths.items()}


def summarise(results):
    """By input, surface and variable: the count of values, their sum, and a sum that also depends on their places."""
    summaries = {}
    for source, result in results.items():
        located = np.isfinite(result.lat.values)
        ocean = result.surface_type.values == SurfaceType.OCEAN
        planes = {name: values.values for name, values in result.data_vars.items() if name != "quality"}
        flags = {bit.name.lower(): result.quality.values & int(bit) > 0 for bit in Quality}
        for surface, mask in {"ocean": ocean, "other": located & ~ocean}.items():
            weights = np.linspace(0, 1, located.sum())[mask[located]]
            for name, plane in planes.items():
                values = plane[mask].astype(float)
                sums = np.isfinite(values).sum(), np.nansum(values), np.nansum(values * weights)
                summaries[f"{source} {surface} {name}"] = [round(float(value), 2) for value in sums]
        summaries |= {f"{source} {name}": [int((flag & located).sum())] for name, flag in flags.items()}
    return summaries


def moved(recorded, found):
    """A line for each recorded summary that is gone, or that differs by more than rounding explains."""
    return [
        f"{key}: {was} became {found.get(key)}"
        for key, was in recorded.items()
        if key not in found or not np.allclose(found[key], was, rtol=TOLERANCE, atol=SLACK)
    ]


def record(found, version, path=RECORD):
    """Write the summaries of a new version. The recorded version may only gain those that it lacks."""
    old = json.loads(path.read_text()) if path.exists() else {"science_version": 0}
    if version <= old["science_version"]:
        kept = old["summaries"]
        if version < old["science_version"] or moved(kept, found) or found.keys() <= kept.keys():
            sys.exit(f"version {old['science_version']} is recorded; raise SCIENCE_VERSION in rainlib/version.py first")
        found = found | kept
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(values)}" for key, values in found.items())
    path.write_text(f'{{"science_version": {version}, "summaries": {{\n{lines}\n}}}}\n')


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(f"usage: {COMMAND}")
    record(summarise(retrieve_real_data(Path(sys.argv[1]))), SCIENCE_VERSION)
