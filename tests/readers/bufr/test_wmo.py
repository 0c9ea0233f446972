import io
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.archive.catalogue import scan_archive
from rainlib.errors import InputError
from rainlib.readers.bufr.messages import split
from rainlib.readers.registry import identify, read_granule
from tests.support.sounder_files import bufr_message

START = np.datetime64("2012-12-31T23:59:56", "ms")
VIEWS = np.arange(1, 91)
TB = 200 + VIEWS[:, None] / 2 + np.arange(5)


@pytest.fixture(scope="module")
def real(data):
    return {path.stem: path.read_bytes() for path in (data / "bufr").glob("*.bufr")}


def scan(after_s=0.0, line=1, tb=TB, **keys):
    return bufr_message(START + int(after_s * 1000), line, VIEWS, tb, **keys)


def read(*messages):
    return read_granule(b"".join(messages), "x")


def seconds(swath):
    return ((swath.scan_time.values - START) / np.timedelta64(1, "s")).tolist()


def finite_channels(swath):
    return swath.channel.values[np.isfinite(swath.tb.values).any(axis=(0, 1))].tolist()


@pytest.mark.parametrize(
    ("name", "platform", "product", "shape", "channels"),
    [
        ("mhse_55", "metopa_mhs", "BUFR", (13, 90), ["89", "150", "183_1", "183_3", "183_7"]),
        ("mhsa_55", "metopa_mhs", "BUFR", (13, 90), ["89", "150", "183_1", "183_3", "183_7"]),
        ("aben_55", "noaa16_amsub", "BUFR", (19, 90), ["89", "150"]),  # its 183 GHz is noise
        ("amse_55", "metopa_mhs", "AMSUA-BUFR", (21, 30), ["23", "31"]),  # flagged throughout for channel 7
        ("amsa_55", "metopa_mhs", "AMSUA-BUFR", (22, 30), ["23", "31"]),
    ],
)
def test_real_files_give_whole_swaths(real, name, platform, product, shape, channels):
    swath, identity = read(real[name]), identify(io.BytesIO(real[name]), "x")
    assert (swath.platform, swath.attrs["product"], swath.lat.shape, swath.simulated) == (platform, product, shape, 0)
    assert finite_channels(swath) == channels
    assert np.isfinite(swath.tb.sel(channel=channels)).all()
    assert (identity.platform, identity.product) == (platform, product)
    assert identity.start == swath.scan_time.values[0] < swath.scan_time.values[-1] < identity.end
    assert np.diff(seconds(swath)) == pytest.approx(240 / shape[1], abs=0.01)
    assert 57 < swath.incidence_angle.values[:, [0, -1]].min() < 60


def test_the_real_storm_is_where_it_was_seen(real):
    swath = read(real["mhse_55"])
    coldest = swath.isel(swath.tb.sel(channel="150", drop=True).argmin(...))
    assert (float(coldest.lat), float(coldest.lon)) == pytest.approx((-7.5, -49.3), abs=0.3)


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        (["amsu_55"], "Aqua, which has no AMSU-B or MHS"),
        (["amsu-a-noaa-19"], "23.8 and 31.4 GHz channels are both missing"),
        (["amse_55", "mhse_55"], "mixes AMSU-A of Metop-A, MHS of Metop-A; split it"),
        (["aben_55", "mhse_55"], "mixes AMSU-B of NOAA-16, MHS of Metop-A; split it"),
    ],
)
def test_unusable_files_state_their_reason(real, names, reason):
    content = b"".join(real[name] for name in names)
    with pytest.raises(InputError, match=reason):
        read(content)
    with pytest.raises(InputError, match=reason):
        identify(io.BytesIO(content), "x")


def test_the_catalogue_accounts_for_every_real_file(data):
    catalogue = scan_archive([str(data / "bufr")])
    assert (len(catalogue.granules), len(catalogue.rejected), catalogue.passed_over) == (5, 2, 0)


def test_satellites_are_told_apart_within_a_message():
    with pytest.raises(InputError, match="mixes MHS of Metop-A, MHS of Metop-B"):
        read(scan(satellite=3 + VIEWS % 2))
    with pytest.raises(InputError, match="WMO satellite 999, which is not a known platform"):
        read(scan(satellite=999))


def test_other_kinds_are_passed_over():
    import eccodes

    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    station, hirs = eccodes.codes_get_message(handle), scan(sensor=0, sequence=310008)
    eccodes.codes_release(handle)
    for content in (station, hirs, b"Notes on BUFR files\n"):
        assert identify(io.BytesIO(content), "x") is None
    assert read(station, scan(), hirs).identical(read(scan()))


@settings(max_examples=4)
@given(st.randoms(use_true_random=False))
def test_headings_order_and_repeats_of_messages_change_nothing(real, random):
    messages = list(split(real["mhse_55"], "x"))
    messages += random.sample(messages, 2)
    random.shuffle(messages)
    bulletins = [b"0000777700\x01\r\r\n123\r\r\nIEMX01 EUMP 020023\r\r\n" + one + b"\r\r\n\x03" for one in messages]
    assert read(*bulletins).identical(read(real["mhse_55"]))


@pytest.mark.parametrize(("sequence", "compressed"), [(310008, True), (310010, True), (310010, False)])
def test_values_come_back_in_place(sequence, compressed):
    swath = read(scan(sequence=sequence, compressed=compressed))
    np.testing.assert_allclose(swath.tb.values[0, :, 2:], TB, atol=0.01)
    np.testing.assert_allclose(swath.lon.values[0], VIEWS * 0.2, atol=1e-4)
    assert (swath.lat == 10).all()


def test_line_numbers_may_restart_and_the_year_may_turn():
    swath = read(scan(0, 1), scan(2.667, 2), scan(5.333, 3), scan(6100, 1), scan(6102.667, 2))
    assert seconds(swath) == [0, 2.667, 5.333, 6100, 6102.667]


@pytest.mark.parametrize("numbered", [True, False])
def test_views_with_times_of_their_own_form_scans(numbered):
    line, view = np.divmod(np.arange(60), 30)
    time, tb = START + line * 8000 + view * 203, np.c_[200 + view, np.full(60, np.nan)]
    swath = read(bufr_message(time, line if numbered else np.nan, view + 1, tb, sensor=3, sequence=310009))
    assert seconds(swath) == [0, 8]
    assert finite_channels(swath) == ["23"]
    assert (swath.tb.values[..., 0] == 200 + np.arange(30)).all()


def test_missing_and_impossible_values_are_nan():
    tb = TB.copy()
    tb[0, 0], tb[1, 1], tb[2, 2], tb[:, 4] = np.nan, 0, 400, 0
    swath = read(scan(tb=tb, latitude=np.where(VIEWS == 90, np.nan, 10)))
    assert np.argwhere(np.isnan(swath.tb.values[0, :89, 2:6])).tolist() == [[0, 0], [1, 1], [2, 2]]
    assert np.isnan(swath.tb.values[0, 89]).all()
    assert "183_7" not in finite_channels(swath)


def test_only_fatal_flags_mask():
    swath = read(
        scan(0, 1, scanLineStatusFlagsForAtovs=1 << 23),  # do not use
        scan(3, 2, scanLineStatusFlagsForAtovs=1 << 21, scanLineQualityFlagsForAtovs=1 << 18),  # after a gap
        scan(6, 3, fieldOfViewQualityFlagsForAtovs=1 << 21),  # the second channel is unreasonable
    )
    assert np.isfinite(swath.tb.values[:, 0, 2:]).tolist() == [[0] * 5, [1] * 5, [1, 0, 1, 1, 1]]


def test_a_good_copy_of_a_scan_outranks_a_blank_one():
    good, blank = scan(), scan(line=700, tb=TB * np.nan)
    assert read(good, blank).identical(read(good))
    assert read(blank, good).identical(read(good))


def test_corrupt_times_are_dropped_but_many_are_not_dropped_unsaid():
    swath = read(scan(year=np.where(VIEWS == 1, 2030, 2012), month=np.where(VIEWS == 2, 11, 12)))
    assert seconds(swath) == [0]
    assert np.isnan(swath.lat.values[0]).nonzero()[0].tolist() == [0, 1]
    with pytest.raises(InputError, match="too long for one file"):
        read(scan(), scan(90 * 86_400))
    with pytest.raises(InputError, match="no scan has a valid time"):
        read(scan(hour=np.nan))


def test_a_broken_message_is_never_skipped():
    whole = scan()
    for broken, reason in [
        (whole[:-9], "truncated"),
        (whole[:-9] + whole, "lost its end"),
        (whole[4:] + whole, "lost its start"),
        (whole[:8] + bytes(3) + whole[11:], "do not add up"),
    ]:
        with pytest.raises(InputError, match=reason):
            read(whole, broken)


DAMAGE = """
import sys
from pathlib import Path
import numpy as np
from rainlib.errors import InputError
from rainlib.readers.bufr.messages import split
from rainlib.readers.registry import read_granule

assert "eccodes" not in sys.modules
random, refused = np.random.default_rng(0), 0
for name in ("mhse_55.bufr", "amsu-a-noaa-19.bufr"):
    *_, message = split(Path(sys.argv[1], name).read_bytes(), name)
    for at in range(8, 160):
        try:
            read_granule(message[:at] + random.bytes(1) + message[at + 1 :], name)
        except InputError as error:
            refused += "damaged: BUFR message 1" in error.reason
assert refused > 10

import h5py, netCDF4, numba
with h5py.File("memory", "w", driver="core", backing_store=False) as file:
    file["a"] = [2.0]
    assert numba.njit(lambda x: x + 1)(file["a"][0]) == 3
"""


def test_eccodes_loads_late_survives_damage_silently_and_lives_with_other_libraries(data):
    done = subprocess.run([sys.executable, "-c", DAMAGE, data / "bufr"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(("version", "product"), [(0, "BUFR-TA"), (2, "BUFR"), (np.nan, "BUFR")])
def test_antenna_temperatures_are_marked_and_not_changed(version, product):
    swath = read(scan(satelliteAntennaCorrectionsVersionNumber=version))
    assert swath.attrs["product"] == product
    assert swath.attrs.get("antenna_temperatures", 0) == (version == 0)
    np.testing.assert_allclose(swath.tb.values[0, :, 2:], TB, atol=0.01)
