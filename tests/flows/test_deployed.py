"""Schedules on real servers."""

import os
import signal
import subprocess
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest

from rainlib import open_product
from tests.support import servers
from tests.support.granules import write_granule

pytestmark = pytest.mark.slow

PREFECT_FILE = Path(__file__).parents[2] / "infra" / "prefect.yaml"
YESTERDAY = datetime.now(UTC).replace(tzinfo=None, hour=0, minute=10) - timedelta(days=1)


def write_config(folder, sources, out):
    path = folder / "rain.toml"
    path.write_text(
        f'sources = "{sources}"\nout = "{out}"\norigin = "{YESTERDAY:%Y-%m}"\n'
        'algorithms = "liu"\nworkers = 1\nmap.resolution = 5\n'
    )
    return path


def api(url, path, body=None, method="POST"):
    response = httpx.request(method, f"{url}/{path}", json=body, trust_env=False, timeout=60).raise_for_status()
    return response.json() if response.content else None


def await_run(url, deployment, message, log, after=None):
    """The first run that completed with this message, and began after the run ``after`` had ended."""
    wanted = {"deployments": {"name": {"any_": [deployment]}}, "sort": "START_TIME_ASC"}
    deadline = time.monotonic() + 400
    while time.monotonic() < deadline:
        for run in api(url, "flow_runs/filter", wanted):
            assert run["state_type"] not in ("FAILED", "CRASHED"), f"{run['state']}\n{log.read_text()}"
            done = run["state_type"] == "COMPLETED" and run["state"]["message"].startswith(message)
            if done and (after is None or run["start_time"] > after["end_time"]):
                return run
        time.sleep(2)
    pytest.fail(f"no run ended with {message!r}\n{log.read_text()}")


def test_a_scheduled_update_picks_up_a_granule_and_the_next_writes_nothing(prefect_api, s3, bucket, tmp_path):
    config = write_config(tmp_path, f"{bucket}/in", f"{bucket}/out")
    options = {"env": os.environ | {"PREFECT_API_URL": prefect_api, "RAINLIB_CONFIG": str(config)}, "cwd": tmp_path}
    prefect, log = servers.program("prefect"), tmp_path / "worker.log"
    subprocess.run([prefect, "work-pool", "create", "rainlib", "--type", "process"], check=True, **options)
    flow = api(prefect_api, "flows/", {"name": "rainlib-update"})
    api(prefect_api, "deployments/", {"name": "update", "flow_id": flow["id"], "concurrency_limit": 1})  # an older one
    subprocess.run([prefect, "--no-prompt", "deploy", "--all", "--prefect-file", PREFECT_FILE], check=True, **options)
    deployed = {one["name"]: one for one in api(prefect_api, "deployments/filter")}
    assert [len(deployed[name]["schedules"]) for name in ("update", "monthly", "backfill")] == [1, 1, 0]
    assert deployed["update"]["global_concurrency_limit"] is None
    every_20_s = [{"schedule": {"interval": 20}, "active": True}]
    api(prefect_api, f"deployments/{deployed['update']['id']}/schedules", every_20_s)

    with servers.running([prefect, "worker", "start", "--pool", "rainlib", "--limit", "3"], log, **options):
        await_run(prefect_api, "update", "Nothing was due", log)
        granule = write_granule(tmp_path, start=YESTERDAY, rain=True)
        s3.put_file(str(granule), f"{bucket}/in/{granule.name}")
        run = await_run(prefect_api, "update", "Wrote 1 Level-2 window(s), 1 map(s)", log)
        before = s3.find(f"{bucket}/out", detail=True)
        await_run(prefect_api, "update", "Nothing was due", log, after=run)
    assert s3.find(f"{bucket}/out", detail=True) == before
    assert run["auto_scheduled"] and run["name"].startswith("update 2")
    assert open_product(f"{bucket}/out")["rain_rate"].isel(time=-1).max() > 0


def stop(process, how, log):
    children = psutil.Process(process.pid).children(recursive=True)
    how()
    assert process.wait(90) == 0, log.read_text()
    assert not servers.survivors(children)
    assert "Traceback" not in log.read_text()


def test_serve_is_closed_and_goes_on_after_it_was_killed_within_an_update(tmp_path):
    write_granule(tmp_path / "in", start=YESTERDAY, rain=True)
    write_config(tmp_path, "in", "out")
    [port], log = servers.free_ports(1), tmp_path / "serve.log"
    command = [servers.program("rainlib"), "serve", "--config", "rain.toml", "--port", str(port), "--every", "0.25"]
    path = f"{Path(command[0]).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": tmp_path, "env": os.environ | {"PREFECT_HOME": f"{tmp_path}/home", "PATH": path}}
    url, file = f"http://127.0.0.1:{port}/api", tmp_path / f"home/rainlib-server-{port}.login"

    with servers.running(command, log, **options) as process:
        servers.wait_until((tmp_path / "out/ledger/root.json").exists, process, log)
        login, children = file.read_text().strip(), psutil.Process(process.pid).children(recursive=True)
        assert login not in str([child.cmdline() for child in children])
        servers.assert_closed(url)
        process.kill()
        assert not servers.survivors(children)

    with servers.running(command, log, **options) as process:
        try:
            servers.wait_until(lambda: "update: Completed: Wrote 1" in log.read_text(), process, log)
            servers.wait_until(lambda: "update: Completed: Nothing was due" in log.read_text(), process, log)
            [backfill] = [line for line in log.read_text().splitlines() if "prefect deployment run" in line]
            subprocess.run(backfill, shell=True, check=True, **options)
        finally:
            stop(process, lambda: os.killpg(process.pid, signal.SIGINT), log)
    assert "update: Crashed" in log.read_text()
    assert login == file.read_text().strip()
    assert login not in log.read_text() + file.with_suffix(".log").read_text()
    assert [one.stat().st_mode & 0o077 for one in (file, tmp_path / "home/prefect.db")] == [0, 0]
    assert open_product(tmp_path / "out")["rain_rate"].isel(time=-1).max() > 0


def test_serve_uses_a_given_server_and_stops_within_a_run_on_sigterm(prefect_api, tmp_path):
    write_granule(tmp_path / "in", start=YESTERDAY)
    config, log = write_config(tmp_path, "in", "out"), tmp_path / "serve.log"
    command = [servers.program("rainlib"), "serve", "--config", config, "--name", "given"]
    flow = api(prefect_api, "flows/", {"name": "rainlib-update"})
    old = api(prefect_api, "deployments/", {"name": "given", "flow_id": flow["id"], "concurrency_limit": 1})
    slot = f"v2/concurrency_limits/{old['global_concurrency_limit']['id']}"
    api(prefect_api, slot, {"active_slots": 1}, "PATCH")  # as a killed run of an earlier version left it
    with servers.running(command, log, cwd=tmp_path, env=os.environ | {"PREFECT_API_URL": prefect_api}) as process:
        servers.wait_until((tmp_path / "out/ledger/root.json").exists, process, log)
        stop(process, process.terminate, log)
    given = {"deployments": {"name": {"any_": ["given"]}}}
    assert [one["paused"] for one in api(prefect_api, "deployments/filter", given)] == [True] * 3
    assert "RUNNING" not in [run["state_type"] for run in api(prefect_api, "flow_runs/filter", given)]
