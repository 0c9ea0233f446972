import dask
import numpy as np
import pytest
import xarray as xr

import rainlib
from rainlib.archive.assemble import assemble, load, pad_scans
from rainlib.archive.catalogue import scan_archive
from rainlib.errors import MissingError, UsageError
from rainlib.io import storage
from rainlib.windows import label
from tests.support.granules import write_granule

STARTS = ["2003-12-31T23:59:50", "2004-01-01T01:00:00", "2004-01-01T09:30:00"]


@pytest.fixture
def paths(tmp_path):
    return [write_granule(tmp_path, "f13_ssmi", start, scans=8, rain=True) for start in STARTS]


@pytest.fixture
def fetched(monkeypatch):
    """The URLs read so far."""
    urls, read_bytes = [], storage.read_bytes
    monkeypatch.setattr(storage, "read_bytes", lambda url: urls.append(url) or read_bytes(url))
    return urls


def labels(archive):
    return [label(window) for window in archive.time.values]


def test_opening_computes_and_reads_nothing(tmp_path, paths, fetched):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("something was computed")):
        archive = rainlib.open_archive(tmp_path)
        assert "tb" in repr(archive)
    assert fetched == []
    assert labels(archive) == ["2003-12-31T21", "2004-01-01T00", "2004-01-01T09"]
    assert archive.tb.dims == ("time", "scan", "pixel", "channel")
    assert archive.tb.chunks == ((1, 1, 1), (2880,), (64,), (7,))
    assert all(archive.coords[name].chunks for name in ("lat", "lon", "scan_time"))


def test_each_window_is_its_padded_swath_and_is_read_once(tmp_path, paths, fetched):
    lazy = rainlib.open_archive(paths)
    archive = lazy.compute()
    assert sorted(fetched) == [str(path) for path in [paths[0], *paths]]
    assert all(lazy[name].dtype == archive[name].dtype for name in archive.variables)
    parts = [(granule, load(granule)) for granule in scan_archive([str(tmp_path)]).granules]
    for window in archive.time.values:
        expected = pad_scans(assemble(window, "f13_ssmi", parts)[0])
        xr.testing.assert_identical(archive.sel(time=window, drop=True), expected)
    assert archive.scan_time.count("scan").values.tolist() == [3, 13, 8]


def test_a_period_gives_whole_windows_and_reads_no_others(tmp_path, paths, fetched):
    archive = rainlib.open_archive(tmp_path, start="2004-01-01T02:00", end="2004-01-01T09:00")
    assert labels(archive) == ["2004-01-01T00"]
    assert archive.scan_time.count().compute() == 13
    assert sorted(fetched) == [str(path) for path in paths[:2]]


def test_a_bad_granule_is_named_and_costs_only_itself(tmp_path, paths):
    paths[1].write_bytes(paths[1].read_bytes()[:4000])
    (tmp_path / "renamed.h5").write_bytes(paths[1].read_bytes())
    with pytest.warns(UserWarning, match="renamed.h5.*truncated"):
        archive = rainlib.open_archive(tmp_path)
    with pytest.warns(UserWarning, match=paths[1].name):
        assert archive.scan_time.count("scan").values.tolist() == [3, 5, 8]


def test_a_changed_archive_gets_new_task_names(tmp_path, paths):
    before = rainlib.open_archive(tmp_path).tb.data.name
    assert rainlib.open_archive(tmp_path).tb.data.name == before
    write_granule(tmp_path, "f13_ssmi", "2004-01-01T10:00:00", scans=2)
    assert rainlib.open_archive(tmp_path).tb.data.name != before


def test_the_real_tmi_granule(data):
    window = rainlib.open_archive(data / "pps", platform="trmm_tmi").sel(time="1997-12-07T21").compute()
    assert window.attrs["platform"] == "trmm_tmi"
    assert window.tb.sel(channel="37v").count() == 100
    assert np.nanmean(window.lat) == pytest.approx(-32, abs=1)


def test_errors_say_what_to_change(data):
    with pytest.raises(UsageError, match=r"several platforms.*aqua_amsre, f13_ssmi"):
        rainlib.open_archive(data / "pps")
    with pytest.raises(MissingError, match="another period or platform: 11"):
        rainlib.open_archive(data / "pps", start="2030")
    with pytest.raises(UsageError, match="exclusive"):
        rainlib.open_archive(data / "pps", start="2003", end="2003")
