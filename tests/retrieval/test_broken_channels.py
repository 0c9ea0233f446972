import numpy as np
import pytest

from rainlib import Settings, retrieve
from rainlib.readers.registry import read_granule
from rainlib.readers.table.pixels import read_table
from rainlib.retrieval.broken_channels import broken_channels
from rainlib.retrieval.prepare import PreparedScene
from rainlib.retrieval.quality import Quality
from rainlib.sensors import get_instrument
from rainlib.swath import ENVIRONMENT_FIELDS, instrument_of, make_swath


def granule(path):
    return read_granule(path.read_bytes(), path.name)


def table(path):
    return read_table(path.read_bytes(), path.name, get_instrument(path.name.split("_")[0])).swath


def broken(swath):
    return broken_channels(swath, instrument_of(swath))


def changed(swath, channel, change):
    swath = swath.copy(deep=True)
    plane = swath.tb.values[..., instrument_of(swath).channel_names.index(channel)]
    plane[:] = change(plane)
    return swath


def flagged(level2):
    return level2.quality.values & int(Quality.CHANNEL_LEFT_OUT) != 0


@pytest.fixture(scope="module")
def mhs(data):
    return granule(next((data / "orbits").glob("*MHS*")))


@pytest.fixture(scope="module")
def amsr2(data):
    return table(data / "matchups" / "amsr2_orbit.csv")


def test_sound_tables_keep_every_channel(data):
    swaths = [table(path) for path in (data / "matchups").glob("*.csv")]
    assert len(swaths) >= 8
    for swath in swaths:
        assert broken(swath) == broken(swath.drop_vars(ENVIRONMENT_FIELDS, errors="ignore")) == []


def test_sound_granules_keep_every_channel(data, mhs):
    paths = [*(data / "pps").glob("1[BC]*"), *(data / "bufr").glob("mhs*")]
    for swath in (mhs, *map(granule, paths)):
        assert PreparedScene(swath, Settings()).left_out == ()


def test_no_small_part_of_a_real_orbit_loses_a_channel(mhs):
    assert not any(broken(mhs.isel(scan=slice(start, start + 20))) for start in range(0, mhs.sizes["scan"], 20))


def test_the_noise_of_noaa16_is_named_and_flagged(data):
    swath = granule(data / "bufr" / "aben_55.bufr")
    assert PreparedScene(swath, Settings()).left_out == ("183_1", "183_3", "183_7")
    assert flagged(retrieve(swath)).all()


@pytest.mark.parametrize(("channel", "kelvins"), [("37v", 10), ("37v", -15), ("19v", 15), ("19h", -15), ("89v", 20)])
def test_an_offset_is_blamed_on_its_own_channel(amsr2, channel, kelvins):
    assert broken(changed(amsr2, channel, lambda tb: tb + kelvins)) == [channel]


def test_ordinary_calibration_errors_are_left_to_the_corrections(amsr2):
    for errors in np.random.default_rng(0).uniform(-4, 4, (10, amsr2.sizes["channel"])):
        assert broken(amsr2.assign(tb=amsr2.tb + errors)) == []


def test_noisy_and_stuck_channels_are_found(mhs):
    noise = np.random.default_rng(0).normal(0, 7, mhs.lat.shape)
    assert broken(changed(mhs, "150", lambda tb: tb + noise)) == ["150"]
    assert broken(changed(mhs, "183_3", lambda tb: 255)) == ["183_3"]


def test_the_rain_at_sea_carries_on_without_a_channel_that_jumped(amsr2):
    clean, jumped = retrieve(amsr2), retrieve(changed(amsr2, "37v", lambda tb: tb + 15))
    assert flagged(jumped).all()
    assert not flagged(clean).any()
    before, after = (float(one.rain_rate.where(clean.surface_type == 0).sum()) for one in (clean, jumped))
    assert after == pytest.approx(before, rel=0.1)


@pytest.mark.parametrize(
    ("platform", "day", "lost"),
    [
        ("f17_ssmis", "2016-03-31", ()),
        ("f17_ssmis", "2016-04-01", ("37v",)),
        ("f18_ssmis", "2016-04-01", ()),
        ("f15_ssmi", "2006-07-31", ()),
        ("f15_ssmi", "2006-08-01", ("22v",)),
        ("aqua_amsre", "2005-01-01", ()),  # the B horn carries on
    ],
)
def test_a_known_event_leaves_its_channel_out(platform, day, lost):
    instrument = get_instrument(platform)
    tb = np.full((1, 1, len(instrument.channels)), 220)
    swath = make_swath(instrument, tb=tb, lat=[[0]], lon=[[0]], scan_time=[day], platform=platform)
    scene = PreparedScene(swath, Settings())
    assert scene.left_out == lost
    assert tuple(name for name in instrument.channel_names if np.isnan(scene.tb(name)).all()) == lost
    assert np.isfinite(scene.observed).all()


def test_the_footprints_of_tmi_follow_its_orbit():
    tb = [[[185, 115, 240, 205, 260, 255, 240, 255, 250]]]
    low, high = (
        make_swath(get_instrument("tmi"), tb=tb, lat=[[5]], lon=[[160]], scan_time=[day])
        for day in ("2001-07-25", "2002-07-25")
    )
    sizes = [PreparedScene(swath, Settings()).instrument.channel("37v").footprint_km for swath in (low, high)]
    assert np.allclose(sizes, [(16, 9), (18.4, 10.3)], atol=0.05)
    before, after = retrieve(low), retrieve(high)
    for name in ("rain_rate", "rain_rate_wilheit"):
        assert 1.005 < after[name].item() / before[name].item() < 1.08
