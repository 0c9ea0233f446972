from itertools import permutations

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from rainlib.archive.assemble import assemble, load, pad_scans
from rainlib.archive.catalogue import Granule, by_window, scan_archive
from rainlib.errors import AccessError, InputError, MissingError
from rainlib.sensors import get_instrument
from rainlib.swath import Calibration, make_swath
from rainlib.windows import WINDOW
from tests.support.granules import write_granule

TMI = get_instrument("tmi")
PERIOD_MS = 1899
MIDNIGHT = np.datetime64("2004-01-01T00:00:00")


def listed(path):
    [granule] = scan_archive([str(path)]).granules
    return granule


def read(folder):
    return [(granule, load(granule)) for granule in scan_archive([str(folder)]).granules]


def part(name, milliseconds, kelvin=200.0, product="1C", version="V07A", simulated=False):
    """A one-pixel granule with scans at these times after midnight."""
    time = MIDNIGHT + np.array(milliseconds, "timedelta64[ms]")
    tb = np.zeros((time.size, 1, len(TMI.channels))) + np.reshape(kelvin, (-1, 1, 1))
    place = np.zeros((time.size, 1))
    swath = make_swath(TMI, tb=tb, lat=place, lon=place, scan_time=time, platform="trmm_tmi", simulated=simulated)
    start, last = time.min().astype("datetime64[s]"), time.max().astype("datetime64[s]")
    return Granule(f"/{name}", 1, "", "trmm_tmi", start, last + 1, product, version), swath


def kelvins(parts, window=MIDNIGHT):
    return assemble(window, "trmm_tmi", parts)[0].tb.values[:, 0, 0].tolist()


def test_a_granule_across_new_year_is_split_by_scan_time(tmp_path):
    write_granule(tmp_path, start="2003-12-31T23:59:50", scans=20, rain=True)
    [(granule, whole)] = parts = read(tmp_path)
    assert list(by_window([granule])) == [MIDNIGHT - WINDOW, MIDNIGHT]
    halves = [assemble(window, "trmm_tmi", parts)[0] for window in by_window([granule])]
    assert [half.sizes["scan"] for half in halves] == [6, 14]
    xr.testing.assert_equal(xr.concat(halves, "scan"), whole.assign(calibration=("scan", [Calibration.XCAL] * 20)))


def test_copies_and_versions_count_once_in_any_order(tmp_path):
    older = write_granule(tmp_path, start=MIDNIGHT, scans=9, version="V06A", warm=5)
    best = write_granule(tmp_path, start=MIDNIGHT, scans=6)
    write_granule(tmp_path, start=MIDNIGHT, scans=6, warm=9, name="copy.h5")
    for parts in permutations(read(tmp_path)):
        swath, used = assemble(MIDNIGHT, "trmm_tmi", parts)
        assert swath.tb.sel(channel="37v").values[:, 0].tolist() == [219] * 6 + [224] * 3
        assert [granule.name for granule in used] == [best.name, older.name]


def test_real_1c_beats_1b_and_is_padded_to_full_width(data):
    (_, level_1b), (granule, level_1c) = parts = read(data / "pps" / "1?.TRMM.TMI.*")
    swath, used = assemble(np.datetime64("1997-12-07T21:00:00"), "trmm_tmi", parts)
    assert used == [granule]
    assert dict(swath.sizes) == {"scan": 10, "pixel": 104, "channel": 9}
    assert not level_1b.tb.equals(level_1c.tb)
    xr.testing.assert_equal(swath.isel(pixel=slice(10)), level_1c.assign(calibration=("scan", [Calibration.XCAL] * 10)))
    assert all(swath[name][:, 10:].isnull().all() for name in ("tb", "lat", "lon", "incidence_angle", "pct_min"))


def test_a_usable_scan_beats_a_better_product_without_data():
    parts = [part("a", [0, 1899, 3798], [200, np.nan, 200]), part("b", [5, 1904, 3803], 210, "1B", "V08A")]
    assert kelvins(parts) == [200, 210, 200]


def test_scans_without_a_position_are_dropped_and_hide_nothing():
    first = part("a", [0, 1899, 3798])
    first[1].lat.values[1:] = np.nan
    assert kelvins([first, part("b", [1899], 210)]) == [200, 210]


def test_copies_either_side_of_a_window_edge_count_once():
    parts = [part("a", [-1900, -1, 1898]), part("b", [-1898, 1, 1900], 210)]
    assert (kelvins(parts, MIDNIGHT - WINDOW), kelvins(parts)) == ([200, 200], [200])


def test_scans_beyond_the_catalogued_windows_are_never_used():
    granule, _ = part("a", [-1899])
    parts = [(granule, part("a", [-1899, 100])[1])]
    assert (kelvins(parts, MIDNIGHT - WINDOW), kelvins(parts)) == ([200], [])


def test_a_window_never_overflows_and_keeps_the_preferred_scans():
    late = part("a", 10_000_000 + PERIOD_MS * np.arange(100), 210)
    found = kelvins([part("b", np.arange(0, 9_000_000, 1000)), late])
    assert (len(found), found.count(210)) == (TMI.scans_per_window, 100)


def test_only_a_contributor_makes_a_window_simulated():
    real = part("a", [0])
    assert assemble(MIDNIGHT, "trmm_tmi", [real, part("b", [0], simulated=True)])[0].simulated == 0
    assert assemble(MIDNIGHT, "trmm_tmi", [real, part("b", [1899], simulated=True)])[0].simulated == 1


# Runs of scan numbers near the edges of three windows, each with a clock that is a little off.
RUNS = st.tuples(st.sampled_from([-8, 5680]), st.integers(0, 12), st.integers(1, 12), st.integers(-400, 400))


@given(st.lists(RUNS, min_size=1, max_size=4))
def test_every_observation_lands_once_in_the_window_of_its_time(runs):
    parts, expected = [], set()
    for index, (edge, first, count, error_ms) in enumerate(runs):
        numbers = edge + first + np.arange(count + 8)
        numbers = np.union1d(numbers, edge + np.array([6, 9]))  # so that every copy is catalogued on both sides
        parts.append(part(str(index), numbers * PERIOD_MS + error_ms, numbers))
        expected |= set(numbers.tolist())
    found = []
    for window in by_window(granule for granule, _ in parts):
        swath, _ = assemble(window, "trmm_tmi", parts)
        assert ((swath.scan_time >= window) & (swath.scan_time < window + WINDOW)).all()
        assert swath.identical(assemble(window, "trmm_tmi", parts[::-1])[0])
        found += swath.tb.values[:, 0, 0].tolist()
    assert found == sorted(expected)


@pytest.mark.parametrize("times", [[0, 1899], [-1899]])
def test_padding_adds_only_missing_scans(times):
    swath, _ = assemble(MIDNIGHT, "trmm_tmi", [part("a", times)])
    padded, scans = pad_scans(swath), swath.sizes["scan"]
    assert padded.sizes["scan"] == TMI.scans_per_window
    xr.testing.assert_identical(padded.isel(scan=slice(scans)), swath)
    assert padded.tb.dtype == padded.lat.dtype == np.float32
    assert all(padded[name][scans:].isnull().all() for name in ("tb", "lat", "lon", "scan_time", "pct_std"))


@pytest.mark.parametrize(
    ("old", "new", "cause"), [("TRMM.TMI", "F13.SSMI", "holds trmm_tmi"), ("20050725", "20050726", "none of its scans")]
)
def test_content_that_contradicts_the_name_is_rejected(tmp_path, old, new, cause):
    path = write_granule(tmp_path, scans=3)
    with pytest.raises(InputError, match=cause):
        load(listed(path.rename(path.with_name(path.name.replace(old, new)))))


def test_a_changing_or_missing_file_is_not_called_corrupt(tmp_path):
    path = write_granule(tmp_path, scans=3)
    granule = listed(path)
    path.write_bytes(path.read_bytes()[:4000])
    with pytest.raises(AccessError, match="still being written"):
        load(granule)
    with pytest.raises(InputError, match="truncated"):
        load(listed(path))
    path.unlink()
    with pytest.raises(MissingError):
        load(granule)
