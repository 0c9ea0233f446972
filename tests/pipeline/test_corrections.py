"""The channels' sums and store, and corrections from the file to Level 2."""

import json

import numpy as np
import pytest

import rainlib
from rainlib.errors import RainlibError
from rainlib.level3.channels.sums import channel_fields, channel_sums
from rainlib.pipeline.products.channels import CHANNEL_NAMES
from rainlib.readers.registry import read_granule
from rainlib.retrieval.corrections import FORMAT, corrected
from rainlib.retrieval.prepare import PreparedScene
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from tests.support.commands import call
from tests.support.granules import write_granule
from tests.support.roots import assert_same_stores, changed, changed_steps, open_store, snapshot

TMI, SEA = "trmm_tmi", {"lon": -150, "rain": True, "noise": 0.5}
ONE_EACH = {platform.instrument.name: name for name, platform in PLATFORMS.items()}


def calibration(folder, months, **more):
    path = folder / "corrections.json"
    path.write_text(json.dumps({"format": FORMAT, "platforms": {TMI: months}}))
    return {"corrections": path, **more}


def swath_of(folder, platform=TMI, **options):
    path = write_granule(folder, platform, **SEA | options)
    return read_granule(path.read_bytes(), path.name)


def sums_of(swath):
    return channel_sums(PreparedScene(swath, Settings()))


@pytest.mark.parametrize("platform", ONE_EACH.values())
def test_the_screen_selects_no_error_away(tmp_path, platform):
    swath, instrument = swath_of(tmp_path, platform, scans=20), PLATFORMS[platform].instrument
    errors = np.linspace(-2, 3, len(instrument.channels), dtype="f4")
    clean, wrong = sums_of(swath), sums_of(swath.assign(tb=swath["tb"].copy(data=swath["tb"].values + errors)))
    assert set(instrument.channel_names) <= set(CHANNEL_NAMES)
    assert {name: one.shape for name, one in clean.items()} == {
        name: tuple(sizes.values()) for name, (_, sizes) in channel_fields(instrument).items()
    }
    np.testing.assert_array_equal(wrong["count"], clean["count"])
    count = clean["count"].sum(axis=(1, 2))
    assert 0.3 < count.max() / swath["lat"].size < 0.5
    shift = (wrong["total"] - clean["total"]).sum(axis=(1, 2))
    np.testing.assert_allclose(shift[count > 0] / count[count > 0], errors[count > 0], atol=0.01)


def test_rain_and_land_stay_out_of_the_sums(tmp_path):
    wet, dry = (sums_of(swath_of(tmp_path, rain=rain)) for rain in (True, False))
    means = [one["total"].sum(axis=(1, 2)) / one["count"].sum(axis=(1, 2)) for one in (wet, dry)]
    np.testing.assert_allclose(*means, atol=0.3)
    assert not sums_of(swath_of(tmp_path, lat=20, lon=10))["count"].any()


@pytest.mark.parametrize(("month", "expected"), [("2005-06", 0), ("2005-07", 1), ("2005-08", 1), ("2005-10", -2)])
def test_a_month_that_the_file_lacks_takes_the_latest_before_it(tmp_path, month, expected):
    months = {"2005-07": {"19v": {"correction": 1}}, "2005-09": {"19v": {"correction": -2}}}
    swath = swath_of(tmp_path, start=f"{month}-02", scans=3)
    change = corrected(swath, Settings.load(calibration=calibration(tmp_path, months)))["tb"] - swath["tb"]
    np.testing.assert_allclose(change.sel(channel="19v"), expected, atol=1e-4)
    assert not change.drop_sel(channel="19v").any()


def test_node_position_and_taper(tmp_path):
    swath = swath_of(tmp_path, rain=False, noise=0, scans=3)  # ascending, with 37V at 219 K
    entries = {
        "19v": {"correction": 1, "by_node": [0.5, -0.5], "by_position": [-1, 1]},
        "37v": {"correction": 2, "clear_k": 153},
    }
    settings = Settings.load(calibration=calibration(tmp_path, {"2005-07": entries}, warm_k=285))
    change = corrected(swath, settings)["tb"] - swath["tb"]
    np.testing.assert_allclose(change.sel(channel="19v")[1, [0, -1]], [0.5, 2.5], atol=1e-4)
    np.testing.assert_allclose(change.sel(channel="37v"), 1, atol=1e-4)
    cut = swath.isel(pixel=slice(5, 9))
    np.testing.assert_allclose((corrected(cut, settings)["tb"] - cut["tb"]).sel(channel="19v"), 1, atol=1e-4)


def test_retrieve_applies_them_before_every_algorithm(tmp_path):
    clean, warm = swath_of(tmp_path, noise=0), swath_of(tmp_path / "warm", noise=0, warm=3)
    entries = {str(name): {"correction": -3} for name in clean["channel"].values}
    settings = Settings.load(calibration=calibration(tmp_path, {"2005-07": entries}))
    expected, wrong, mended = rainlib.retrieve(clean), rainlib.retrieve(warm), rainlib.retrieve(warm, settings)
    assert (mended["corrected"].min(), wrong["corrected"].max()) == (1, 0)
    for name in ("rain_rate", "rain_rate_liu", "rain_rate_wilheit", "rain_rate_gsmap", "rain_rate_gprof"):
        np.testing.assert_allclose(mended[name], expected[name], atol=0.02)
        assert abs(wrong[name] - expected[name]).max() > 0.1


@pytest.mark.parametrize(
    ("platforms", "cause"),
    [
        ("{", "(Invalid JSON"),
        ('{"tmi": {}}', "unknown platform 'tmi'"),
        ('{"trmm_tmi": {"2005-13": {}}}', "2005-13"),
        ('{"trmm_tmi": {"2005-07": {"85v": {"correction": 1}}}}', "no channel '85v'"),
        ('{"trmm_tmi": {"2005-07": {"19v": {"correction": 200}}}}', "19v.correction"),
        ('{"trmm_tmi": {"2005-07": {"19v": {"correction": 1, "clear_k": NaN}}}}', "finite"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, platforms, cause):
    (tmp_path / "bad.json").write_text(f'{{"format": "{FORMAT}", "platforms": {platforms}}}')
    with pytest.raises(RainlibError, match=r"bad\.json") as caught:
        Settings.load(calibration={"corrections": tmp_path / "bad.json"})
    assert cause in str(caught.value)


def test_only_changed_months_become_due_and_the_departures_stay_as_read(run, source, root, tmp_path):
    for start in ("2005-07-31T22:00", "2005-08-01T01:00"):
        write_granule(source, start=start, scans=20, **SEA)
    run()
    rain, departures = open_store(root)["rain_rate"].load(), open_store(root, "channels")["departure"].load()
    assert departures.sel(platform=TMI, node="ascending", channel="37v").notnull().values.tolist() == [True, True]
    assert departures.count() == 2 * 9

    before, months = snapshot(root), {"2005-07": {"19v": {"correction": 0}}, "2005-08": {"19v": {"correction": -3}}}
    assert run(calibration=calibration(tmp_path, months)).windows == 1
    steps = changed_steps(before, snapshot(root))
    assert [steps[name] for name in (f"l2/{TMI}", "merged_3h", "monthly")] == [{1}] * 3
    assert open_store(root, f"l2/{TMI}")["corrected"][:, 0, 0].values.tolist() == [0, 1]
    assert not open_store(root)["rain_rate"][1].equals(rain[1])
    assert open_store(root, "channels")["departure"].equals(departures)

    before = snapshot(root)
    months["2005-08"]["19v"]["uncertainty"] = 0.1
    newer = calibration(tmp_path, months | {"2005-09": {"19v": {"correction": 1}}})
    assert not run(calibration=newer).wrote
    assert not changed(before, snapshot(root))
    run(out=tmp_path / "at_once", calibration=newer)
    assert_same_stores(root, tmp_path / "at_once")


def test_the_command_says_why_it_writes_nothing(run, source, root, tmp_path):
    write_granule(source, scans=20, **SEA)
    run(products="l2")
    for arguments, cause in {
        (root,): "too little clear ocean",
        (root, "--reference", "f13_ssmi"): "only of trmm_tmi",
        (root, "--reference", "nimbus"): "nimbus",
        (tmp_path / "nowhere",): "nowhere",
    }.items():
        done = call("calibrate", "sensors", *arguments, "-o", tmp_path / "out.json")
        assert (done.returncode != 0, cause in done.stderr) == (True, True), done.stderr
    assert not (tmp_path / "out.json").exists()
