"""A root across a release that changes retrieved values. The granules are synthetic."""

import sys

import pytest

from rainlib.pipeline.status import read_status
from rainlib.version import SCIENCE_VERSION as OLD
from tests.support.commands import call
from tests.support.faults import small_run, threaded_cluster
from tests.support.granules import write_granule
from tests.support.roots import open_store

NEW = OLD + 1


@pytest.fixture
def run(source, root):
    with threaded_cluster() as scheduler:
        yield lambda **changes: small_run(scheduler, source, root, **changes)


def versions(root, name):
    return open_store(root, name)["science_version"].values.tolist()


def test_a_run_carries_on_and_a_refresh_redoes_what_still_has_input(run, source, root, monkeypatch):
    first, _ = (write_granule(source, start=f"2005-07-25T{hour}:10", scans=10) for hour in ("00", "03"))
    assert run().notes == []
    for name, module in list(sys.modules.items()):
        if name.startswith(("rainlib", "flows")) and hasattr(module, "SCIENCE_VERSION"):
            monkeypatch.setattr(module, "SCIENCE_VERSION", NEW)
    write_granule(source, start="2005-07-25T06:10", scans=10)
    summary = run()
    assert summary.windows == 1
    assert f"version {NEW} follows {OLD}" in "".join(summary.lines())
    assert versions(root, "l2/trmm_tmi") == versions(root, "merged_3h") == [OLD, OLD, NEW]
    assert read_status(root).stores["merged_3h"].science_versions[OLD] == [("2005-07-25T00", "2005-07-25T03")]
    assert f"science version {NEW}: 2005-07-25T06" in call("status", root).stdout

    content = first.read_bytes()
    first.unlink()
    assert run(refresh=True).windows == 1
    assert versions(root, "l2/trmm_tmi") == versions(root, "merged_3h") == [OLD, NEW, NEW]
    assert versions(root, "monthly") == [OLD]
    assert not run(refresh=True).wrote
    first.write_bytes(content)
    run(refresh=True)
    assert versions(root, "monthly") == [NEW]
