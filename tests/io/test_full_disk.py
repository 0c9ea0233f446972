import errno
import os
import tempfile
from pathlib import Path

import numba
import pytest

from flows.cli import status
from rainlib.errors import AccessError, LastingError
from rainlib.io import folders, storage
from rainlib.io.kernels import kernel
from tests.support.commands import call


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_write_says_so_at_once_and_leaves_the_old_file_alone(number, tmp_path, monkeypatch):
    (file := tmp_path / "a").write_text("old")
    attempts = []

    def write_part(path, _):
        attempts.append(path.write_text("ne"))
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "write_bytes", write_part)
    with pytest.raises(LastingError, match=f"{file}: the disk is full"):
        storage.write_bytes(str(file), b"new")
    assert (len(attempts), list(tmp_path.iterdir()), file.read_text()) == (1, [file], "old")


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.EDQUOT, os.strerror(errno.EDQUOT), "/tmp/a.nc"),
        RuntimeError(f"file write failed, error message = '{os.strerror(errno.ENOSPC)}'"),
        FileNotFoundError(errno.ENOENT, "No usable temporary directory found in ['/tmp']"),
    ],
)
def test_a_command_says_so_whichever_folder_is_full(error, monkeypatch):
    monkeypatch.setattr(status, "execute", failing(error))
    result = call("status", "root")
    assert result.returncode == 2
    assert result.stderr.startswith("rainlib: the disk is full")


def test_an_error_that_quotes_the_system_says_so():
    assert str(AccessError(f"a.hdf: no temporary file: {os.strerror(errno.EDQUOT)}")).endswith("; the disk is full")


def test_a_kernel_that_cannot_be_cached_still_runs(monkeypatch):
    monkeypatch.setattr(numba.core.caching.Cache, "save_overload", failing(OSError(errno.ENOSPC, "full")))
    assert kernel(lambda x: x + 1)(1) == 2


def test_a_full_cache_is_named_and_passed_over(monkeypatch, caplog, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(tempfile, "TemporaryFile", failing(OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))))
    monkeypatch.setattr(folders.log, "handlers", [caplog.handler])
    assert folders.cache_folder("tables") is None
    assert f"{tmp_path}/rainlib/tables: the disk is full" in caplog.text
