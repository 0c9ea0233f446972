"""Runs that must write nothing."""

import json

import pytest

from rainlib.errors import RainlibError, StoreError
from tests.support.granules import write_granule
from tests.support.roots import changed, open_store, snapshot


@pytest.fixture
def existing(run, source):
    """A root with one window, and a second one due."""
    write_granule(source)
    run()
    write_granule(source, start="2005-07-25T03:10")


def assert_refused(run, root, match, **changes):
    before = snapshot(root)
    with pytest.raises(StoreError, match=match):
        run(**changes)
    assert not changed(before, snapshot(root))


def test_other_settings_and_a_newer_format_are_refused(run, root, existing):
    assert_refused(run, root, r"map\.resolution is 1\.0 there and 2\.0 here", map={"resolution": 2.0})
    assert_refused(run, root, "has the origin 2005-07-25T00, not 2004", origin="2004")
    path = root / "ledger" / "root.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"rainlib_format_version": 99}))
    assert_refused(run, root, "format version 99.*Upgrade")


def test_input_before_the_origin_is_refused_with_the_remedy(run, source, root, existing):
    write_granule(source, start="2005-07-24T22:00")
    assert_refused(run, root, "input starts at 2005-07-24T21 with .*20050724-S220000.*new root.*copy --origin")


def test_an_earlier_origin_leaves_room_for_a_backfill(run, source, root):
    write_granule(source)
    run(origin="2005-07-24T18")
    write_granule(source, start="2005-07-24T22:00")
    assert run().windows == 1
    assert open_store(root)["complete"].values.tolist() == [False, True, True]


def test_a_dry_run_counts_what_is_due_and_writes_nothing(run, root, tmp_path, existing):
    before = snapshot(root)
    assert run(dry_run=True).due == {"trmm_tmi": 1}
    assert not changed(before, snapshot(root))
    assert run(dry_run=True, out=tmp_path / "new").due == {"trmm_tmi": 2}
    assert not (tmp_path / "new").exists()


def test_a_dry_run_counts_the_steps_within_reach_and_those_built_from_them(run, source):
    def counts(**changes):
        values = {"algorithms": "liu", "map": {"resolution": 5}} | changes
        due, done = run(dry_run=True, **values).products, run(**values).products
        assert [steps.due for steps in due.values()] == [steps.written for steps in done.values()]
        return [due[name].due for name in ("hourly", "daily", "monthly_totals")]

    write_granule(source, start="2005-07-31T19:00", scans=10)
    run(products="l2", algorithms="liu", map={"resolution": 5})
    assert counts() == [3, 1, 1]
    write_granule(source, start="2005-08-01T01:00", scans=10)
    assert counts(start="2005-08-01") == [9, 2, 2]
    assert counts() == [0, 0, 0]


def test_a_source_without_granules_is_an_error(run, source, root):
    source.mkdir()
    (source / "checksums.md5").write_text("nothing")
    with pytest.raises(RainlibError, match=r"no granule was found.*passed over"):
        run()
    assert not root.exists()
