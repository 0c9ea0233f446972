"""AMSU-A beside AMSU-B and MHS, from source to stores."""

import shutil

import pytest

from rainlib import open_archive
from rainlib.simulate.archive import simulate
from rainlib.store.root import Root
from tests.support.commands import call
from tests.support.roots import assert_same_stores, changed, open_store, snapshot

ALONE = "AMSU-A alone gives no Level-2 pixels"


@pytest.fixture
def pair(data, source):
    """The real Metop-A pass over Brazil: MHS and AMSU-A."""
    source.mkdir()
    names = "mhse_55.bufr", "amse_55.bufr"
    for name in names:
        shutil.copyfile(data / "bufr" / name, source / name)
    return [source / name for name in names]


def paired(root, month="2012-11", platform="metopa_mhs"):
    return [record.paired for record in Root(root).ledger.month(month).load().level2[platform].values()]


def test_the_command_pairs_the_real_pass(run_command, pair, root):
    done = run_command(*pair, "--out", root, "--products", "merged_3h")
    assert done.returncode == 0, done.stderr
    assert "Not paired" not in done.stdout
    assert open_store(root, "l2/metopa_mhs")["rain_rate"].count() > 1000
    assert [set(spans) for spans in paired(root)] == [{"23", "31"}]
    tb = open_archive(pair)["tb"].compute(scheduler="synchronous")
    assert 200 < tb.sel(channel="23").count() < tb.sel(channel="89").count()


def test_a_late_companion_redoes_its_window_map_and_month(run, pair, root, tmp_path):
    run(sources=pair[0])
    assert paired(root) == [{}]
    summary = run(sources=pair[1])
    assert (summary.windows, summary.maps, summary.months, summary.unpaired) == (1, 1, 1, {})
    run(out=tmp_path / "together")
    assert_same_stores(root, tmp_path / "together")
    before = snapshot(root)
    assert run().due == {}
    assert not changed(before, snapshot(root))


@pytest.mark.parametrize("fate", ["gone", "unreadable"])
def test_a_lost_companion_does_not_unpair_a_window(run, pair, root, fate):
    run()
    host, companion = pair
    content, before = companion.read_bytes(), snapshot(root / "l2")
    companion.unlink() if fate == "gone" else companion.write_bytes(content[:100])
    host.rename(host.with_name("again.bufr"))
    summary = run()
    assert [companion.name in reason for reason in summary.kept.values()] == [True]
    after = snapshot(root / "l2")
    assert {path.split("/")[1] for path in before if before[path][0] != after[path][0]} <= {"revision"}
    companion.write_bytes(content)
    summary = run()
    assert (summary.windows, summary.kept) == (1, {})


def test_a_companion_alone_is_explained_and_writes_no_store(run, pair, root, tmp_path, caplog):
    summary = run(sources=pair[1])
    assert (summary.errors, summary.rejected) == ([], {})
    assert ALONE in "\n".join(summary.lines())
    assert not root.exists()
    for suffix in ("csv", "nc", "zarr"):
        done = call("retrieve", pair[1], "-o", tmp_path / f"rain.{suffix}")
        assert done.returncode == 0
        assert ALONE in done.stderr + caplog.text


def test_a_companion_that_reaches_into_last_year_adds_no_window(run, source, root):
    simulate(source, "2006-01-01T00:00", "2006-01-01T00:01", "noaa18_mhs", workers=1)
    summary = run()
    assert (summary.windows, summary.maps, summary.months, summary.unpaired) == (1, 1, 1, {})
    assert all(paired(root, "2006-01", "noaa18_mhs"))
    assert run().months_due == 0


def test_every_real_bufr_file_gives_a_result_or_a_reason(run, data, root):
    summary = run(sources=data / "bufr")
    months = [Root(root).ledger.month(month).load() for month in Root(root).ledger.months()]
    records = [record for month in months for windows in month.level2.values() for record in windows.values()]
    used = {item.url for record in records for item in record.inputs if item.used}
    explained = summary.rejected.keys() | summary.unpaired.keys()
    assert {url.rpartition("/")[2] for url in used} == {"aben_55.bufr", "amse_55.bufr", "mhsa_55.bufr", "mhse_55.bufr"}
    assert len(used) + len(explained) == len(used | explained) == len(list((data / "bufr").iterdir()))
