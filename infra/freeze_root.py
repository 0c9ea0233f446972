"""Freeze a small root of the current format, from simulated input, with a record of its values.

Usage: python infra/freeze_root.py tests/store/frozen/format-1.tar.xz

Do this once for each format version. Later releases must open and extend the archive as it is.
"""

import hashlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import zarr

from rainlib.pipeline.run import process
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate

PLATFORMS = ("trmm_tmi", "noaa15_amsub")
START, END = "2005-07-25T02:59:35", "2005-07-25T03:00:25"  # two windows
SEED = 0
MAP = {"resolution": 1, "max_latitude": 90}


def fingerprints(root: Path) -> dict[str, dict[str, str]]:
    """A digest of the decompressed values of every array, by store."""
    found = {}
    for store in sorted(root.rglob("*.zarr")):
        members = sorted(zarr.open_group(store, mode="r").members(max_depth=None))
        arrays = {name: np.asarray(node[:]) for name, node in members if isinstance(node, zarr.Array)}
        found[store.relative_to(root).as_posix().removesuffix(".zarr")] = {
            name: _digest(values) for name, values in arrays.items()
        }
    return found


def _digest(values: np.ndarray) -> str:
    content = " ".join(values).encode() if values.dtype.kind in "OT" else values.tobytes()
    return hashlib.sha256(content).hexdigest()[:16]


def _anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def freeze(archive: Path) -> None:
    if archive.exists():
        sys.exit(f"{archive} exists, and a frozen root is never made again")
    with tempfile.TemporaryDirectory() as scratch:
        source, root = Path(scratch, "simulated"), Path(scratch, "root")
        simulate(source, START, END, PLATFORMS, seed=SEED, workers=1)
        summary = process(Settings.load(sources=[str(source)], out=str(root), map=MAP, workers=1))
        if summary.errors or summary.rejected:
            sys.exit(f"the run was not clean: {summary.errors or summary.rejected}")
        for path in (root / "ledger").glob("*.json"):
            path.write_text(path.read_text().replace(f"{scratch}/", ""))
        Path(scratch, "values.json").write_text(json.dumps(fingerprints(root), indent=1))
        archive.parent.mkdir(parents=True, exist_ok=True)
        with tarfile.open(archive, "w:xz") as tar:
            for name in ("root", "values.json"):
                tar.add(Path(scratch, name), name, filter=_anonymous)


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
