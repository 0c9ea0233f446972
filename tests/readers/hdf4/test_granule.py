from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import xarray as xr

import rainlib
from rainlib.archive.catalogue import scan_archive
from rainlib.errors import InputError
from rainlib.pipeline.single import retrieve_file
from rainlib.readers.hdf4.ae_l2a import utc_of_tai93
from rainlib.readers.names import is_not_granule, parse_name
from rainlib.readers.registry import read_granule
from rainlib.swath import Calibration
from tests.support.hdf4_files import tmi_arrays, write_1b11, write_ae_l2a

TMI_NAME = "1B11.19971207.00160.7.HDF"
AMSRE_NAME = "AMSR_E_L2A_BrightnessTemperatures_V13_{}_A.hdf"
KELVIN = {"10": 170, "19": 200, "22": 230, "37": 215, "A": 260, "B": 270}
LIU = rainlib.Settings(algorithms="liu")


@pytest.fixture
def level1b(data):
    return next((data / "pps").glob("1B.TRMM.TMI.*"))


@pytest.fixture
def arrays(level1b):
    return tmi_arrays(level1b)


def read(path):
    return read_granule(path.read_bytes(), path.name)


def tai(start, leaps, scans=8):
    return (np.datetime64(start) - np.datetime64("1993")) / np.timedelta64(1, "s") + leaps + 1.5 * np.arange(scans)


def test_real_scans_agree_between_1b_and_1b11(tmp_path, level1b, arrays):
    new, old = read(level1b), read(write_1b11(tmp_path / TMI_NAME, arrays))
    assert np.isfinite(old["tb"][:, :5]).all()
    np.testing.assert_allclose(old["tb"], new["tb"], atol=0.0051, rtol=0)
    for name in ("lat", "lon", "scan_time", "incidence_angle"):
        np.testing.assert_array_equal(old[name], new[name])
    assert (old.attrs["product"], old.attrs["version"]) == ("1B11", "7")


def test_1b11_leaves_out_overlap_and_bad_scans(tmp_path, level1b, arrays):
    arrays["dataQuality"][3] = 1
    swath = read(write_1b11(tmp_path / TMI_NAME, arrays, overlap=2))
    np.testing.assert_array_equal(swath["scan_time"], read(level1b)["scan_time"][2:8])
    assert np.isnan(swath["tb"]).all(["pixel", "channel"]).values.tolist() == [False, True] + [False] * 4


def test_both_forms_count_once_and_each_scan_records_its_calibration(tmp_path, level1b, arrays):
    write_1b11(tmp_path / TMI_NAME, arrays)
    (copy := tmp_path / level1b.name).write_bytes(level1b.read_bytes())
    with h5py.File(copy, "r+") as file:
        for group in ("S1", "S2", "S3"):
            file[f"{group}/scanStatus/dataQuality"][4] = 1
    swath = rainlib.open_archive(tmp_path, start="1997-12-07T21:00", end="1997-12-08").isel(scan=slice(12))
    level2 = rainlib.retrieve(swath, LIU).compute().isel(time=0, pixel=0)
    assert level2["scan_time"].count() == 10
    new, old = Calibration.PPS_1B, Calibration.TRMM_1B11
    assert level2["calibration"].values.tolist() == [new] * 4 + [old] + [new] * 5 + [255] * 2


def test_one_file_records_its_calibration(tmp_path, arrays):
    retrieve_file(str(write_1b11(tmp_path / TMI_NAME, arrays)), str(tmp_path / "rain.nc"), None, LIU)
    assert (xr.load_dataset(tmp_path / "rain.nc", engine="h5netcdf")["calibration"] == Calibration.TRMM_1B11).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"highResCh": None}, "highResCh is missing"),
        ({"geolocation": (10, 208, 2)}, "only version 7"),
        ({"Latitude": (1_000_000, 208)}, "1000000 scans; the limit"),
        ({"lowResCh": (10, 104, 400_000)}, "the limit is 50,000,000 values"),
        ({"Longitude": (10, 19)}, r"Longitude has shape \(10, 19\)"),
        ({"Latitude": np.full((10, 20), 123, np.float32)}, "every position is missing or impossible"),
        ({"Month": np.full(10, 13, np.int16)}, "no scan has a valid time"),
    ],
)
def test_unusable_1b11_is_named_with_its_cause(tmp_path, arrays, change, cause):
    arrays = {name: values for name, values in (arrays | change).items() if values is not None}
    with pytest.raises(InputError, match=f"{TMI_NAME}.*{cause}"):
        read(write_1b11(tmp_path / TMI_NAME, arrays))


def test_a_file_cut_anywhere_is_truncated(tmp_path, arrays):
    content = write_1b11(tmp_path / TMI_NAME, arrays).read_bytes()
    for size in range(4, len(content) - 2, 97):
        with pytest.raises(InputError, match="truncated"):
            read_granule(content[:size], TMI_NAME)


def test_a_download_that_ends_in_zeros_is_rejected(tmp_path):
    """Some of these abort the library."""
    content = write_ae_l2a(tmp_path / "a.hdf", tai("2003-07-01", 5), KELVIN).read_bytes()
    for size in np.linspace(0.5, 0.9, 6) * len(content):
        with pytest.raises(InputError, match=r"a\.hdf"):
            read_granule(content[: int(size)].ljust(len(content), b"\0"), "a.hdf")


def test_1b11_without_scans_is_empty(tmp_path, arrays):
    path = write_1b11(tmp_path / TMI_NAME, {name: values[:0] for name, values in arrays.items()})
    assert read(path).sizes["scan"] == 0


def test_ae_l2a_is_scaled_timed_and_placed_by_its_own_swath(tmp_path):
    swath = read(write_ae_l2a(tmp_path / "a.hdf", tai("2003-07-01T12:00", 5), KELVIN, flags=[0] * 7 + [3]))
    pixel = swath.isel(scan=2, pixel=2)
    np.testing.assert_allclose(pixel["tb"][:8], [170, 160, 200, 190, 230, 220, 215, 205], atol=0.001)
    assert 261 < pixel["tb"].sel(channel="89v") < 269
    np.testing.assert_allclose([pixel["lat"], pixel["lon"], pixel["incidence_angle"]], [0.18, -149.82, 55.1], atol=1e-4)
    assert pixel["scan_time"] == np.datetime64("2003-07-01T12:00:03")
    assert np.isnan(swath["tb"][7]).all()


@pytest.mark.parametrize(("day", "horn_a"), [("2003-07-01", 0), ("2005-07-01", 0), ("2005-07-01", 327.68)])
def test_the_b_horn_serves_alone_when_a_is_dead(tmp_path, day, horn_a):
    swath = read(write_ae_l2a(tmp_path / "a.hdf", tai(day, 5), KELVIN | {"A": horn_a}))
    np.testing.assert_allclose(swath["tb"].sel(channel="89v"), 270, atol=0.001)


def test_leap_seconds_are_taken_out():
    seconds = tai("2005-12-31T23:59:59", 5, 1) + np.array([0, 1, 2, -1e9, np.nan])
    expected = ["2005-12-31T23:59:59", "2005-12-31T23:59:59", "2006-01-01", "NaT", "NaT"]
    np.testing.assert_array_equal(utc_of_tai93(seconds), np.array(expected, "datetime64[ns]"))
    assert utc_of_tai93(tai("2011-10-03", 7, 1)) == np.datetime64("2011-10-03")


def test_overlapping_half_orbits_count_once_even_if_renamed(tmp_path):
    time = tai("2009-07-01T12:00", 7, 13)
    write_ae_l2a(tmp_path / AMSRE_NAME.format("200907011200"), time[:8], KELVIN)
    write_ae_l2a(tmp_path / "renamed", time[5:], KELVIN, first_scan=5)
    assert {(one.product, one.version) for one in scan_archive([str(tmp_path)]).granules} == {("AE_L2A", "V13")}
    swath = rainlib.open_archive(tmp_path).isel(time=0, pixel=0, scan=slice(20))[["calibration"]].compute()
    np.testing.assert_allclose(swath["lat"].dropna("scan"), 0.09 * np.arange(13), atol=1e-5)
    assert (swath["calibration"][:13] == Calibration.RSS).all()


def test_threads_may_read_at_once(tmp_path, arrays):
    path = write_1b11(tmp_path / TMI_NAME, arrays)
    with ThreadPoolExecutor(2) as pool:
        first, *others = pool.map(read, [path] * 2)
    assert all(first.identical(other) for other in others)


def test_names():
    tmi, amsre = parse_name("1b11.20091231.69100.7.hdf"), parse_name(AMSRE_NAME.format("201110032338"))
    assert (tmi.platform, str(tmi.start), str(tmi.end)) == ("trmm_tmi", "2009-12-31T00:00:00", "2010-01-01T01:35:00")
    assert (amsre.platform, amsre.version, str(amsre.end)) == ("aqua_amsre", "V13", "2011-10-04T00:31:00")
    assert parse_name("1B11.20090231.69100.7.HDF") is None
    assert is_not_granule("2A12.20140308.92894.7.HDF")
    assert not is_not_granule(TMI_NAME)
