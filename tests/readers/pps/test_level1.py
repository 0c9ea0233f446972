import re

import h5py
import numpy as np
import pytest

from rainlib.errors import InputError
from rainlib.readers.pps.layout import LAYOUTS
from rainlib.readers.registry import read_granule
from rainlib.sensors import INSTRUMENTS, PLATFORMS
from rainlib.sensors.geometry import distance_km
from rainlib.swath import pct89
from tests.support.granules import FILL, TB, write_granule

ONE_OF_EACH = list({platform.instrument.name: name for name, platform in PLATFORMS.items()}.values())


def read(path):
    return read_granule(path.read_bytes(), path.name)


def real(data, prefix):
    return next((data / "pps").glob(f"{prefix}*"))


def edited(path, edit):
    with h5py.File(path, "r+") as file:
        edit(file)
    return read(path)


def assign(path, *changes):
    with h5py.File(path, "r+") as file:
        for key, index, value in changes:
            file[key][index] = value
    return read(path)


def swap(file, key, values):
    del file[key]
    file[key] = values


def test_every_real_granule_opens(data):
    paths = sorted((data / "pps").glob("1[BC].*"))
    swaths = [read(path) for path in paths]
    assert {swath.attrs["instrument"] for swath in swaths} == set(LAYOUTS)
    for path, swath in zip(paths, swaths, strict=True):
        product, satellite, sensor, *_, version, _ = path.name.split(".")
        expected = {"product": product, "platform": f"{satellite}_{sensor}".lower(), "version": version, "simulated": 0}
        assert expected.items() <= swath.attrs.items()
        assert swath.lat.shape == (10, 10)
        assert bool(swath.tb.count()) == (sensor in ("TMI", "ATMS"))


def test_the_layouts_agree_with_the_real_files_own_descriptions(data):
    for path in (data / "pps").glob("1C.*"):
        instrument = INSTRUMENTS[path.name.split(".")[2].lower()]
        with h5py.File(path) as file:
            for group in LAYOUTS[instrument.name]:
                texts = re.split(r"\s\d+\)\s", file[group.name]["Tc"].attrs["LongName"].decode())[1:]
                for name, text in zip(group.channels, texts, strict=True):
                    if name:
                        channel, numbers = instrument.channel(name), [*map(float, re.findall(r"\d[\d.]*", text)), 0]
                        assert numbers[:2] == pytest.approx([channel.frequency_ghz, channel.sideband_ghz], abs=0.011)
                        assert not instrument.is_imager or f"{channel.polarisation}-pol" in text.lower()


def test_real_tmi_values(data):
    path = real(data, "1C.TRMM")
    swath = read(path)
    with h5py.File(path) as file:
        low, middle, high = (file[group]["Tc"][()] for group in ("S1", "S2", "S3"))
        np.testing.assert_array_equal(swath.lat, file["S2/Latitude"])
        km = distance_km(swath.lat[4, 2].item(), swath.lon[4, 2].item(), file["S3/Latitude"], file["S3/Longitude"])
    np.testing.assert_array_equal(swath.tb[..., :7], np.dstack([low, middle]))
    inside, pixel = high[km <= 8], swath.isel(scan=4, pixel=2)  # half the length of the 37 GHz footprint
    pct = pct89(*inside.T)
    np.testing.assert_allclose(pixel.tb[7:], inside.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose([pixel.pct_min, pixel.pct_std], [pct.min(), pct.std()], atol=1e-3)
    assert swath.tb.sel(channel="89v").count("scan").values.tolist() == [10] * 5 + [0] * 5
    assert swath.scan_time.values[0] == np.datetime64("1997-12-07T23:57:18.048")
    np.testing.assert_allclose(swath.incidence_angle, 53.13, atol=0.05)


def test_real_1c_differs_from_1b_by_the_intercalibration(data):
    difference = (read(real(data, "1C.TRMM")).tb - read(real(data, "1B.TRMM")).tb).mean(["scan", "pixel"])
    np.testing.assert_allclose(difference, [-0.90, -0.74, -0.44, -1.19, -0.31, 0.57, -1.34, -0.42, 0.54], atol=0.01)


def test_a_flagged_1b_scan_is_nan(data, tmp_path):
    path = tmp_path / "copy"
    path.write_bytes(real(data, "1B.TRMM").read_bytes())
    swath = assign(path, ("S2/scanStatus/dataQuality", 3, 1))
    assert swath.tb.sel(channel="37v").count("pixel").values.tolist() == [10] * 3 + [0] + [10] * 6


def test_real_atms_lists_its_183_ghz_channels_backwards(data):
    path = real(data, "1C.NOAA21")
    with h5py.File(path) as file:
        np.testing.assert_array_equal(read(path).tb.sel(channel=["183_7", "183_3", "183_1"]), file["S4/Tc"][..., 1::2])


def test_real_mhs_angle_loses_its_sign(data):
    assert read(real(data, "1C.NOAA18")).incidence_angle[0, 0] == pytest.approx(59.1)


@pytest.mark.parametrize("platform", ONE_OF_EACH)
def test_every_channel_sees_a_storm_in_the_same_place(tmp_path, platform):
    swath = read(write_granule(tmp_path, platform, scans=60, lon=179.9, rain=True))
    instrument = PLATFORMS[platform].instrument
    assert swath.tb.shape == (60, instrument.pixels, len(instrument.channels))
    middle = instrument.pixels // 2
    tb = swath.tb[10:50, middle - 10 : middle + 10]
    shares = []
    for channel in instrument.channels:
        if channel.companion:
            assert swath.tb.sel(channel=channel.name).count() == 0
        else:
            clear, rainy = TB[channel.name]
            shares.append((tb.sel(channel=channel.name).values - clear) / (rainy - clear))
    assert np.max(shares) > 0.9
    assert np.ptp(shares, axis=0).max() < 0.11  # a slip of one 10 km scan on the storm's flank gives 0.15


@pytest.mark.parametrize("platform", ["aqua_amsre", "gpm_gmi"])
def test_overlapping_granules_agree_away_from_their_ends(tmp_path, platform):
    track = {"epoch": "2005-07-25T00:10:00", "rain": True, "rain_at": (12, 0)}
    whole = read(write_granule(tmp_path, platform, scans=200, **track))
    later = read(write_granule(tmp_path, platform, whole.scan_time.values[70], scans=130, **track))
    assert later.isel(scan=slice(30, None)).identical(whole.isel(scan=slice(100, None)))


def test_amsre_works_without_its_89a_horn(tmp_path):
    both = read(write_granule(tmp_path, "aqua_amsre", rain=True))
    only_b = read(write_granule(tmp_path, "aqua_amsre", rain=True, dead=["S5"]))
    inside = {"scan": slice(0, 32), "pixel": slice(10, -10)}
    assert only_b.tb.isel(inside).notnull().all()
    assert abs(only_b.tb - both.tb).isel(inside).max() < 3
    assert (only_b.pct_std.isel(inside) > 1).any()


def test_quality_counts_by_its_sign(tmp_path):
    swath = assign(write_granule(tmp_path), ("S2/Quality", np.s_[0, :6], [0, 1, 104, -1, -10, -99]))
    assert swath.tb.sel(channel="37v")[0, :6].notnull().values.tolist() == [True] * 3 + [False] * 3
    assert swath.tb.sel(channel="10v").notnull().all()


def test_impossible_values_and_positions_are_nan(tmp_path):
    swath = assign(
        write_granule(tmp_path),
        ("S2/Tc", np.s_[0, :4, 0], [FILL, 0, 400, np.inf]),
        ("S2/Latitude", np.s_[1, 0], 95),
        ("S2/Longitude", np.s_[1, 1], FILL),
        ("S2/Quality", np.s_[1, 2], -3),
    )
    assert swath.tb[0].isnull().sum() == 4
    assert swath.lat.isnull().sum() == swath.lon[1, :3].isnull().sum() == 3
    assert swath.tb[1, :3].count() == 0


def test_a_missing_scan_stays_as_a_row(tmp_path):
    swath = assign(write_granule(tmp_path), *((f"S2/{key}", 5, FILL) for key in ("Tc", "Latitude", "Longitude")))
    assert np.flatnonzero(swath.tb.isnull().any(["pixel", "channel"])).tolist() == [5]


@pytest.mark.parametrize(("field", "value"), [("Year", -9999), ("Year", 2050), ("Hour", 24), ("DayOfMonth", 31)])
def test_a_scan_with_an_invalid_time_is_dropped(tmp_path, field, value):
    path = write_granule(tmp_path, start="2005-06-30T12:00", rain=True)
    whole = read(path)
    assert assign(path, (f"S2/ScanTime/{field}", 7, value)).identical(whole.drop_isel(scan=7))


@pytest.mark.parametrize(("own", "kept"), [(35, slice(2, 37)), (2886, slice(2, None))])
def test_overlap_scans_are_dropped(tmp_path, own, kept):
    path = write_granule(tmp_path)
    times = read(path).scan_time
    text = f"NumberScansBeforeGranule=2;\nNumberScansGranule={own};\nNumberScansAfterGranule=3;\n"
    swath = edited(path, lambda file: file["S2"].attrs.create("S2_SwathHeader", text))
    np.testing.assert_array_equal(swath.scan_time, times[kept])


@pytest.mark.parametrize("options", [{"scans": 0}, {"header": {"EmptyGranule": "EMPTY"}}])
def test_an_empty_granule_has_no_scans(tmp_path, options):
    assert read(write_granule(tmp_path, **options)).tb.shape == (0, 104, 9)


def test_a_simulated_granule_says_so(tmp_path):
    assert read(write_granule(tmp_path, header={"Simulated": "YES"})).attrs["simulated"] == 1


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda file: file.pop("S3"), "the group S3 is missing"),
        (lambda file: file.pop("S1/Tc"), "S1/Tc is missing"),
        (lambda file: swap(file, "S2/Tc", np.zeros((40, 104, 4))), "S2/Tc has shape"),
        (lambda file: swap(file, "S2/Latitude", np.zeros(40)), "S2/Latitude has shape"),
        (lambda file: swap(file, "S2/Latitude", np.zeros((40, 105))), "105 pixels in a scan, but TMI has 104"),
        (lambda file: swap(file, "S2/Latitude", np.zeros((30000, 1))), "30000 scans"),
        (lambda file: swap(file, "S2/Quality", "good"), "not an array of numbers"),
        (lambda file: swap(file, "S2/ScanTime/Year", np.full(40, -9999)), "no scan has a valid time"),
    ],
)
def test_a_wrong_layout_is_named(tmp_path, edit, reason):
    with pytest.raises(InputError, match=reason):
        edited(write_granule(tmp_path), edit)
