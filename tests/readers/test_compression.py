import bz2
import gzip
import shutil

import h5py
import ncompress
import netCDF4
import numpy as np
import pytest
import xarray as xr

from rainlib.archive.assemble import load
from rainlib.archive.catalogue import scan_archive
from rainlib.errors import InputError
from rainlib.pipeline.single import retrieve_file
from rainlib.readers import compression
from rainlib.readers.registry import read_granule
from rainlib.settings import Settings
from tests.support.granules import write_granule

PACKERS = {".gz": gzip.compress, ".BZ2": bz2.compress, ".Z": lambda content: ncompress.compress(content)}


@pytest.fixture(scope="module")
def granule(tmp_path_factory):
    return write_granule(tmp_path_factory.mktemp("plain"), scans=3)


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_compressed_granule_is_the_plain_one_under_any_name(granule, tmp_path, suffix):
    for name in (granule.name + suffix, granule.name.lower(), "renamed"):
        (tmp_path / name).write_bytes(PACKERS[suffix](granule.read_bytes()))
    (tmp_path / f"other{suffix}").write_bytes(PACKERS[suffix](b"text " * 1000))
    found = scan_archive([str(tmp_path)])
    assert (len(found.granules), found.rejected, found.passed_over) == (3, [], 1)
    for one in found.granules:
        xr.testing.assert_identical(load(one), read_granule(granule.read_bytes(), "x"))


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_cut_or_damaged_stream_is_named(granule, suffix):
    packed = PACKERS[suffix](granule.read_bytes())
    with pytest.raises(InputError, match="x: the file is truncated"):
        read_granule(packed[: len(packed) // 2], "x")
    with pytest.raises(InputError, match="x: the file is damaged"):
        read_granule(packed[:200] + b"\xff" * 200 + packed[400:], "x")


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_file_that_is_counted_first_comes_out_whole(monkeypatch, suffix):
    monkeypatch.setattr(compression, "UNCOUNTED_BYTES", 100)
    content = np.random.default_rng(0).bytes(50_000)
    assert compression.expand(PACKERS[suffix](content), "x") == content


def test_retrieve_reads_a_renamed_compressed_granule(granule, tmp_path):
    (tmp_path / "orbit").write_bytes(ncompress.compress(granule.read_bytes()))
    level2 = retrieve_file(str(tmp_path / "orbit"), str(tmp_path / "rain.csv"), None, Settings.load(algorithms="liu"))
    assert level2.sizes["scan"] == 3


def copy_as_netcdf(node, group):
    for key, value in node.attrs.items():
        if isinstance(value, bytes):
            group.setncattr_string(key, value.decode())
    for key, child in node.items():
        if isinstance(child, h5py.Group):
            copy_as_netcdf(child, group.createGroup(key))
        elif child.dtype.kind in "iuf":
            dims = [group.createDimension(f"{key}_{axis}", size) for axis, size in enumerate(child.shape)]
            group.createVariable(key, child.dtype.name, dims, zlib=True)[:] = child[()]


def test_real_1c_rewritten_as_netcdf_4_gives_the_same_swath(data, tmp_path):
    real = next((data / "pps").glob("1C.TRMM*"))
    path = tmp_path / real.with_suffix(".nc").name
    with h5py.File(real) as hdf, netCDF4.Dataset(path, "w") as out:
        copy_as_netcdf(hdf, out)
    shutil.copy(path, tmp_path / "renamed.NC")
    first, second = scan_archive([str(tmp_path)]).granules
    for one in (first, second):
        xr.testing.assert_identical(load(one), read_granule(real.read_bytes(), "x"))
