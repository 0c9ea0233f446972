import io

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.errors import InputError
from rainlib.readers.registry import identify, read_granule
from tests.support.granules import write_granule


class Connection(io.BytesIO):
    """Counts what is read, and fails from a given read on."""

    def __init__(self, content, fail_at=None):
        super().__init__(content)
        self.reads, self.bytes_read, self.fail_at, self.error = 0, 0, fail_at, ConnectionResetError("reset")

    def read(self, size=-1):
        if self.reads == self.fail_at:
            raise self.error
        chunk = super().read(size)
        self.reads, self.bytes_read = self.reads + 1, self.bytes_read + len(chunk)
        return chunk


@pytest.fixture(scope="module")
def granule(tmp_path_factory):
    return write_granule(tmp_path_factory.mktemp("granule"), scans=4, compression="gzip").read_bytes()


def test_identity_covers_every_scan_of_the_real_granules(data):
    paths = list((data / "pps").glob("1[BC].*"))
    assert paths
    for path in paths:
        identity, swath = identify(io.BytesIO(path.read_bytes()), "x"), read_granule(path.read_bytes(), "x")
        assert identity.start <= swath.scan_time.values.min() <= swath.scan_time.values.max() < identity.end
        assert all(getattr(identity, key) == swath.attrs[key] for key in ("platform", "product", "version"))


def test_an_empty_granule_takes_its_period_from_the_header(tmp_path):
    identity = identify(io.BytesIO(write_granule(tmp_path, scans=0).read_bytes()), "x")
    assert identity.end > identity.start == np.datetime64("2005-07-25T00:10")


def test_identify_reads_only_metadata(tmp_path):
    file = Connection(write_granule(tmp_path, scans=400).read_bytes())
    assert identify(file, "x").platform == "trmm_tmi"
    assert file.bytes_read < 0.02 * len(file.getvalue())


def assert_passed_over(content, reason):
    assert identify(io.BytesIO(content), "x") is None
    with pytest.raises(InputError, match=reason):
        read_granule(content, "x")


def test_real_level_2_products_are_not_granules(data):
    paths = list((data / "pps").glob("2*"))
    assert paths
    for path in paths:
        assert_passed_over(path.read_bytes(), "another product")


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        ({"FileName": "1C-R.GPM.GMI.XCAL2016-C.HDF5"}, "another product"),
        ({"AlgorithmID": "1BGMI"}, "another product"),
        ({"SatelliteName": "MT1", "InstrumentName": "SAPHIR"}, "unknown platform 'mt1_saphir'"),
    ],
)
def test_other_level_1_products_are_not_granules(tmp_path, header, reason):
    assert_passed_over(write_granule(tmp_path, "gpm_gmi", scans=2, header=header).read_bytes(), reason)


def test_other_files_are_not_granules():
    other = io.BytesIO()
    with h5py.File(other, "w") as file:
        file["sst"] = [290.0]
    assert_passed_over(other.getvalue(), "not a granule")
    assert_passed_over(b"<?xml version='1.0'?>", "not a granule")
    assert_passed_over(b"", "empty")


@pytest.mark.parametrize("size", [8, 30, 100, 5000, -1])
def test_a_truncated_granule_is_named(granule, size):
    with pytest.raises(InputError, match=r"cut: the file is (truncated|damaged)"):
        read_granule(granule[:size], "cut")
    with pytest.raises(InputError, match=r"cut: the file is (truncated|damaged)"):
        identify(io.BytesIO(granule[:size]), "cut")


@given(st.integers(0, 10**6))
def test_damage_gives_a_swath_or_an_input_error(granule, seed):
    at = np.random.default_rng(seed).integers(len(granule) - 512)
    content = granule[:at] + bytes(512) + granule[at + 512 :]
    try:
        identify(io.BytesIO(content), "x")
        assert read_granule(content, "x").attrs["platform"] == "trmm_tmi"
    except InputError as error:
        assert error.name == "x"


def test_a_failing_connection_is_never_blamed_on_the_file(granule):
    sound = Connection(granule)
    identify(sound, "x")
    for count in range(sound.reads):
        file = Connection(granule, fail_at=count)
        with pytest.raises(ConnectionResetError) as caught:
            identify(file, "x")
        assert caught.value is file.error
