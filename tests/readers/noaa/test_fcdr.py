import io

import h5py
import numpy as np
import pytest

from rainlib.archive.assemble import load
from rainlib.archive.catalogue import scan_archive
from rainlib.errors import InputError
from rainlib.readers.names import parse_name
from rainlib.readers.registry import identify, read_granule
from tests.support.sounder_files import FCDR_NAME, FCDR_START, write_fcdr

TIME = "Geolocation_Time_Fields/scan_time_since98"
TB = "Data_Fields/fcdr_brightness_temperature_"


@pytest.fixture
def path(tmp_path):
    return write_fcdr(tmp_path / FCDR_NAME)


def read(path):
    return read_granule(path.read_bytes(), path.name)


def test_a_file_is_a_companion_on_the_positions_of_its_a2_module(path):
    (granule,) = scan_archive([str(path)]).granules
    swath = load(granule)
    assert (swath.platform, swath.attrs["product"], swath.version) == ("noaa18_mhs", "AMSUA-FCDR", "V00R01")
    assert (swath.lat.shape, swath.simulated) == ((6, 30), 0)
    np.testing.assert_array_equal(swath.tb.values[1, 20], [193, 201, *[np.nan] * 5])
    assert (swath.lat.values[1, 20], swath.lon.values[1, 20]) == (0.5, -170)
    assert swath.incidence_angle.values[0, 0] == pytest.approx(56.55)
    assert (swath.scan_time.values == FCDR_START + 8 * np.arange(6)).all()


def test_fill_and_fatal_flags_are_masked(path):
    with h5py.File(path, "r+") as file:
        file[f"{TB}23"][0, 0] = file["Geolocation_Time_Fields/latitude_a2"][0, 1] = -999
        file["Geolocation_Time_Fields/longitude_a2"].attrs["_FillValue"] = np.float32([-99])
        file["Geolocation_Time_Fields/longitude_a2"][0, 2] = -99
        file["Data_Fields/flag_brightness_temperature"][1:4] = [[128, 0, 0, 0], [4, 64, 0, 0], [0, 0, 128, 128]]
        file[TIME][4] = 0
    missing = np.isnan(read(path).tb.values[..., :2]).sum(axis=1)
    assert missing.tolist() == [[3, 2], [30, 0], [0, 30], [0, 0], [0, 0]]


def test_a_simulated_file_says_so(tmp_path):
    assert read(write_fcdr(tmp_path / FCDR_NAME, Simulated="YES")).simulated == 1


@pytest.mark.parametrize("attributes", [{"platform": "NOAA-18 > a long name"}, {"id": FCDR_NAME}])
def test_a_renamed_file_is_known_by_its_attributes(tmp_path, attributes):
    identity = identify(io.BytesIO(write_fcdr(tmp_path / "a.nc", **attributes).read_bytes()), "a.nc")
    assert (identity.platform, identity.start, identity.product) == ("noaa18_mhs", FCDR_START, "AMSUA-FCDR")
    assert FCDR_START + 40 < identity.end < FCDR_START + 41


def test_a_file_of_no_known_satellite_is_refused(path):
    with pytest.raises(InputError, match="neither its name nor"):
        read_granule(path.read_bytes(), "a.nc")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({f"{TB}31": None}, "temperature_31 is missing"),
        ({f"{TB}23": np.ones((6, 90))}, r"has shape \(6, 90\), not \(6, 30\)"),
        ({f"{TB}23": None, f"{TB}31": None}, "only that of AMSU-A is read"),
        ({f"{TB}23": np.zeros((6, 30)), f"{TB}31": np.zeros((6, 30))}, "both missing"),
        ({TIME: np.zeros(6)}, "no scan has a valid time"),
        ({TIME: np.ones(30_000)}, "the limit for AMSU-A"),
    ],
)
def test_a_faulty_file_states_its_fault(path, changes, reason):
    with h5py.File(path, "r+") as file:
        for name, values in changes.items():
            del file[name]
            if values is not None:
                file[name] = values
    with pytest.raises(InputError, match=reason):
        read(path)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (FCDR_NAME, "noaa18_mhs 2009-01-01T23:59:00 2009-01-02T00:02:00"),
        (
            "CICS_V00R01_AMSUA_FCDR_N15_D99032.S0020.E0215_B0373536.nc",
            "noaa15_amsub 1999-02-01T00:20:00 1999-02-01T02:16:00",
        ),
        (
            "CICS_V01R01-preliminary_AMSUA_FCDR_M02_D16366_S010203_E024005.nc",
            "metopa_mhs 2016-12-31T01:02:03 2016-12-31T02:40:06",
        ),
    ],
)
def test_a_name_gives_platform_and_period(name, expected):
    found = parse_name(name)
    assert f"{found.platform} {found.start} {found.end}" == expected


@pytest.mark.parametrize("change", [("D09001", "D09366"), ("N18", "N14"), ("AMSUA", "MHS"), (".nc", ".nc.md5")])
def test_other_names_give_nothing(change):
    assert parse_name(FCDR_NAME.replace(*change)) is None
