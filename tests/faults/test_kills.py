"""A run is killed with its workers, and the next one ends with the stores of an undisturbed run."""

import multiprocessing
import random
import signal
import time
from types import SimpleNamespace

import pytest

from rainlib.store import claim
from tests.support.faults import run_until_killed
from tests.support.roots import assert_same_stores, changed, snapshot

FEWEST_WRITES = {"shard": 56, "creation": 12, "lengthening": 24, "marking": 12, "ledger": 3}  # in the whole run
CHANCE = random.Random(8)
MOMENTS = [  # of each kind, one in the first half and one in the second
    (kind, CHANCE.randint(*half)) for kind, n in FEWEST_WRITES.items() for half in [(1, n // 2), (n // 2 + 1, n)]
]


def kill(case, root, kind, number):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["distributed", "rainlib.pipeline.run"])
    child = context.Process(target=run_until_killed, args=(case.source, root, kind, number))
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    assert list((root / "ledger" / "claims").iterdir())


@pytest.mark.parametrize(
    ("kind", "number"), [MOMENTS[0], *(pytest.param(*moment, marks=pytest.mark.slow) for moment in MOMENTS[1:])]
)
def test_the_run_after_a_kill_mends_the_root(run, case, root, short_lease, kind, number):
    kill(case, root, kind, number)
    assert run(case.source, root).errors == []
    assert_same_stores(root, case.expected)
    before = snapshot(root)
    run(case.source, root)
    assert not changed(before, snapshot(root))


@pytest.mark.slow
def test_a_run_straight_after_a_kill_waits_less_than_a_minute(run, case, root, monkeypatch):
    waits = []

    def sleep(seconds):
        waits.append(seconds)
        time.sleep(seconds)

    monkeypatch.setattr(claim, "time", SimpleNamespace(monotonic=time.monotonic, sleep=sleep))
    kill(case, root, "marking", 3)
    assert run(case.source, root, wait_seconds=0).errors == []
    assert 0 < sum(waits) < 60
    assert_same_stores(root, case.expected)
