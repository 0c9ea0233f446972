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


@pytest.mark.parametrize("form", ["wheel", "git"])
def test_installed_copy_runs_the_real_granule(form, data, prefect_api, tmp_path):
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

    where = subprocess.check_output([python, "-c", "import rainlib; print(rainlib.__file__)"], cwd=tmp_path, text=True)
    assert where.startswith(str(packages))
    options = {"executable": python.with_name("rainlib"), "cwd": tmp_path, "env": {"PREFECT_API_URL": prefect_api}}
    # Each copy compiles its own kernels. The wheel shows that every algorithm's files are packed.
    algorithms = [] if form == "wheel" else ["--algorithms", "liu"]
    done = spawn("run", data / TMI_1C, "--out", "out", "--workers", 1, *algorithms, **options)
    assert done.returncode == 0, done.stderr
    assert int(xr.open_zarr(tmp_path / "out" / "l2" / "trmm_tmi.zarr")["rain_rate"].count()) == 100
