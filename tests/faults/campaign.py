"""Run small archives through random histories of faults, and compare each root with an undisturbed run's.

    python -m tests.faults.campaign --faults 1000 --seed 1
    python -m tests.faults.campaign --replay 1000007 --shrink

The histories are in ``history``, the way they strike in ``injection``, and what must hold afterwards in ``oracle``.
"""

import argparse
import itertools
import logging
import os
import signal
import sys
import tempfile
import time
import uuid
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from rainlib.io import storage
from tests.faults.history import History, plan
from tests.faults.injection import Bucket, Disk, without_waits
from tests.support import servers
from tests.support.proxy import s3_proxy

SEEDS_PER_CAMPAIGN = 1_000_000
S3_EVERY = 20  # a history on S3 costs several on disk


@dataclass
class Result:
    histories: int = 0
    on_s3: int = 0
    faults: Counter = field(default_factory=Counter)  # those that struck, by kind
    failures: dict = field(default_factory=dict)  # what was wrong, by the history's seed


def is_on_s3(seed):
    return seed % S3_EVERY == S3_EVERY - 1


def events_of(seed):
    """A history on S3 is slow, so it has one round of faults only."""
    return plan(seed, rounds=1) if is_on_s3(seed) else plan(seed)


def play(events, proxy=None):
    """The history of these events, on disk or else through the proxy, and what was wrong after it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, without_waits():
        history = History(Bucket(f"s3://rain/{uuid.uuid4().hex[:12]}", proxy) if proxy else Disk(folder))
        return history, history.play(events)


def campaign(faults, seed, start_proxy):
    """Play histories until so many faults have struck."""
    result = Result()
    for number in itertools.count(seed * SEEDS_PER_CAMPAIGN):
        if result.faults.total() >= faults:
            return result
        history, wrong = play(events_of(number), start_proxy() if is_on_s3(number) else None)
        result.histories += 1
        result.on_s3 += is_on_s3(number)
        result.faults += history.faults
        if wrong:
            result.failures[number] = wrong
            print(f"History {number} failed: {'; '.join(wrong)}", flush=True)


def shrink(events, proxy):
    """Drop events for as long as the history still fails. The first stays, so that there is an archive."""
    size = len(events) // 2
    while size:
        for start in reversed(range(1, len(events), size)):
            fewer = events[:start] + events[start + size :]
            if play(fewer, proxy)[1]:
                events = fewer
        size //= 2
    return events


def _start_s3(stack):
    [port] = servers.free_ports(1)
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    os.environ["AWS_ENDPOINT_URL"] = stack.enter_context(servers.seaweedfs(folder, port))
    storage.filesystem("s3://rain")[0].mkdir("rain")
    storage.write_bytes("s3://rain/first", b"")  # SeaweedFS 4.18 keeps the first object it writes locked for 15 s
    return stack.enter_context(s3_proxy())


def _replay(seed, shrunk, proxy):
    history, wrong = play(events_of(seed), proxy)
    if wrong and shrunk:
        history, wrong = play(shrink(events_of(seed), proxy), proxy)
    print(*history.log, *(f"WRONG: {line}" for line in wrong), sep="\n")
    return bool(wrong)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=1000, help="stop once so many have struck")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replay", type=int, metavar="HISTORY", help="play one history, and print its events")
    parser.add_argument("--shrink", action="store_true", help="with --replay: leave out all that the failure can spare")
    arguments = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(servers.QUIET_ENVIRONMENT)
    logging.disable(logging.CRITICAL)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the S3 server is stopped
    began = time.monotonic()
    with ExitStack() as stack:
        start_proxy = cache(partial(_start_s3, stack))
        if arguments.replay is not None:
            return _replay(arguments.replay, arguments.shrink, start_proxy() if is_on_s3(arguments.replay) else None)
        result = campaign(arguments.faults, arguments.seed, start_proxy)
    print(f"Histories: {result.histories}, of which {result.on_s3} on S3\nFaults: {result.faults.total()}")
    print(*(f"  {kind}: {count}" for kind, count in result.faults.most_common()), sep="\n")
    print(f"Failures: {len(result.failures)}", *(f"--replay {seed}" for seed in result.failures), sep="\n  ")
    print(f"Time: {time.monotonic() - began:.0f} s, with {time.process_time():.0f} s of CPU in this process")
    return bool(result.failures)


if __name__ == "__main__":
    sys.exit(main())
