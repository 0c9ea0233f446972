"""The servers that commands start are closed to others, and nothing that a command starts outlives it."""

import os
import signal
import sys

import psutil
import pytest
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_HOME, temporary_settings

from flows.cli import server
from tests.support import servers

DEAF_CHILD = """
import subprocess, time
from flows.cli.guard import guarded
with guarded():
    subprocess.Popen(["sh", "-c", "trap '' TERM; sleep 600 & echo ready; wait"], start_new_session=True)
time.sleep(600)
"""
EMBEDDED = """
import time
from flows.cli.launch import prepare_prefect
prepare_prefect(False)
from flows.cli.server import prefect_server
with prefect_server() as server:
    print("ready", server.url, flush=True)
    time.sleep(600)
"""


def test_a_grandchild_that_ignores_sigterm_does_not_outlive_a_killed_command(tmp_path):
    log = tmp_path / "log"
    with servers.running([sys.executable, "-c", DEAF_CHILD], log) as process:
        servers.wait_until(lambda: "ready" in log.read_text(), process, log)
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(children) == 3  # the guard, the shell and its child
        os.killpg(process.pid, signal.SIGKILL)
        assert not servers.survivors(children)


@pytest.mark.slow
def test_the_embedded_server_is_closed_and_ends_with_its_command(tmp_path):
    log = tmp_path / "log"
    with servers.running([sys.executable, "-c", EMBEDDED], log) as process:
        servers.wait_until(lambda: "/api\n" in log.read_text(), process, log)
        children = psutil.Process(process.pid).children(recursive=True)
        servers.assert_closed(log.read_text().split()[-1])
        process.terminate()
        assert not servers.survivors(children)


@pytest.fixture
def login(tmp_path):
    with temporary_settings({PREFECT_HOME: tmp_path}):
        yield server._kept_login(server._login_file(4200))


def test_the_login_is_private_and_kept(login):
    file = server._login_file(4200)
    assert file.stat().st_mode & 0o777 == 0o600
    assert server._kept_login(file) == login != server._kept_login(server._login_file(4201))


def test_the_login_goes_only_to_its_own_server_and_yields_to_the_users(login):
    assert server._given("http://localhost:4200/api").login == login
    assert server._given("http://127.0.0.1:4300/api").login is None
    assert server._given("http://elsewhere.example:4200/api").login is None
    with temporary_settings({PREFECT_API_AUTH_STRING: "my:own"}):
        assert server._given("http://127.0.0.1:4200/api").login is None
