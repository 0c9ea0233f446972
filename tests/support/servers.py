"""Real servers on 127.0.0.1."""

import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import httpx
import psutil

QUIET_ENVIRONMENT = {
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testingtesting",
    "AWS_DEFAULT_REGION": "us-east-1",
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_API_HOST": "127.0.0.1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_WORKER_WEBSERVER_HOST": "127.0.0.1",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
}
START_SECONDS = 180
NO_WEED = "SeaweedFS's `weed` is not on the path; `infra/env pytest` installs it wherever micromamba is"
GRPC_OFFSET = 10000  # SeaweedFS opens a second port this far above each one


def program(name):
    """A command of the environment that the tests run in."""
    return str(Path(sys.executable).parent / name)


def find_weed():
    """SeaweedFS's command, from this environment or else the path, or None."""
    return shutil.which(program("weed")) or shutil.which("weed")


def free_ports(count):
    """Ports that are free, with their SeaweedFS twins, and below the range that the kernel hands out."""
    candidates = random.SystemRandom().sample(range(12000, 22000), 200)
    return [port for port in candidates if _is_free(port) and _is_free(port + GRPC_OFFSET)][:count]


def _is_free(port):
    with socket.socket() as probe, suppress(OSError):
        probe.bind(("127.0.0.1", port))
        return True
    return False


@contextmanager
def running(command, log, **options):
    """A process, and whatever it starts, for as long as the context lasts."""
    with Path(log).open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_until(ready, process, log):
    deadline = time.monotonic() + START_SECONDS
    while not ready():
        if process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"the server did not start:\n{Path(log).read_text()[-3000:]}")
        time.sleep(0.2)


def survivors(processes, seconds=20):
    """The command lines of those that are still there after a while. They are then killed."""

    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + seconds
    while (left := list(filter(alive, processes))) and time.monotonic() < deadline:
        time.sleep(0.1)
    commands = [process.cmdline() for process in left]
    for process in left:
        process.kill()
    return commands


def assert_closed(url):
    """Neither a local user without the login nor another site's page can read a Prefect server's blocks."""
    with httpx.Client(trust_env=False, timeout=60) as http:
        blocks = f"{url}/block_documents/filter"
        assert http.post(blocks, json={"include_secrets": True}).status_code == 401
        asking = {"Origin": "http://elsewhere.example", "Access-Control-Request-Method": "POST"}
        assert "access-control-allow-origin" not in http.options(blocks, headers=asking).headers


def answers(url):
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5).close()
    except urllib.error.HTTPError as error:
        return error.code < 500
    except OSError:
        return False
    return True


@contextmanager
def seaweedfs(folder, s3):
    """An S3 server on the port ``s3``. Anyone may read; writing needs the keys of ``QUIET_ENVIRONMENT``.

    Its parts start one by one and are given the master's address with its gRPC port. ``weed server`` leaves that port
    out, so its parts reconnect at once, and in version 4.18 a race there can keep a core busy for good.
    """
    if not (weed := find_weed()):
        raise FileNotFoundError(NO_WEED)
    usage = subprocess.run([weed, "filer", "-h"], capture_output=True, text=True).stderr
    catalogues = [f"{flag}=0" for flag in ("-s3.port.iceberg", "-s3.port.lance") if flag in usage]  # by version
    master, volume, filer = [port for port in free_ports(4) if port != s3][:3]
    keys = {"accessKey": "testing", "secretKey": "testingtesting"}
    identities = [
        {"name": "tester", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List", "Tagging"]},
        {"name": "anonymous", "actions": ["Read", "List"]},
    ]
    (folder / "s3.json").write_text(json.dumps({"identities": identities}))
    leader = f"-master=127.0.0.1:{master}.{master + GRPC_OFFSET}"
    gateway = ("-s3", f"-s3.port={s3}", "-s3.ip.bind=127.0.0.1", "-s3.config=s3.json", *catalogues)
    parts = [  # each with the port and page that answer once it is up
        ("master", master, ("-mdir=.", "-peers=none", "-telemetry=false", "-volumeSizeLimitMB=1024"), f"{master}/"),
        ("volume", volume, ("-dir=.", leader, "-max=50", "-preStopSeconds=0"), f"{volume}/status"),
        ("filer", filer, ("-defaultStoreDir=.", leader, *gateway), f"{s3}/"),
    ]
    with ExitStack() as stack:
        for name, port, options, page in parts:
            command, log = [weed, name, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", f"-port={port}"], folder / f"{name}.log"
            process = stack.enter_context(running([*command, *options], log, cwd=folder))
            wait_until(partial(answers, f"http://127.0.0.1:{page}"), process, log)
        yield f"http://127.0.0.1:{s3}"


@contextmanager
def prefect_server(home):
    """A Prefect server's API URL."""
    [port] = free_ports(1)
    command = [program("prefect"), "server", "start", "--host", "127.0.0.1", "--port", str(port), "--no-ui"]
    url, log = f"http://127.0.0.1:{port}/api", home / "server.log"
    with running(command, log, env=os.environ | {"PREFECT_HOME": str(home), "PREFECT_API_URL": url}) as process:
        wait_until(lambda: answers(f"{url}/health"), process, log)
        yield url
