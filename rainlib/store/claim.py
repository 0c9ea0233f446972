"""A lease on a root, so that one run writes at a time.

A claim is a numbered file, made with a create-only write and rewritten by its holder every few seconds. The highest
number holds. A contender that sees no change for a whole lease creates the next number. It measures that on its own
clock, so clocks need not agree.
"""

import json
import logging
import math
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Self

from rainlib.errors import AccessError, BusyError, MissingError, StoreError
from rainlib.io import storage
from rainlib.io.access import WithAccess

log = logging.getLogger(__name__)

LEASE_S = 30.0
BEATS_PER_LEASE = 10
LOOKS_PER_LEASE = 30  # of a contender, and at most of a task that is writing
FEWEST_LOOKS = 5  # at an unchanged claim before it is taken over


TAKEN_OVER = "this run has lost the root: it was stopped, or another run took over while it was stalled; run it again"


class Fence:
    """The part of a claim that travels with a task.

    One look at the claim is trusted for ``trust_s``, and a root passes from an unfinished run to the next no faster.
    """

    def __init__(self, url: str, token: str, trust_s: float) -> None:
        self._url = url
        self._token = token
        self._trust_s = trust_s
        self._looked = -math.inf

    def __reduce__(self) -> tuple[type["Fence"], tuple[str, str, float]]:
        return Fence, (self._url, self._token, self._trust_s)  # a look is timed on one machine's clock

    def check(self) -> None:
        """Refuse unless the claim stands."""
        if time.monotonic() - self._looked < self._trust_s:
            return
        asked = time.monotonic()
        try:
            content = storage.read_bytes(self._url)
        except MissingError:
            content = b""
        if self._token.encode() not in content:
            raise StoreError(f"{self._url}: {TAKEN_OVER}")
        self._looked = asked


class Claim:
    """A context that holds the root. Call ``check`` before each write that other runs would rely on."""

    def __init__(self, url: str, wait_s: float, lease_s: float | None = None) -> None:
        self._url = url
        self._wait_s = wait_s
        self._lease_s = lease_s or LEASE_S
        self._look_s = self._lease_s / LOOKS_PER_LEASE
        self.fence: Fence | None = None  # while it is held
        self._holder = {"token": uuid.uuid4().hex, "host": socket.gethostname(), "pid": os.getpid()}
        self._number = 0
        self._stop = threading.Event()
        self._heart = threading.Thread(target=WithAccess(self._keep_alive), name="rainlib-claim", daemon=True)

    def __enter__(self) -> Self:
        self._acquire()
        self.fence = Fence(self._file(self._number), str(self._holder["token"]), self._look_s)
        self._heart.start()
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        self.fence = None
        self._stop.set()
        self._heart.join()
        with suppress(AccessError):  # an unreleased claim lapses by itself
            if self._is_mine(self._read(self._number, attempts=2)):
                if failure:  # its tasks may still be writing: shut them out before the next run comes in
                    storage.write_bytes(self._file(self._number), b"", attempts=2)
                    time.sleep(self._look_s)
                storage.remove(self._file(self._number))

    def check(self) -> None:
        if not self._holds():
            raise BusyError(f"{self._url}: {TAKEN_OVER}")

    def _acquire(self) -> None:
        began = now = time.monotonic()
        seen, still_s = None, 0.0
        while True:
            number, content = current = self._current()
            before, now = now, time.monotonic()
            still_s += min(now - before, self._lease_s / FEWEST_LOOKS)  # with storage away, no holder can renew
            if self._is_mine(content):
                self._number = number
                return self._remove_older()
            alive = seen is not None and current != seen
            if current != seen:
                if seen is None and content is not None:
                    log.info("Waiting: the root is claimed by %s", _describe(content))
                seen, still_s = current, 0.0
            if content is None or still_s > self._lease_s:
                storage.create_bytes(self._file(number + 1), self._content(0))
            elif alive and now - began > self._wait_s:
                raise BusyError(f"{self._url}: another run is writing to this root ({_describe(content)})")
            else:
                time.sleep(self._look_s)

    def _keep_alive(self) -> None:
        beat = 0
        while not self._stop.wait(self._lease_s / BEATS_PER_LEASE):
            beat += 1
            with suppress(AccessError):
                if not self._holds(attempts=1):
                    return
                storage.write_bytes(self._file(self._number), self._content(beat), attempts=1)

    def _holds(self, attempts: int | None = None) -> bool:
        number, content = self._current(attempts)
        return number == self._number and self._is_mine(content)

    def _current(self, attempts: int | None = None) -> tuple[int, bytes | None]:
        while numbers := self._numbers(attempts):
            content = self._read(max(numbers), attempts)
            if content is not None:
                return max(numbers), content
        return 0, None

    def _numbers(self, attempts: int | None = None) -> list[int]:
        return [int(name) for name in storage.list_names(self._url, attempts) if name.isdecimal()]

    def _remove_older(self) -> None:
        older = [number for number in self._numbers() if number < self._number]
        for number in older:
            storage.remove(self._file(number))
        if older:
            time.sleep(self._look_s)  # until their tasks have to look again

    def _read(self, number: int, attempts: int | None) -> bytes | None:
        try:
            return storage.read_bytes(self._file(number), attempts=attempts)
        except MissingError:
            return None

    def _is_mine(self, content: bytes | None) -> bool:
        return content is not None and str(self._holder["token"]).encode() in content

    def _content(self, beat: int) -> bytes:
        return json.dumps(self._holder | {"beat": beat}).encode()

    def _file(self, number: int) -> str:
        return f"{self._url}/{number}"


def _describe(content: bytes) -> str:
    try:
        return "process {pid} on {host}".format_map(json.loads(content))
    except (ValueError, KeyError, TypeError):
        return "an unknown process"
