"""What a root promises across runs, when input is late, bad or gone and when a run dies."""

import pytest

from rainlib.pipeline.report import Monitor
from rainlib.pipeline.status import read_status
from rainlib.store.ledger import Document
from tests.support.granules import write_granule
from tests.support.roots import PRODUCT_STORES, assert_same_stores, changed, changed_steps, open_store, snapshot

TMI = "l2/trmm_tmi"


def granule(folder, start="00:10", **options):
    return write_granule(folder, start=f"2005-07-25T{start}", **({"lon": -150, "rain": True} | options))


def truncate(path):
    """Cut a file in half, and return what it held."""
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2])
    return content


def assert_nothing_is_due(run, root):
    before = snapshot(root)
    summary = run()
    assert (summary.due, summary.windows, summary.maps, summary.months, summary.rejected) == ({}, 0, 0, 0, {})
    assert not changed(before, snapshot(root))


def test_a_late_granule_changes_only_its_own_windows(run, source, root, tmp_path):
    for start in ("00:10", "03:10", "09:10"):
        granule(source, start)
    run()
    assert_nothing_is_due(run, root)
    assert read_status(root).stores[TMI].missing == [("2005-07-25T06", "2005-07-25T06")]
    before = snapshot(root)
    granule(source, "05:59:30", lon=-140)
    assert run().windows == 2
    steps = changed_steps(before, snapshot(root))
    assert steps.keys() == {TMI, *PRODUCT_STORES}
    assert [steps[name] for name in (TMI, "merged_3h", "offsets", "monthly")] == [{1, 2}, {1, 2}, {0}, {0}]
    assert open_store(root)["revision"].values.tolist() == [1, 2, 1, 1]
    run(out=tmp_path / "at_once")
    assert_same_stores(root, tmp_path / "at_once")


def test_a_truncated_granule_costs_only_itself_until_it_is_mended(run, source, root, tmp_path):
    good = granule(source)
    bad = [granule(source, "01:10", lon=-140), granule(source, "02:10", lon=-130, name="renamed.HDF5")]
    run(out=tmp_path / "both")
    run(sources=good, out=tmp_path / "good")
    contents = {path: truncate(path) for path in bad}
    summary = run()
    assert (set(summary.rejected), summary.errors) == (set(map(str, bad)), [])
    assert {item.name for item in read_status(root).rejected} == {path.name for path in bad}
    assert_same_stores(root, tmp_path / "good")
    assert_nothing_is_due(run, root)

    for path, content in contents.items():
        path.write_bytes(content)
    assert run().rejected == {}
    assert read_status(root).rejected == []
    assert_same_stores(root, tmp_path / "both")


@pytest.mark.parametrize("fate", ["gone", "unreadable", "shorter"])
def test_good_data_is_never_replaced_by_less_and_shuts_out_nothing(run, source, root, tmp_path, fate):
    path = granule(source, name="first.HDF5" if fate == "shorter" else None)
    content = path.read_bytes()
    run()
    granule(source, "01:10", lon=-140)
    run(out=tmp_path / "both")
    spoil = {"gone": path.unlink, "unreadable": lambda: truncate(path)}
    spoil.get(fate, lambda: granule(source, scans=20, name=path.name))()
    summary = run()
    assert (summary.windows, summary.maps) == (1, 1)
    assert list(summary.rejected) == ([str(path)] if fate == "unreadable" else [])
    assert path.name in summary.kept["trmm_tmi 2005-07-25T00"]
    for name, variable in ((TMI, "scan_time"), ("merged_3h", "overpass_count"), ("monthly", "sample_count")):
        assert open_store(root, name)[variable].equals(open_store(tmp_path / "both", name)[variable])
    assert len(read_status(root).kept) == 1
    assert_nothing_is_due(run, root)

    path.write_bytes(content)
    assert run().windows == 1
    assert_same_stores(root, tmp_path / "both")
    status = read_status(root)
    assert status.kept == status.rejected == []


def test_a_window_keeps_an_input_that_lies_outside_this_runs_sources(run, source, root, tmp_path):
    run(sources=granule(tmp_path / "elsewhere"))
    granule(source, "01:10")
    assert run().windows == 1
    assert open_store(root, TMI)["scan_time"].count() == 80


def test_a_root_inside_the_source_is_not_taken_for_input(run, source):
    granule(source)
    run(out=source / "out")
    summary = run(out=source / "out")
    assert (summary.granules, summary.due, summary.rejected) == (1, {}, {})


class DiesAt(Monitor):
    def __init__(self, what):
        self.what = what

    def progress(self, what, done, total):
        if what == self.what and done == total:
            raise KeyboardInterrupt


def test_an_interrupted_run_is_redone(run, source, root, tmp_path):
    granule(source)
    run()
    granule(source, "02:59:30", lon=-140)
    for what, store in {"Level 2": TMI, "Maps": "merged_3h"}.items():
        with pytest.raises(KeyboardInterrupt):
            run(DiesAt(what))
        assert open_store(root, store)["complete"].values.tolist() == [True, False]  # the old step is still whole
        assert read_status(root).stores[store].interrupted == [("2005-07-25T03", "2005-07-25T03")]
    with pytest.raises(KeyboardInterrupt):
        run(DiesAt("Months"))
    assert open_store(root)["complete"].values.all()
    assert read_status(root).stores["monthly"].interrupted == []
    assert run().errors == []
    run(out=tmp_path / "undisturbed")
    assert_same_stores(root, tmp_path / "undisturbed")


def test_a_run_that_dies_before_the_ledger_is_redone(run, source, root, monkeypatch):
    def die(*arguments):
        raise KeyboardInterrupt

    granule(source)
    run()
    granule(source, "01:10")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Document, "save", die)
        run()
    summary = run()
    assert (summary.windows, summary.maps) == (1, 1)
    assert open_store(root)["overpass_count"].max() == 2
    assert_nothing_is_due(run, root)
