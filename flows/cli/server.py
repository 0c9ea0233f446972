"""The Prefect server of a command: the one that Prefect's settings name, or its own on 127.0.0.1, behind a login."""

import atexit
import logging
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import httpx
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, get_current_settings, temporary_settings

from flows.cli.guard import guarded
from rainlib.errors import AccessError, UsageError, public_url

log = logging.getLogger("rainlib.server")

HOST = "127.0.0.1"
HOST_NAMES = (HOST, "localhost")
STOP_SECONDS = 20
PORT_SECONDS = 8  # for the server of a command that was just killed to go
EMBEDDED = {"PREFECT_UI_ENABLED": "0", "PREFECT__SERVER_EPHEMERAL": "1", "PREFECT__SERVER_FINAL": "1"}  # no services


class Server(NamedTuple):
    url: str
    login: str | None = None  # where Prefect's settings do not give it to clients already
    login_file: Path | None = None


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[Server]:
    """A server that answers, and that Prefect uses within the context.

    If the settings name none, one is started: with pages and schedules on ``port``, or else an embedded one, which
    lives as long as this process.
    """
    with guarded(), ExitStack() as stack:
        if url := get_current_settings().api.url:
            server = _given(url)
        else:
            server = stack.enter_context(_scheduling(port)) if port else _embedded()
        login: dict[Any, str] = {PREFECT_API_AUTH_STRING: server.login} if server.login else {}
        stack.enter_context(temporary_settings({PREFECT_API_URL: server.url, **login}))
        _check_access(server.url)
        yield server


def _given(url: str) -> Server:
    """The kept login is sent only to a port of this machine on which ``serve`` has started a server."""
    settings, address = get_current_settings(), httpx.URL(url)
    file = _login_file(address.port or 0)
    if address.host in HOST_NAMES and file.exists() and not (settings.api.auth_string or settings.api.key):
        return Server(url, _kept_login(file), file)
    return Server(url)


def _check_access(url: str) -> None:
    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            raise AccessError(f"{public_url(url)}: no Prefect server answered; start it, or unset its URL")
        try:
            client.hello()
        except httpx.HTTPStatusError as error:
            if error.response.status_code == httpx.codes.UNAUTHORIZED:
                remedy = "set PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
                raise AccessError(f"{public_url(url)}: the Prefect server refused the login; {remedy}") from None


@contextmanager
def _scheduling(port: int) -> Iterator[Server]:
    _wait_for_port(port)
    settings, file = get_current_settings(), _login_file(port)
    chosen = settings.server.api.auth_string or settings.api.auth_string
    login = chosen.get_secret_value() if chosen else _kept_login(file)
    record = file.with_suffix(".log")
    log.info("Starting a Prefect server; its log is %s", record)
    with _started(["prefect", "server", "start"], port, login, record, {}) as url:
        yield Server(url, login, None if chosen else file)


@cache
def _embedded() -> Server:
    """It shares the database of blocks, so it has a login too, which only this command knows."""
    settings = get_current_settings()
    if not settings.server.ephemeral.enabled:
        raise UsageError("Prefect's settings forbid an embedded server; set PREFECT_API_URL")
    log.info("Starting Prefect")
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    module = ["uvicorn", "--factory", "prefect.server.api.server:create_app", "--log-level", "error"]
    login, stack = _new_login(), ExitStack()
    url = stack.enter_context(_started(module, port, login, settings.home / "rainlib-embedded.log", EMBEDDED))
    atexit.register(stack.close)  # Prefect sends the last logs and events as the process ends
    return Server(url, login)


@contextmanager
def _started(module: list[str], port: int, login: str, record: Path, variables: dict[str, str]) -> Iterator[str]:
    """It has a session of its own, so that Ctrl-C reaches it only after the runs have reported their end."""
    settings, url = get_current_settings(), f"http://{HOST}:{port}/api"
    settings.home.mkdir(parents=True, exist_ok=True)
    for database in settings.home.glob("prefect.db*"):  # it holds the blocks, and the key to them
        with suppress(OSError):
            database.chmod(0o600)
    environment = os.environ | settings.to_environment_variables(exclude_unset=True) | variables
    environment |= {"PREFECT_API_URL": url, "PREFECT_API_AUTH_STRING": login, "PREFECT_SERVER_API_AUTH_STRING": login}
    if "cors_allowed_origins" not in settings.server.api.model_fields_set:
        environment["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"] = ",".join(f"http://{one}:{port}" for one in HOST_NAMES)
    with record.open("wb") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", *module, "--host", HOST, "--port", str(port)],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=environment,
            start_new_session=True,
            umask=0o077,
        )
    try:
        deadline = time.monotonic() + settings.server.ephemeral.startup_timeout_seconds
        while not _answers(url):
            if server.poll() is not None or time.monotonic() > deadline:
                raise AccessError(f"the Prefect server did not start; see {record}")
            time.sleep(0.3)
        yield url
    finally:
        server.terminate()
        try:
            server.wait(STOP_SECONDS)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            server.kill()
            server.wait()


def _login_file(port: int) -> Path:
    return get_current_settings().home / f"rainlib-server-{port}.login"


def _new_login() -> str:
    return f"rainlib:{secrets.token_hex(24)}"


def _kept_login(file: Path) -> str:
    """The login in a file that only this user can read. It is made if there is none."""
    with suppress(FileNotFoundError):
        if login := file.read_text().strip():
            file.chmod(0o600)
            return login
    file.parent.mkdir(parents=True, exist_ok=True)
    login = _new_login()
    with tempfile.NamedTemporaryFile("w", dir=file.parent, delete=False) as draft:  # private from the start
        draft.write(f"{login}\n")
    Path(draft.name).replace(file)
    return login


def _wait_for_port(port: int) -> None:
    deadline = time.monotonic() + PORT_SECONDS
    while True:
        try:
            return socket.create_server((HOST, port)).close()
        except OSError as error:
            if time.monotonic() > deadline:
                remedy = "choose another --port, or set PREFECT_API_URL to use a server that is running"
                raise UsageError(f"port {port} cannot be used ({os.strerror(error.errno or 0)}); {remedy}") from None
        time.sleep(0.2)


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False
