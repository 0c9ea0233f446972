from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.readers.names import base_name, is_not_granule, parse_name
from rainlib.sensors import PLATFORMS

TMI = "1C.TRMM.TMI.XCAL2021-V.19971207-S235717-E012836.000160.V07A.HDF5"


def test_an_earlier_end_is_on_the_next_day_and_exclusive():
    found = parse_name(TMI)
    assert (found.platform, found.product, found.version) == ("trmm_tmi", "1C", "V07A")
    assert (str(found.start), str(found.end)) == ("1997-12-07T23:57:17", "1997-12-08T01:28:37")


@given(
    platform=st.sampled_from(sorted(PLATFORMS)),
    start=st.datetimes(datetime(1987, 1, 1), datetime(2060, 1, 1)),
    seconds=st.integers(0, 86_399),
    version=st.sampled_from(["V05A", "V06A", "V07A", "V07B"]),
    case=st.sampled_from([str, str.lower, str.upper]),
)
def test_a_name_gives_back_what_it_was_made_from(platform, start, seconds, version, case):
    end = start + timedelta(seconds=seconds)
    source = platform.upper().replace("_", ".")
    name = case(f"1C.{source}.XCAL2016-V.{start:%Y%m%d-S%H%M%S}-E{end:%H%M%S}.012345.{version}.HDF5")
    found = parse_name(name)
    assert (found.platform, found.product, found.version) == (platform, "1C", version)
    assert (found.start, found.end) == (np.datetime64(start, "s"), np.datetime64(end, "s") + 1)
    assert not is_not_granule(name)


@given(place=st.integers(0, len(TMI)), cut=st.integers(0, 3), text=st.text("0123456789.-SE٣ é", max_size=3))
def test_a_mangled_name_gives_nothing_or_a_possible_span(place, cut, text):
    found = parse_name(TMI[:place] + text + TMI[place + cut :])
    assert found is None or np.timedelta64(0, "s") < found.end - found.start <= np.timedelta64(1, "D")


@pytest.mark.parametrize(
    ("name", "product"),
    [
        ("1B.TRMM.TMI.Tb2021.19971207-S235717-E012836.000160.V07A.HDF5", "1B"),
        ("1C-R.GPM.GMI.XCAL2016-C.20140304-S175932-E193159.000079.V07A.HDF5", "1C-R"),
        ("1C.GPM.GMI.XCAL2016-C.20240304-S175932-E180431.V07A.RT-H5", "1C"),
        (TMI.replace(".HDF5", " (1).HDF5"), "1C"),
    ],
)
def test_other_spellings(name, product):
    assert parse_name(name).product == product


@pytest.mark.parametrize(
    "name",
    [
        *(f"{TMI}.{suffix}" for suffix in ("xml", "MD5", "dmrpp", "part", "crdownload", "3fA9c01B")),
        f"._{TMI}",
        "2A-CLIM.TRMM.TMI.GPROF2021v1.19971207-S235717-E012836.000160.V07A.HDF5",
        "1B.GPM.GMI.TB2021.20140304-S175932-E193159.000079.V07A.HDF5",
        "README",
        "SHA256SUMS",
    ],
)
def test_names_that_rule_a_file_out(name):
    assert parse_name(name) is None
    assert is_not_granule(name)


@pytest.mark.parametrize(
    "name",
    [
        "orbit160.h5",
        "xml",
        f"{TMI}.1",
        TMI.replace("19971207", "19970230"),
        TMI.replace("S235717", "S245717"),
        TMI.replace("TRMM", "NEWSAT"),
    ],
)
def test_names_that_leave_it_to_the_content(name):
    assert parse_name(name) is None
    assert not is_not_granule(name)


def test_base_name_drops_only_a_web_query():
    assert base_name("https://127.0.0.1/a/b.HDF5?signature=c/d") == "b.HDF5"
    assert base_name("/a/what?.h5") == "what?.h5"
