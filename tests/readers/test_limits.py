import gzip
import subprocess
import sys
import zlib

import h5py
import ncompress
import pytest

from rainlib.errors import InputError
from rainlib.readers import compression, limits
from rainlib.readers.bufr.messages import ATOVS_SEQUENCES
from tests.readers.test_compression import PACKERS
from tests.support.granules import write_granule

CAPPED = """
import resource, sys
from pathlib import Path
from rainlib.errors import InputError
from rainlib.archive.assemble import load
from rainlib.archive.catalogue import scan_archive

cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
found = scan_archive([sys.argv[1]])
for rejection in found.rejected:
    print(rejection.reason)
for granule in found.granules:
    try:
        load(granule)
    except InputError as error:
        print(error.reason)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_oversized_granules_are_refused_under_a_memory_cap(tmp_path):
    paths = [write_granule(tmp_path, scans=2, orbit=orbit) for orbit in range(4)]
    with paths[0].open("r+b") as file:
        file.truncate(limits.MAX_STORED_BYTES + 1)
    paths[1].write_bytes(gzip.compress(bytes(limits.MIB)) * (limits.MAX_EXPANDED_BYTES // limits.MIB + 1))
    for path, shape, chunks in [(paths[2], (10**8, 104), (10, 104)), (paths[3], (2, 104), (5 * 10**6, 104))]:
        with h5py.File(path, "r+") as file:
            del file["S2/Latitude"]
            file.create_dataset("S2/Latitude", shape, "f4", chunks=chunks, maxshape=(None, 104))
    sections = b"\0\0\4\0" + b"\0\0\x0a\0\xff\xff\xc0" + ATOVS_SEQUENCES[2] + b"\0" + b"\0\0\4\0"
    (tmp_path / "views").write_bytes((b"BUFR\0\0\x1e\4" + sections + b"7777") * 200)
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    causes = ["13,107,000 views", "1,073,741,825 bytes", "decompressed", "100000000 scans", "a chunk of S2/Latitude"]
    for cause, line in zip(causes, done.stdout.splitlines(), strict=True):
        assert cause in line
        assert "limit" in line


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_small_granules_with_huge_costs_are_refused_under_a_cap(tmp_path):
    tiny, wide, deep, crowded = (write_granule(tmp_path, scans=1000, orbit=orbit) for orbit in range(4))
    for path, chunks in [(tiny, (1, 1, 1)), (wide, (90_000, 104, 5)), (deep, (1000, 104, 5))]:
        with h5py.File(path, "r+") as file:
            del file["S2/Tc"]
            file.create_dataset("S2/Tc", (1000, 104, 5), "f4", chunks=chunks, maxshape=(None, 104, 5), compression=9)
    packer = zlib.compressobj()
    start, more = (packer.compress(bytes(limits.MIB)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    with h5py.File(deep, "r+") as file:
        file["S2/Tc"].id.write_direct_chunk((0, 0, 0), start + more * 2000)
    with h5py.File(crowded, "r+") as file:
        for field in file["S3/ScanTime"].values():
            field[:] = field[0]
    done = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    causes = ["520,000 chunks", "exceeds the array", "inflates past", "crowd into one time"]
    for cause, line in zip(causes, done.stdout.splitlines(), strict=True):
        assert cause in line


@pytest.mark.parametrize("suffix", PACKERS)
def test_every_method_stops_at_the_limit(monkeypatch, suffix):
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", limits.MIB)
    assert len(compression.expand(PACKERS[suffix](bytes(limits.MIB)), "x")) == limits.MIB
    with pytest.raises(InputError, match="x: decompressed, the file is over the limit of 1 MiB"):
        compression.expand(PACKERS[suffix](bytes(limits.MIB + 1)), "x")


def test_the_head_of_a_file_needs_only_its_start():
    content = bytes(range(256)) * 20_000
    assert compression.expanded_head(ncompress.compress(content)[:20_000], "x", 512) == content[:512]
