"""The installed package works away from the checkout. It borrows this environment's dependencies, to stay offline."""

import site
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from tests.support.commands import TMI_1C, spawn
from tests.support.servers import program

CHECKOUT = Path(__file__).parents[1]


def uv(*arguments):
    subprocess.run([program("uv"), "--quiet", "--offline", "--no-cache", *map(str, arguments)], check=True)


def files_of(folder):
    paths = (path for package in ("rainlib", "flows") for path in (folder / package).rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in paths if "__pycache__" not in path.parts}


@pytest.mark.parametrize(
    ("form", "algorithms"),  # each copy compiles its own kernels, which takes a minute for all algorithms
    [
        ("wheel", ["--algorithms", "liu"]),
        ("git", ["--algorithms", "liu"]),
        pytest.param("wheel", [], marks=pytest.mark.slow),
    ],
)
def test_installed_copy_runs_the_real_granule(form, algorithms, data, prefect_api, tmp_path):
    if form == "git" and not (CHECKOUT / ".git").exists():
        pytest.skip("this is not a git checkout")
    python = tmp_path / "env" / "bin" / "python"
    uv("venv", "--python", sys.executable, tmp_path / "env")
    [packages] = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    requirement = f"rainlib @ git+{CHECKOUT.as_uri()}"
    if form == "wheel":
        uv("build", "--wheel", "--no-build-isolation", "--python", python, "--out-dir", tmp_path, CHECKOUT)
        [requirement] = tmp_path.glob("*.whl")
    uv("pip", "install", "--python", python, "--no-deps", "--no-build-isolation", requirement)
    if form == "wheel":
        assert files_of(packages) == files_of(CHECKOUT)

    where = subprocess.check_output([python, "-c", "import rainlib; print(rainlib.__file__)"], cwd=tmp_path, text=True)
    assert where.startswith(str(packages))
    options = {"executable": python.with_name("rainlib"), "cwd": tmp_path, "env": {"PREFECT_API_URL": prefect_api}}
    done = spawn("run", data / TMI_1C, "--out", "out", "--workers", 1, *algorithms, **options)
    assert done.returncode == 0, done.stderr
    assert int(xr.open_zarr(tmp_path / "out" / "l2" / "trmm_tmi.zarr")["rain_rate"].count()) == 100
