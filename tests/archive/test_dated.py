import gzip
import os
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.archive.assemble import load
from rainlib.archive.catalogue import scan_archive
from rainlib.archive.dated import folder_span
from rainlib.io import storage
from tests.support.granules import write_granule

LAYOUTS = ["%Y/%j", "%Y/%m/%d", "%Y/%m", "%Y%m", "%Y.%m.%d", "%Y/%Y%m%d", "%Y", "%Y/%m/%d/1C"]
NEW_YEAR = np.datetime64("2005-01-01T00"), np.datetime64("2005-01-01T03")


def put(folder, day):
    """A granule, by name only, that crosses the midnight at the end of its day."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"1C.TRMM.TMI.XCAL2021-V.{day:%Y%m%d}-S233000-E010000.000160.V07A.HDF5").write_bytes(b"x")


def search(monkeypatch, source):
    listed, scandir = [], os.scandir
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", lambda folder: listed.append(folder) or scandir(folder))
        return [str(one.start) for one in scan_archive([str(source)], *NEW_YEAR).granules], len(listed)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_listings_do_not_grow_with_the_years_and_the_day_before_is_found(tmp_path, monkeypatch, layout):
    results = []
    for years in (range(2003, 2007), range(1998, 2015)):
        for day in (date(year, *rest) for year in years for rest in [(1, 1), (1, 2), (6, 9), (12, 30), (12, 31)]):
            put(tmp_path / "tmi/v07" / day.strftime(layout), day)
        results.append(search(monkeypatch, tmp_path))
    assert results[0] == results[1]
    assert results[0][0] == ["2004-12-31T23:30:00"]


@pytest.mark.parametrize("folder", ["2021", "1999/123", "201203", "2021/03/04", "2004/07", "2004/001", "0160", "12"])
@pytest.mark.parametrize("beside_a_tree", [False, True])
def test_a_folder_that_only_looks_like_a_date_is_searched(tmp_path, monkeypatch, folder, beside_a_tree):
    for year in range(2002, 2008) if beside_a_tree else ():
        put(tmp_path / f"{year}/06", date(year, 6, 9))
    put(tmp_path / folder, date(2004, 12, 31))
    assert search(monkeypatch, tmp_path)[0] == ["2004-12-31T23:30:00"]


def test_a_tree_of_renamed_files_is_dated_by_content(tmp_path):
    for year in range(2003, 2008):
        write_granule(tmp_path / f"{year}/001", start=f"{year}-01-01T01:00", scans=1, name="orbit")
    found = scan_archive([str(tmp_path)], *NEW_YEAR)
    assert (len(found.granules), found.outside) == (1, 0)


@given(st.datetimes(datetime(1979, 1, 1), datetime(2099, 1, 1)), st.sampled_from(LAYOUTS[:-1]))
def test_a_folder_spans_the_time_that_it_was_named_for(time, layout):
    start, end = (edge.item() for edge in folder_span(f"/a/{time.strftime(layout)}"))
    assert start <= time < end
    assert start.strftime(layout) == (end - timedelta(seconds=1)).strftime(layout) != end.strftime(layout)


@pytest.mark.parametrize("path", ["2005/366", "2005/000", "2005/13", "2005/02/30", "v2005", "12005", "1234"])
def test_an_impossible_date_is_no_date(path):
    assert folder_span(f"/a/{path}") is None


@pytest.mark.parametrize("place", ["tmp_path", "bucket"])
def test_mixed_sensors_in_several_sources_with_awkward_paths(request, tmp_path, place):
    top = f"{request.getfixturevalue(place)}/données [v7] (old)"
    for platform, folder in {"trmm_tmi": "a b/2005/001", "noaa18_mhs": "[é]"}.items():
        path = write_granule(tmp_path / "made", platform, "2005-01-01T01:00", scans=2)
        name = path.name if platform == "trmm_tmi" else "órbita [1] #2.H5"
        storage.write_bytes(f"{top}/{folder}/{name}.GZ", gzip.compress(path.read_bytes()))
    for sources in ([top], [f"{top}/a b", f"{top}/[é]", top], [f"{top}/**/*.GZ"]):
        found = scan_archive(sources, *NEW_YEAR).granules
        assert sorted(load(one).attrs["platform"] for one in found) == ["noaa18_mhs", "trmm_tmi"]
