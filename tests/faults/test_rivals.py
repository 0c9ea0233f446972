"""Two runs on one root, and tasks that outlive their run."""

import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest

from rainlib.errors import StoreError
from rainlib.store import claim
from rainlib.store.root import Root
from rainlib.store.steps import StepStore
from tests.support.roots import assert_same_stores, changed, snapshot

WINDOW = np.datetime64("2005-07-25T00", "s")


def test_two_runs_at_once_write_each_window_once(run, case, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        summaries = list(pool.map(lambda _: run(case.source, tmp_path), range(2)))
    assert sorted(summary.windows for summary in summaries) == [0, 3]
    assert_same_stores(tmp_path, case.expected)


def test_a_task_of_a_stalled_run_cannot_undo_the_next_run(run, case, tmp_path, short_lease, monkeypatch):
    stalled, resume, write = Event(), Event(), StepStore.put

    def stall_once(*arguments, **options):
        if not stalled.is_set():
            stalled.set()
            resume.wait()
        write(*arguments, **options)

    monkeypatch.setattr(StepStore, "put", stall_once)
    with ThreadPoolExecutor(1) as pool:
        try:
            with monkeypatch.context() as patch:
                patch.setattr(claim.Claim, "_keep_alive", lambda self: None)
                first = pool.submit(run, case.first, tmp_path)
                assert stalled.wait(120)
            run(case.source, tmp_path)
        finally:
            resume.set()
        with pytest.raises(StoreError, match="took over"):
            first.result()
    assert_same_stores(tmp_path, case.expected)


def test_a_task_cannot_write_once_its_run_was_interrupted(root, short_lease):
    place = Root(root)
    with pytest.raises(KeyboardInterrupt), place.claim(0):
        store = pickle.loads(pickle.dumps(place.store("merged_3h", place.open())))
        values = store.read(WINDOW, ["rain_rate"])
        store.put(WINDOW, store.encode(values))
        raise KeyboardInterrupt
    before = snapshot(root)
    with pytest.raises(StoreError, match="lost the root"):
        store.put(WINDOW, store.encode(values))
    assert not changed(before, snapshot(root))


def test_a_waiting_run_does_not_count_an_outage_against_the_holder(tmp_path, monkeypatch):
    (tmp_path / "1").write_text("beat 0")
    current, looks = claim.Claim._current, []

    def look(self, attempts=None):
        looks.append(self)
        if len(looks) == 2:
            time.sleep(0.5)
        if len(looks) == 3:
            (tmp_path / "1").write_text("beat 1")
        return current(self, attempts)

    monkeypatch.setattr(claim.Claim, "_current", look)
    with pytest.raises(StoreError, match="another run is writing"), claim.Claim(str(tmp_path), 0, 0.3):
        pass
