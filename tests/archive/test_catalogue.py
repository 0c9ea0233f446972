import pickle
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.archive.catalogue import Catalogue, Granule, by_window, scan_archive
from rainlib.errors import UsageError
from rainlib.io import storage
from rainlib.windows import label, windows_between

TMI = "1C.TRMM.TMI.XCAL2021-V.19971207-S235717-E012836.000160.V07A.HDF5"


def open_nothing(function, items):
    pytest.fail(f"asked to open {items}")


def test_the_real_folder_is_catalogued_by_name_alone(data):
    found = scan_archive([str(data / "pps")], mapper=open_nothing)
    assert (len(found.granules), found.rejected, found.passed_over, found.outside) == (11, [], 3, 0)
    assert [granule.start for granule in found.granules] == sorted(granule.start for granule in found.granules)
    assert all(granule.size == (data / "pps" / granule.name).stat().st_size for granule in found.granules)


def test_overlapping_sources_count_each_file_once(data):
    folder = data / "pps"
    sources = [str(folder), f"file://{folder}/", f"{folder}/../pps/{TMI}", f"{folder}/2*"]
    assert scan_archive(sources) == scan_archive([str(folder)])


def test_an_empty_folder_is_an_empty_catalogue(tmp_path):
    assert scan_archive([str(tmp_path)]) == Catalogue()


@pytest.mark.parametrize(
    ("start", "end", "platforms", "inside"),
    [
        ("1997-12-08T01:28:36", None, None, 1),
        ("1997-12-08T01:28:37", None, None, 0),
        (None, "1997-12-07T23:57:18", None, 1),
        (None, "1997-12-07T23:57:17", None, 0),
        (None, None, ["TRMM_TMI", "gpm_gmi"], 1),
        (None, None, ["gpm_gmi"], 0),
    ],
)
def test_period_and_platform_are_decided_without_opening(tmp_path, start, end, platforms, inside):
    (tmp_path / TMI).write_bytes(b"not read")
    (tmp_path / f"{TMI}.xml").write_bytes(b"not read")
    period = [time and np.datetime64(time) for time in (start, end)]
    found = scan_archive([str(tmp_path)], *period, platforms, mapper=open_nothing)
    assert (len(found.granules), found.outside, found.passed_over) == (inside, 1 - inside, 1)


def test_an_unknown_platform_is_refused(tmp_path):
    with pytest.raises(UsageError, match="trmm_tmi"):
        scan_archive([str(tmp_path)], platforms=["tmi"])


@pytest.mark.parametrize("name", ["orbit 160", TMI.replace("19971207", "19971307"), TMI.replace("TRMM", "NEWSAT")])
def test_a_renamed_granule_is_identified_from_content(data, tmp_path, name):
    shutil.copy(data / "pps" / TMI, tmp_path / name)
    [granule] = scan_archive([str(tmp_path)]).granules
    assert (granule.name, granule.platform, granule.product, granule.version) == (name, "trmm_tmi", "1C", "V07A")
    assert granule.start.dtype == granule.end.dtype == "datetime64[s]"
    assert label(min(by_window([granule]))) == "1997-12-07T21"
    assert scan_archive([str(tmp_path)], start=np.datetime64("1998-01-01")).outside == 1


def test_unnamed_files_are_sorted_out_through_the_mapper(data, tmp_path):
    content = (data / "pps" / TMI).read_bytes()
    other = next((data / "pps").glob("2A-CLIM*")).read_bytes()
    files = {"good.h5": content, "cut.h5": content[:5000], "gprof.h5": other, "notes": b"text", "gone": b"text"}
    for name, body in files.items():
        storage.write_bytes(f"{tmp_path}/{name}", body)

    def elsewhere(function, items):
        (tmp_path / "gone").unlink()
        function, items = pickle.loads(pickle.dumps((function, items)))
        return pickle.loads(pickle.dumps([function(item) for item in reversed(items)]))

    found = scan_archive([str(tmp_path)], mapper=elsewhere)
    assert [granule.name for granule in found.granules] == ["good.h5"]
    assert [(rejection.name, rejection.size) for rejection in found.rejected] == [("cut.h5", 5000)]
    assert found.rejected[0].reason
    assert found.passed_over == 3


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(-2, 2), st.sampled_from([1, 2, 5400, 10_800, 30_000]))))
def test_a_granule_is_under_exactly_the_windows_it_touches(spans):
    granules = []
    for index, (hours, seconds, length) in enumerate(spans):
        start = np.datetime64("2003-12-31T18:00:00") + hours * 3600 + seconds
        granules.append(Granule(f"/{index}", 1, "", "trmm_tmi", start, start + length, "1C", "V07A"))
    groups = by_window(granules)
    assert list(groups) == sorted(groups)
    for granule in granules:
        held = [window for window, group in groups.items() if granule in group]
        assert held == list(windows_between(granule.start, granule.end))
