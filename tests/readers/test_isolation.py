import ctypes
import mmap
import operator
import os
import shutil
import signal
import subprocess
import sys
import time

import h5py
import psutil
import pytest

import rainlib
from rainlib.archive.ancillary import find_ancillary
from rainlib.archive.catalogue import scan_archive
from rainlib.errors import AccessError, InputError, UsageError
from rainlib.pipeline.single import retrieve_file
from rainlib.readers import isolation
from rainlib.readers.isolation import Lent, allowed_seconds, isolated
from rainlib.readers.reference.granules import read_reference
from rainlib.readers.registry import _blaming_content

ENDLESS = "from rainlib.readers.isolation import *\nprint(isolated('x', 0, os.getpid), flush=True)\n"
ENDLESS += "isolated('x', 0, sum, range(10**15))"


def hanging(path):
    """With this damage to its global heap, HDF5 never finishes reading a string attribute."""
    with h5py.File(path, "a") as file:
        file.attrs["FileHeader"] = bytes(file.attrs.get("FileHeader", b"text")).decode()
    content = bytearray(path.read_bytes())
    at = content.index(b"GCOL") + 16
    content[at : at + 32] = bytes(32)
    path.write_bytes(content)
    return path


def fail(error):
    with _blaming_content("x"):
        raise error


def swell():
    with mmap.mmap(-1, 2**28) as memory:
        memory[:: mmap.PAGESIZE] = bytes(2**28 // mmap.PAGESIZE)
        time.sleep(30)


def test_a_file_that_hangs_hdf5_is_rejected_on_every_way_in(data, tmp_path, monkeypatch):
    real = next((data / "pps").glob("1C.TRMM.TMI.*"))
    path = hanging(shutil.copyfile(real, tmp_path / real.name))
    monkeypatch.setenv("RAINLIB_READ_SECONDS", "0.3")
    with pytest.raises(InputError, match=f"{real.name}.*time limit"):
        retrieve_file(str(path), str(tmp_path / "rain.nc"), None, rainlib.Settings())
    with pytest.warns(UserWarning, match=f"{real.name}.*time limit"):
        rainlib.open_archive(path)["lat"].isel(time=0).load(scheduler="threads")
    with pytest.raises(InputError, match="time limit"):
        read_reference(path.read_bytes(), "x")
    renamed = path.rename(tmp_path / "renamed.nc")
    assert "time limit" in scan_archive([str(renamed)]).rejected[0].reason
    assert "time limit" in find_ancillary([str(renamed)]).files[0].rejected


def test_waiting_is_not_counted(monkeypatch):
    monkeypatch.setenv("RAINLIB_READ_SECONDS", "0.1")
    assert isolated("x", 0, time.sleep, 0.3) is None


def test_the_time_limit_grows_with_size_and_can_only_be_shortened(monkeypatch):
    monkeypatch.setenv("RAINLIB_READ_SECONDS", "5000")
    assert [allowed_seconds(mib * 2**20) for mib in (0, 100, 10_000)] == [30, 230, 900]
    monkeypatch.setenv("RAINLIB_READ_SECONDS", "soon")
    with pytest.raises(UsageError, match="RAINLIB_READ_SECONDS"):
        allowed_seconds(0)


def test_a_crash_or_swelling_costs_only_that_file(monkeypatch):
    with pytest.raises(InputError, match=r"x: .*crashed the library \(SIGSEGV\)"):
        isolated("x", 0, ctypes.string_at, 0)
    monkeypatch.setattr(isolation, "BASE_BYTES", 2**27)
    with pytest.raises(InputError, match="limit of 128 MiB"):
        isolated("x", 0, swell)
    assert isolated("x", 0, list, [1]) == [1]


@pytest.mark.parametrize(
    "call",
    [
        (signal.raise_signal, signal.SIGKILL),
        (fail, MemoryError()),
        (fail, OSError("Can't synchronously read data (memory allocation failed for raw data chunk)")),
        (fail, OSError(12, "Cannot allocate memory")),
        (fail, ValueError("Memory allocation error")),
    ],
)
def test_lack_of_memory_is_never_the_files_fault(call):
    with pytest.raises(AccessError, match=r"x: .*memory"):
        isolated("x", 0, *call)


def test_a_decoder_that_died_while_idle_is_replaced():
    decoder = psutil.Process(isolated("x", 0, os.getpid))
    decoder.kill()
    while decoder.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.01)
    assert isolated("x", 0, operator.call, Lent(os.getpid)) == os.getpid()


def test_a_killed_caller_leaves_no_process():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE) as caller:
        decoder = psutil.Process(int(caller.stdout.readline()))
        while decoder.cpu_times().user < 0.1:
            time.sleep(0.02)
        server = decoder.parent()
        caller.kill()
    _, alive = psutil.wait_procs([decoder], timeout=10)
    assert not alive
    _, alive = psutil.wait_procs([server], timeout=1)
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in alive)
