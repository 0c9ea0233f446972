import os
import shutil
import subprocess
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import rainlib
from rainlib.forward import cache
from rainlib.io.folders import cache_folder

WORKER = """
import sys, time
from rainlib.forward.cache import cached

def build():
    print("built")
    time.sleep(0.3)
    return {"x": [1, 2]}

print("ready", flush=True)
sys.stdin.read()
print(cached("shared", 1, build)["x"].sum())
"""


@dataclass(frozen=True)
class Key:
    size: float
    values: np.ndarray


class Builder:
    calls = 0

    def __call__(self):
        self.calls += 1
        return {"file": np.arange(1000.0)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RAINLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_memory", type(cache._memory)())
    return tmp_path / "cache" / "tables"


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    """A file in the way stops root too, which permissions do not."""
    (tmp_path / "file").touch()
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv("RAINLIB_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path / f"rainlib-cache-{os.getuid()}"


def test_built_once_and_read_only():
    build = Builder()
    first = cache.cached("a", {"x": 1, "y": 2.0}, build)
    cache._memory.clear()
    second = cache.cached("a", {"y": 2, "x": np.float64(1)}, build)
    assert build.calls == 1
    np.testing.assert_array_equal(first["file"], second["file"])
    assert not first["file"].flags.writeable
    assert not second["file"].flags.writeable


def test_every_part_of_the_key_counts():
    build, long = Builder(), np.zeros(5000)
    for key in (Key(1, long), Key(1 + 1e-12, long), Key(1, np.where(np.arange(5000) == 2500, 1.0, 0)), Key(1, long)):
        cache.cached("a", key, build)
    assert build.calls == 3
    with pytest.raises(TypeError, match="cache key"):
        cache.cached("a", object(), build)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:4000], lambda b: b[:4000] + b"\xff" + b[4001:]])
def test_a_damaged_file_is_rebuilt(folder, damage):
    build = Builder()
    cache.cached("a", 1, build)
    [path] = folder.glob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        cache._memory.clear()
        np.testing.assert_array_equal(cache.cached("a", 1, build)["file"], np.arange(1000))
    assert build.calls == 2


def test_a_failed_build_blocks_nobody():
    with pytest.raises(ZeroDivisionError):
        cache.cached("a", 1, lambda: {"x": 1 / 0})
    assert cache.cached("a", 1, lambda: {"x": 1})["x"] == 1


def test_one_of_many_workers_builds(tmp_path):
    script = tmp_path / "worker.py"
    script.write_text(WORKER)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, script], **pipes) for _ in range(3)]
    assert [worker.stdout.readline() for worker in workers] == ["ready\n"] * 3
    for worker in workers:
        worker.stdin.close()
    said = [word for worker in workers for word in worker.stdout.read().split()]
    assert [worker.wait() for worker in workers] == [0] * 3
    assert sorted(said) == ["3", "3", "3", "built"]
    script.write_text(WORKER.replace("[1, 2]", "[1, 4]"))
    edited = subprocess.run([sys.executable, script], input="", capture_output=True, text=True, check=True)
    assert edited.stdout.split() == ["ready", "built", "5"]


def test_the_users_folder_is_the_default(homeless, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache_folder("tables") == tmp_path / ".cache" / "rainlib" / "tables"


def test_without_a_home_the_folder_is_private(homeless):
    assert cache.cached(uuid.uuid4().hex, 1, Builder())["file"].size == 1000
    assert len(list(homeless.glob("tables/*.npz"))) == 1
    homeless.chmod(0o777)
    other = cache_folder("tables").parent
    assert other != homeless
    assert other.stat().st_mode & 0o777 == 0o700


def test_without_any_folder_tables_stay_in_memory(homeless, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "file"))
    build = Builder()
    assert [cache.cached("a", 1, build)["file"].size for _ in range(2)] == [1000, 1000]
    assert build.calls == 1


@pytest.mark.parametrize("first", ["numba", "rainlib"])
def test_kernels_compile_in_a_read_only_install(homeless, tmp_path, first):
    package = tmp_path / "site" / "rainlib"
    shutil.copytree(Path(rainlib.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__pycache__").touch()
    (package / "kernel.py").write_text("import numba\n@numba.njit(cache=True)\ndef one():\n    return 1\n")
    code = f"import {first}; from rainlib.kernel import one; assert one() == 1"
    subprocess.run([sys.executable, "-c", code], cwd=package.parent, check=True)
    assert list(homeless.glob("kernels/*/kernel.one*.nbi"))
