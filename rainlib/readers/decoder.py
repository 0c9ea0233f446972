"""The far side of ``isolation``: the server, and the decoders that it forks."""

import mmap
import os
import resource
import signal
import socket
import tempfile
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from shutil import rmtree
from typing import Any, NoReturn

from numba.core import event

from rainlib.errors import RainlibError
from rainlib.readers import isolation
from rainlib.readers.isolation import BASE_BYTES, Channel, Lent


def serve(descriptor: int) -> NoReturn:
    """Fork a decoder for each socket that the caller sends. End it at the caller's next byte, or at its death."""
    import_module("rainlib.readers.registry")
    import_module("dask.array")  # which xarray would import in each decoder
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    control = Channel(socket.socket(fileno=descriptor))
    while descriptors := socket.recv_fds(control.socket, 1, 1)[1]:
        if not (pid := os.fork()):
            try:
                control.close()
                _decode(Channel(socket.socket(fileno=descriptors[0])))
            finally:
                os._exit(1)
        os.close(descriptors[0])
        try:
            control.send(pid)
            control.socket.recv(1)
        finally:
            os.kill(pid, signal.SIGKILL)
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        with suppress(BrokenPipeError):
            control.send(_cause(status))
    os._exit(0)


def _cause(status: int) -> str:
    """Libraries also crash when memory is refused, so a crash counts only where there is memory to be had."""
    if status != -signal.SIGPROF:
        try:
            mmap.mmap(-1, BASE_BYTES, mmap.MAP_PRIVATE).close()
        except (OSError, MemoryError):
            return "no memory is left"
    return signal.Signals(-status).name if status < 0 else f"exit status {status}"


def _decode(channel: Channel) -> None:
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # which ends the process, whatever code it is in
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
    event.register("numba:compiler_lock", _FreeCompilation())
    while True:
        channel.send(_answer(channel, *channel.receive()))


def _answer(channel: Channel, function: Any, arguments: list[Any], seconds: float, scratch: Path) -> tuple:
    arguments = [partial(_ask, channel, one.function) if isinstance(one, Lent) else one for one in arguments]
    with suppress(OSError):  # only some formats need it, and they say so
        scratch.mkdir(0o700)
    tempfile.tempdir = str(scratch)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        return "result", function(*arguments), not isolation.spent.is_set()
    except RainlibError as error:
        return "error", error, not (isolation.spent.is_set() or isolation.is_shortage(error))
    except Exception as error:  # a library's own exception may not survive pickling
        return "error", MemoryError() if isolation.is_shortage(error) else RuntimeError(repr(error)), False
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        rmtree(scratch, ignore_errors=True)


def _ask(channel: Channel, index: int, *arguments: Any) -> Any:
    channel.send(("ask", index, arguments))
    failed, answer = channel.receive()
    if failed:
        raise OSError("the caller could not answer")
    return answer


class _FreeCompilation(event.Listener):
    """Stops the clock while numba compiles or loads a kernel, which is no cost of the file's."""

    def __init__(self) -> None:
        self._left: list[float] = []

    def on_start(self, _: event.Event) -> None:
        self._left.append(signal.setitimer(signal.ITIMER_PROF, 0)[0])

    def on_end(self, _: event.Event) -> None:
        signal.setitimer(signal.ITIMER_PROF, self._left.pop())
