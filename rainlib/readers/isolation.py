"""Decode a user's file in another process, which can be ended when native code loops, swells or crashes.

A server process imports the readers once and forks a decoder, which serves one file after another. A decoder that
was ended is replaced at the cost of a fork. The server ends it, and itself, as soon as the caller is gone.
"""

import atexit
import math
import os
import pickle
import re
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from shutil import rmtree
from typing import Any, NamedTuple, TypeVar

import psutil

from rainlib.errors import InputError, LastingError, UsageError
from rainlib.readers.limits import MIB

T = TypeVar("T")

# Ours, and many times what real files take. Only processor time counts, so a busy machine or network blames no file.
BASE_SECONDS, SECONDS_PER_MIB, MOST_SECONDS = 30.0, 2.0, 900.0
SECONDS_VARIABLE = "RAINLIB_READ_SECONDS"
BASE_BYTES, BYTES_PER_BYTE = 1024 * MIB, 32  # by which a decoder may grow
SILENT_SECONDS = 3600.0  # by the clock; a decoder that is silent for so long is stuck on something other than the file
POLL_MS = 50
MOST_DECODERS = 4  # for the threads of one process
SOCKET_BYTES = 4 * MIB

_CRASHES = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL")
_ENDED = "the file is damaged: reading it"
_SHORTAGE = re.compile(
    r"(?:cannot|can't|could not|couldn't|unable to|failed to) (?:re)?allocate|alloc(?:ation)? (?:failed|error)"
    r"|(?:out of|not enough|insufficient) memory|bad_alloc|MemoryError|Error -4 while|failed to map segment",
    re.IGNORECASE,
)
_START = "import sys; sys.path[:] = sys.argv[2:]; from rainlib.readers.decoder import serve; serve(int(sys.argv[1]))"

spent = threading.Event()  # set in a decoder that must not serve another file


class MachineError(LastingError):
    """This machine could not read a file, as for want of memory. It says nothing about the file's content."""


class Lent(NamedTuple):
    """An argument of ``isolated`` that stays with the caller. The decoder gets a function that calls it there.

    After a crash the work starts again, so the function may be called twice for the same thing.
    """

    function: Any


def isolated(name: str, size: int, function: Callable[..., T], *arguments: Any) -> T:
    """``function(*arguments)``, in a decoder, with the time and memory that a file of ``size`` bytes is allowed.

    Past either, or after a crash that repeats, the file is blamed by ``InputError``. Lack of memory, however a library
    words it, is a ``MachineError``. The first error of a ``Lent`` function is raised as it came.
    """
    try:
        if not hasattr(os, "fork"):
            return function(*(one.function if isinstance(one, Lent) else one for one in arguments))
        with _pool.slots:
            server = _pool.take(name)
            try:
                return server.call(name, size, function, arguments)
            finally:
                _pool.idle.append(server)
    except (MemoryError, InputError) as error:
        if is_shortage(error):
            raise MachineError(f"{name}: there was not enough memory to read it") from error
        raise


def allowed_seconds(size: int) -> float:
    """Of processor time, for a file of this many bytes."""
    text = os.environ.get(SECONDS_VARIABLE) or "inf"
    try:
        most = float(text)
    except ValueError:
        most = math.nan
    if not most > 0:
        raise UsageError(f"{SECONDS_VARIABLE}: {text!r} is not a positive number of seconds")
    return min(BASE_SECONDS + SECONDS_PER_MIB * size / MIB, MOST_SECONDS, most)


def is_shortage(error: BaseException | str) -> bool:
    """Whether an error, or the reason for a rejection, tells of a lack of memory."""
    text = error.reason if isinstance(error, InputError) else str(error)
    return isinstance(error, MemoryError) or _SHORTAGE.search(text) is not None


def was_ended(reason: str) -> bool:
    """Whether a file was rejected for what it did to its decoder, so that opening it again would be costly."""
    return reason.startswith(_ENDED)


class Channel:
    """Pickled messages over a socket. Large arrays go from their own memory into their own memory."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        with suppress(OSError):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SOCKET_BYTES)
        self._reader = connection.makefile("rb")

    def write(self, data: Any) -> None:
        self.socket.sendall(data.raw() if isinstance(data, pickle.PickleBuffer) else data)

    def send(self, message: object) -> None:
        pickle.dump(message, self, protocol=5)

    def receive(self) -> Any:
        return pickle.load(self._reader)

    def close(self) -> None:
        self._reader.close()
        self.socket.close()


class _Server:
    """The caller's end of one server and its present decoder."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        self._control = Channel(ours)
        self._decoder: tuple[Channel, psutil.Process] | None = None
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # no threads, so that it may fork
                start_new_session=True,  # Ctrl-C is for the caller
            )

    def call(self, name: str, size: int, function: Callable[..., T], arguments: tuple, again: bool = True) -> T:
        seconds, faults = allowed_seconds(size), list[Exception]()
        scratch = Path(tempfile.gettempdir()) / f"rainlib-{uuid.uuid4().hex}"
        sent = [Lent(index) if isinstance(one, Lent) else one for index, one in enumerate(arguments)]
        try:
            kind, value, reusable = self._converse(name, size, (function, sent, seconds, scratch), arguments, faults)
        except (EOFError, OSError, pickle.UnpicklingError, psutil.Error):
            kind, value, reusable = "ended", self._dismiss(), False
        except BaseException:
            self._dismiss()
            raise
        finally:
            rmtree(scratch, ignore_errors=True)
        if not reusable:
            self._dismiss()
        if faults:
            raise faults[0]
        if kind == "result":
            return value
        if kind == "error":
            raise value
        # A crash may be the doing of an earlier file.
        if value in _CRASHES and again:
            return self.call(name, size, function, arguments, again=False)
        raise _verdict(name, value, seconds)

    def _converse(self, name: str, size: int, request: tuple, arguments: tuple, faults: list[Exception]) -> tuple:
        channel, process = self._hired()
        allowance = BASE_BYTES + BYTES_PER_BYTE * size
        ceiling, poll = process.memory_info().rss + allowance, select.poll()
        poll.register(channel.socket, select.POLLIN)
        channel.send(request)
        while True:
            deadline = time.monotonic() + SILENT_SECONDS
            while not poll.poll(POLL_MS):
                if process.memory_info().rss > ceiling:
                    raise InputError(name, f"{_ENDED} took over the limit of {allowance // MIB} MiB of memory")
                if time.monotonic() > deadline:
                    raise MachineError(f"{name}: the process that read it stood still for {SILENT_SECONDS:g} s")
            message = channel.receive()
            if message[0] != "ask":
                return message
            try:
                answer = None if faults else arguments[message[1]].function(*message[2])
            except Exception as error:  # kept here, since a library may disguise or swallow it
                answer = None
                faults.append(error)
            channel.send((bool(faults), answer))

    def _hired(self) -> tuple[Channel, psutil.Process]:
        if self._decoder and self._decoder[1].status() == psutil.STATUS_ZOMBIE:
            self._dismiss()
        if self._decoder is None:
            ours, theirs = socket.socketpair()
            with theirs:
                socket.send_fds(self._control.socket, [b"+"], [theirs.fileno()])
            self._decoder = Channel(ours), psutil.Process(self._control.receive())
        return self._decoder

    def _dismiss(self) -> str:
        """End the decoder, and say what ended it."""
        decoder, self._decoder = self._decoder, None
        if decoder is None:
            return "it did not start"
        try:
            self._control.write(b"-")
            return self._control.receive()
        except (EOFError, OSError):
            with suppress(psutil.Error):
                decoder[1].kill()
            return "its server was killed"
        finally:
            decoder[0].close()

    def close(self) -> None:
        self._control.close()
        if self._decoder:
            self._decoder[0].close()


def _verdict(name: str, cause: str, seconds: float) -> Exception:
    if cause == "SIGPROF":
        return InputError(name, f"{_ENDED} did not end within the time limit of {seconds:.3g} s of processor time")
    if cause in _CRASHES:
        return InputError(name, f"{_ENDED} crashed the library ({cause})")
    return MachineError(f"{name}: the process that read it was stopped ({cause}); memory may be short")


class _Pool:
    """This process's servers. They start when they are first needed."""

    def __init__(self) -> None:
        self.idle: list[_Server] = []
        self.slots = threading.Semaphore(min(MOST_DECODERS, os.cpu_count() or 1))

    def take(self, name: str) -> _Server:
        with suppress(IndexError):
            while (server := self.idle.pop()).process.poll() is not None:
                server.close()
            return server
        try:
            return _Server()
        except OSError as error:
            raise MachineError(f"{name}: no process could be started to read it ({error})") from error

    def close(self) -> None:
        while self.idle:
            (server := self.idle.pop()).close()
            with suppress(subprocess.TimeoutExpired):
                server.process.wait(1)


def _leave_to_parent() -> None:
    global _pool
    for server in _pool.idle:
        server.close()
    _pool = _Pool()


_pool = _Pool()
atexit.register(lambda: _pool.close())
if hasattr(os, "fork"):
    os.register_at_fork(after_in_child=_leave_to_parent)
