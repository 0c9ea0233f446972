"""S3 misbehaves, and the stores still end as those of an undisturbed run."""

import random
import time

import numpy as np
import pytest

from rainlib.errors import AccessError, DeniedError
from rainlib.io import access
from rainlib.pipeline import level2
from rainlib.settings import Settings
from rainlib.store.root import Root
from tests.support.roots import assert_same_stores, open_store, write_step

OUTAGE_S = 30


@pytest.fixture
def places(s3, bucket, case):
    """The source and the root on S3."""
    s3.put(str(case.source), f"{bucket}/in", recursive=True)
    s3.put(str(case.before), f"{bucket}/out", recursive=True)
    return f"{bucket}/in", f"{bucket}/out"


@pytest.mark.slow
@pytest.mark.parametrize("faults", [["busy"], ["drop", "lose", "cut"]], ids=["503", "dropped"])
def test_one_run_gets_through_a_tenth_of_requests_failing(run, case, places, proxy, faults):
    chance = random.Random(8)
    proxy.fault = lambda method, path: chance.choice(faults) if chance.random() < 0.1 else None
    summary = run(*places, **proxy.settings)
    assert (summary.errors, summary.rejected) == ([], {})
    assert {fault for *_, fault in proxy.requests} == {None, *faults}
    assert_same_stores(places[1], case.expected)


@pytest.mark.slow
def test_one_run_outlasts_an_outage(run, case, places, proxy):
    began = []

    def away(method, path):
        if not began and method == "PUT" and "/rain_rate/c/" in path:
            began.append(time.monotonic())
        return "drop" if began and time.monotonic() - began[0] < OUTAGE_S else None

    proxy.fault = away
    summary = run(*places, **proxy.settings)
    assert began
    assert (summary.errors, summary.rejected) == ([], {})
    assert_same_stores(places[1], case.expected)


def test_a_failed_write_is_reported_and_made_up(run, case, root):
    obstacle = root / "l2/trmm_tmi.zarr/rain_rate/c/1"
    obstacle.write_text("a file where a folder must go")
    summary = run(case.source, root)
    assert summary.errors and not summary.rejected
    assert open_store(root, "l2/trmm_tmi")["complete"].values.tolist() == [True, False]
    obstacle.unlink()
    assert run(case.source, root).errors == []
    assert_same_stores(root, case.expected)


@pytest.mark.slow
def test_a_marker_that_cannot_be_cleared_stops_the_rewrite(s3, bucket, case, proxy):
    s3.put(str(case.before / "merged_3h.zarr"), f"{bucket}/merged_3h.zarr", recursive=True)
    manifest = Root(case.before).open()
    proxy.fault = lambda method, path: "denied" if method == "DELETE" else None
    with access.using(Settings.load(out=bucket, **proxy.settings)), pytest.raises(DeniedError):
        Root(bucket).store("merged_3h", manifest).begin([manifest.axis.origin])
    assert open_store(bucket)["revision"].values.tolist() == [1]


def test_a_half_written_window_is_not_marked_whole_when_its_second_attempt_cannot_read(run, case, root, monkeypatch):
    def die_and_return(job, window, record, task):
        if job.blank:
            write_step(task.store, job.window, {"rain_rate": np.ones((1, task.store.fill_of("lat").size), np.float32)})
        return level2.Outcome(job.platform, job.window, "unread", job.previous, AccessError("out of reach"))

    with monkeypatch.context() as patch:
        patch.setattr(level2, "_process", die_and_return)
        assert run(case.source, root).errors == ["out of reach"]
    assert open_store(root, "l2/trmm_tmi")["complete"].values.tolist() == [True, False]
    run(case.source, root)
    assert_same_stores(root, case.expected)
