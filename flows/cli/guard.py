"""End whatever a command started once the command is gone, even if it was killed.

What the command starts inherits a mark in its environment. This file, run as a process of its own, waits for the
command to end and then ends each process that bears the mark. So it also reaches grandchildren, processes in other
sessions, and those that hang in native code.
"""

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import psutil

MARK = "RAINLIB_STARTED_BY"
LOOK_SECONDS = 0.2
GRACE_SECONDS = 3.0  # between SIGTERM and SIGKILL


@contextmanager
def guarded() -> Iterator[None]:
    """Processes that are started within the context do not outlive this one."""
    before = os.environ.get(MARK)
    os.environ[MARK], _ = _guard()
    try:
        yield
    finally:
        if before is None:
            del os.environ[MARK]
        else:
            os.environ[MARK] = before


@cache
def _guard() -> tuple[str, subprocess.Popen[bytes]]:
    mark, nothing = uuid.uuid4().hex, subprocess.DEVNULL
    command = [sys.executable, "-P", __file__, str(os.getpid()), mark]
    return mark, subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing, start_new_session=True)


def _marked(mark: str) -> list[psutil.Process]:
    """The environment of another user's process, or of one that has ended, reads as None."""
    return [one for one in psutil.process_iter(["environ"]) if (one.info["environ"] or {}).get(MARK) == mark]


def _watch(parent: int, mark: str) -> None:
    while os.getppid() == parent:
        time.sleep(LOOK_SECONDS)
    for end in (psutil.Process.terminate, psutil.Process.kill, psutil.Process.kill):  # the last for latecomers
        for process in _marked(mark):
            with suppress(psutil.Error):
                end(process)
        deadline = time.monotonic() + GRACE_SECONDS
        while _marked(mark) and time.monotonic() < deadline:
            time.sleep(LOOK_SECONDS)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), sys.argv[2])
