"""``status --check``, and the ages and rejections that it goes by."""

import json
import os
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from rainlib.pipeline.status import read_status
from rainlib.store import claim
from rainlib.store.ledger import AncillaryRecord, InputRecord, WindowRecord
from rainlib.store.root import Manifest, Root
from rainlib.windows import label, window_of
from tests.support.commands import call
from tests.support.granules import write_granule
from tests.support.roots import snapshot

START = np.datetime64("2005-07-31T00", "ms")
HOUR = np.timedelta64(1, "h")


@pytest.fixture
def enter(root):
    """Put a window, some hours after START, into the ledger of an otherwise empty root."""
    opened = Root(root)
    opened.manifest.save(Manifest(rainlib_format_version=1, origin="2005-07-01T00:00:00"))

    def enter(hour, platform="trmm_tmi", **fields):
        time = START + hour * HOUR
        name, scan = label(window_of(time)), int(time.astype(np.int64))
        document = opened.ledger.month(name[:7])
        month = document.load()
        month.level2.setdefault(platform, {})[name] = WindowRecord(**{"scans": 1, "spans": [(scan, scan)]} | fields)
        document.save(month)

    return enter


def granule(folder="in", version="V07A", tag="1", **fields):
    url = f"/{folder}/1C.TRMM.TMI.20050731.000001.{version}.HDF5"
    return InputRecord(url=url, size=9, tag=tag, start="", end="", product="1C", version=version, **fields)


def rules(root, *options):
    result = call("status", root, "--check", "--json", *options)
    found = [problem["rule"] for problem in json.loads(result.stdout)["problems"]]
    assert result.returncode == bool(found)
    return found


def test_a_real_root_is_healthy_until_it_is_too_old_or_interrupted(run, source, root, monkeypatch):
    monkeypatch.setattr(claim, "LEASE_S", 1.0)
    write_granule(source, start="2005-07-25T00:10", scans=4)
    write_granule(source, start="2005-07-26T00:10", scans=4).write_bytes(b"")
    run(algorithms="liu")
    opened = Root(root)
    month = opened.ledger.month("2005-07").load()
    month.level2["trmm_tmi"]["2005-07-26T00"].inputs[0].rejected_at = None
    opened.ledger.month("2005-07").save(month)
    before = snapshot(root)

    assert rules(root) == rules(root, "--max-age", "1e7") == []
    assert "too old" in call("status", root, "--check", "--max-age", "6").stdout
    assert "trmm_tmi: latest scan 2005-07-25T00:10:" in call("status", root).stdout
    assert snapshot(root) == before

    with opened.claim(0):
        opened.store("merged_3h", opened.open()).begin([np.datetime64("2005-07-25T00")])
        assert rules(root) == []
    assert rules(root) == ["interrupted"]
    (root / "ledger/claims/7").write_text("left by a dead run")
    assert "merged_3h has an interrupted step at 2005-07-25T00" in call("status", root, "--check").stdout


def test_without_a_usable_scan_there_is_no_age(enter, root):
    enter(0, spans=[])
    assert read_status(root).platforms["trmm_tmi"].latest is None
    assert (rules(root), rules(root, "--max-age", "1e7")) == ([], ["too_old"])


@pytest.mark.parametrize(
    ("hours", "lag", "expected"),
    [
        ([0, 3, 6], 12, []),
        ([0, 3, 6], 15, ["stopped"]),
        ([0, 3, 6], 200, []),
        ([0, 24, 48], 60, []),
        ([0, 24, 48], 75, ["stopped"]),
        ([0], 48, []),
    ],
)
def test_a_stop_is_judged_by_the_platforms_own_rhythm(enter, root, hours, lag, expected):
    for hour in hours:
        enter(hour)
    enter(hours[-1] + lag, spans=[])
    enter(hours[-1] + lag, "noaa18_mhs")
    assert rules(root) == expected
    for path in root.glob("ledger/*.json"):
        os.utime(path, (0, 0))
    assert rules(root) == []


@pytest.mark.parametrize(("hours", "expected"), [(1, ["newly_rejected"]), (25, [])])
def test_a_rejection_counts_once_and_is_new_for_a_day(enter, root, hours, expected):
    bad = granule(rejected="cut", rejected_at=(datetime.now(UTC) - timedelta(hours=hours)).isoformat())
    enter(21, inputs=[bad])
    enter(24, inputs=[bad])
    assert [file.windows for file in read_status(root).rejected] == [["2005-07-31T21", "2005-08-01T00"]]
    assert rules(root) == expected


@pytest.mark.parametrize(
    ("beside", "later", "stands"),
    [
        ([], [granule(tag="2", used=True)], False),
        ([granule(version="V07B", used=True)], [], False),
        ([granule("mirror", used=True)], [], False),
        ([granule(version="V06A", used=True)], [], True),
        ([], [granule(used=True)], True),
        ([granule(tag="0", used=True)], [granule(tag="0", used=True)], True),
    ],
    ids=["mended", "later version", "good copy", "earlier version", "good in part", "spoilt"],
)
def test_a_mended_or_superseded_file_is_no_longer_rejected(enter, root, beside, later, stands):
    enter(21, inputs=[granule(rejected="cut"), *beside])
    enter(24, inputs=later)
    assert len(read_status(root).rejected) == stands


def test_rejected_ancillary_files_are_listed_once(enter, root):
    unread, unopened = (AncillaryRecord(url=url, size=9, tag="1", rejected="cut") for url in ("/a.nc", "/b.nc"))
    for platform in ("trmm_tmi", "noaa18_mhs"):
        enter(0, platform, ancillary=[unread])
    (root / "ledger/ancillary.json").write_text(json.dumps({"files": [unopened.model_dump()]}))
    listed = {file.name: (file.platform, file.windows) for file in read_status(root).rejected}
    assert listed == {"a.nc": (None, ["2005-07-31T00"]), "b.nc": (None, [])}


@pytest.mark.parametrize("options", ["--max-age 6", "--check --max-age 0", "--check --max-age nan"])
def test_a_senseless_age_is_refused(root, options):
    result = call("status", root, *options.split())
    assert result.returncode == 2
    assert "--max-age" in result.stderr
