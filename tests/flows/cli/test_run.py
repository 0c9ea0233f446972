import json
import os
import pty
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import matplotlib.image
import numpy as np
import psutil
import pytest
import xarray as xr

from tests.support.commands import TMI_1C, call, spawn
from tests.support.servers import answers, assert_closed, free_ports

MAPS_ONLY = ("--products", "merged_3h")  # the totals cost seconds an hour at this resolution


@pytest.fixture(scope="module")
def root(data, run_command, tmp_path_factory):
    root = tmp_path_factory.mktemp("run") / "out"
    assert run_command(data / TMI_1C, "--out", root, *MAPS_ONLY).returncode == 0
    return root


def embedded_url(command):
    """The URL of the server of the command that this process has spawned, once it answers."""
    while not command.done():
        with suppress(psutil.Error):
            for words in (one.cmdline() for child in psutil.Process().children() for one in child.children()):
                if "uvicorn" in words and answers(f"http://127.0.0.1:{words[-1]}/api/health"):
                    return f"http://127.0.0.1:{words[-1]}/api"
        time.sleep(0.3)
    pytest.fail(f"no server was seen\n{command.result().stderr}")


def test_real_granule_from_s3_to_s3_on_the_closed_embedded_server(data, s3, bucket):
    s3.put_file(data / TMI_1C, f"{bucket}/in/{(data / TMI_1C).name}")
    with ThreadPoolExecutor() as thread:
        command = thread.submit(spawn, "run", f"{bucket}/in", "--out", f"{bucket}/out", "--workers", 1)
        assert_closed(embedded_url(command))
    done = command.result()
    assert done.returncode == 0, done.stderr
    assert "Granules: 1 found" in done.stdout
    assert f"Output: {bucket}/out" in done.stdout
    assert "Level 2: 2 of 2" in done.stderr
    assert "\x1b" not in done.stderr
    rate = xr.open_zarr(f"{bucket}/out/l2/trmm_tmi.zarr")["rain_rate"].sel(time="1997-12-07T21").values
    assert np.isfinite(rate).sum() == 100
    assert np.nanmean(rate) < 0.05
    assert "Hours: 6 of the hourly totals written" in done.stdout


def test_rerun_has_nothing_due(data, run_command, root):
    done = run_command(data / TMI_1C, "--out", root, *MAPS_ONLY)
    assert (done.returncode, "nothing was due" in done.stdout) == (0, True)


def test_run_is_a_prefect_flow(root, prefect_api):
    import httpx

    runs = httpx.post(f"{prefect_api}/flow_runs/filter", json={}, trust_env=False).json()
    [first, *_] = [run for run in runs if run["parameters"]["settings"]["out"] == str(root)]
    assert first["state_type"] == "COMPLETED"


def test_truncated_granule_gives_1_once(data, run_command, tmp_path):
    (tmp_path / "in").mkdir()
    good = shutil.copy(data / TMI_1C, tmp_path / "in")
    bad = tmp_path / "in" / (data / TMI_1C).name.replace("19971207", "19971208")
    bad.write_bytes((data / TMI_1C).read_bytes()[:20000])
    done = run_command(tmp_path / "in", "--out", tmp_path / "out", *MAPS_ONLY)
    assert done.returncode == 1
    assert f"{bad.name}: the file is truncated" in done.stderr
    assert good not in done.stderr
    assert bad.name in call("status", tmp_path / "out").stdout
    assert [file["name"] for file in json.loads(call("status", tmp_path / "out", "--json").stdout)["rejected"]] == [
        bad.name
    ]
    assert run_command(tmp_path / "in", "--out", tmp_path / "out", *MAPS_ONLY).returncode == 0


def test_empty_source_gives_2_and_no_root(run_command, tmp_path):
    done = run_command(tmp_path, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "no granule was found" in done.stderr
    assert not (tmp_path / "out").exists()


def test_dry_run_with_a_settings_file(data, run_command, tmp_path):
    (tmp_path / "rain.toml").write_text(f'sources = "{data / TMI_1C}"\nout = "{tmp_path / "out"}"\n')
    done = run_command("--config", tmp_path / "rain.toml", "--dry-run")
    assert (done.returncode, "Windows due: 2 of trmm_tmi" in done.stdout) == (0, True)
    assert "Hours due: 6" in done.stdout
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "in"], "no output root"),
        (["run", "--out", "out"], "no source"),
        (["run", "in", "--out", "out", "--start", "soon"], "'soon' is not a time"),
        (["run", "in", "--out", "out", "--platforms", "sputnik"], "unknown platform 'sputnik'"),
        (["run", "in", "--out", "out", "--algorithms", "guess"], "unknown algorithm 'guess'"),
        (["run", "in", "--out", "out", "--workers", "-1"], "workers"),
        (["run", "--config", "absent.toml"], "absent.toml"),
        (["status", "nowhere\x1b[2J"], "nowhere\\x1b[2J is not a rainlib root"),
        (["plot", "nowhere", "-o", "map.png"], "no such store"),
        (["launch"], "invalid choice"),
    ],
)
def test_bad_arguments_give_2_without_a_traceback(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = call(*arguments)
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_debug_shows_the_traceback(tmp_path):
    assert "Traceback" in call("status", tmp_path, "--debug").stderr
    assert "Traceback" in call("--debug", "status", tmp_path).stderr


def test_absent_prefect_server_is_named(tmp_path):
    url = f"http://127.0.0.1:{free_ports(1)[0]}/api"
    done = spawn("run", tmp_path, "--out", tmp_path / "out", env={"PREFECT_API_URL": url})
    assert (done.returncode, "no Prefect server answered" in done.stderr) == (2, True)
    assert "Traceback" not in done.stderr


def test_status(root):
    assert "l2/trmm_tmi: 2 complete, from 1997-12-07T21 to 1997-12-08T00" in call("status", root).stdout


@pytest.mark.parametrize(
    "options", [[], ["--time", "1997-12-07T23:58", "--variable", "rain_probability"], ["--platform", "trmm_tmi"]]
)
def test_plot(root, tmp_path, options):
    assert call("plot", root, *options, "-o", tmp_path / "rain.png").returncode == 0
    assert matplotlib.image.imread(tmp_path / "rain.png").std() > 0.02


def test_plot_outside_the_store_says_what_it_holds(root, tmp_path):
    done = call("plot", root, "--time", "2001", "-o", tmp_path / "rain.png")
    assert (done.returncode, "from 1997-12-07T21 to 1997-12-08T00" in done.stderr) == (2, True)


def test_a_terminal_gets_a_bar():
    leader, follower = pty.openpty()
    code = "from flows.cli.progress import progress_display\nwith progress_display() as show: show('Level 2', 3, 8)"
    subprocess.run([sys.executable, "-c", code], stderr=follower, check=True, env=os.environ | {"TERM": "xterm"})
    os.close(follower)
    shown = os.read(leader, 65536).decode()
    os.close(leader)
    assert "━" in shown
    assert "3/8" in shown


def test_help_and_import_load_nothing_heavy():
    code = "import sys, rainlib, flows.cli; print({'prefect', 'matplotlib', 'numpy', 'dask'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
