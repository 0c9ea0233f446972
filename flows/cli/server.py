"""The Prefect server of ``rainlib serve``: the one that Prefect's settings name, or its own on 127.0.0.1."""

import logging
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from rainlib.errors import AccessError, UsageError
from rainlib.io.urls import public_url

log = logging.getLogger("rainlib.server")

HOST = "127.0.0.1"
START_SECONDS = 180  # the first start builds a database
STOP_SECONDS = 20


@contextmanager
def prefect_server(port: int) -> Iterator[str]:
    """The URL of a server that answers, and that Prefect uses within the context."""
    if url := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if client.api_healthcheck() is not None:
                raise AccessError(f"{public_url(url)}: no Prefect server answered; start it, or unset its URL")
        yield url
        return
    url = f"http://{HOST}:{port}/api"
    with _own_server(port, url), temporary_settings({PREFECT_API_URL: url}):
        yield url


@contextmanager
def _own_server(port: int, url: str) -> Iterator[None]:
    """It has a session of its own, so that Ctrl-C reaches it only after the runs have reported their end."""
    _check_free(port)
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    record = home / f"rainlib-server-{port}.log"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", HOST, "--port", str(port)]
    log.info("Starting a Prefect server; its log is %s", record)
    with record.open("wb") as output:
        server = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=os.environ | {"PREFECT_API_URL": url},
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + START_SECONDS
        while not _answers(url):
            if server.poll() is not None or time.monotonic() > deadline:
                raise AccessError(f"the Prefect server did not start; see {record}")
            time.sleep(0.5)
        yield
    finally:
        server.terminate()
        try:
            server.wait(STOP_SECONDS)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            server.kill()
            server.wait()


def _check_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        remedy = "choose another --port, or set PREFECT_API_URL to use a server that is running"
        raise UsageError(f"port {port} cannot be used ({os.strerror(error.errno or 0)}); {remedy}") from None


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False
