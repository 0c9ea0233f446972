"""Where observations land, and that the way work is cut up does not matter. The granules are synthetic."""

import shutil

import numpy as np
import pytest

import rainlib
from rainlib.sensors import get_platform
from tests.support.granules import write_granule
from tests.support.roots import PRODUCT_STORES, assert_same_stores, changed_steps, open_store, snapshot

TMI = "l2/trmm_tmi"


def scans_per_window(root):
    return open_store(root, TMI)["scan_time"].count("scan").values.tolist()


def test_a_swath_across_180_degrees_lands_on_both_edges(run, source, root):
    write_granule(source, lon=180, rain=True)
    run()
    rain = open_store(root)["rain_rate"].isel(time=0)
    assert rain.isel(lon=0).max() > 0 and rain.isel(lon=-1).max() > 0
    assert rain.sel(lon=slice(-170, 170)).count() == 0


@pytest.mark.parametrize("midnight", ["2005-07-26", "2006-01-01"])
def test_a_granule_across_midnight_splits_by_scan_time(run, source, root, midnight):
    midnight = np.datetime64(midnight, "s")
    write_granule(source, start=midnight - 30, lon=-150)
    summary = run()
    assert (summary.windows, summary.maps) == (2, 2)
    level2, merged = open_store(root, TMI), open_store(root)
    np.testing.assert_array_equal(level2["time"], [midnight - 3 * 3600, midnight])
    assert scans_per_window(root) == [16, 24]
    assert (level2["scan_time"][0, :16] < midnight).all() and (level2["scan_time"][1, :24] >= midnight).all()
    assert merged["observation_minute"][0].min() >= 179 and merged["observation_minute"][1].max() <= 1
    assert level2["complete"].values.all() and merged["complete"].values.all()


def test_a_second_copy_counts_once(run, source, root, tmp_path):
    path = write_granule(source, lon=-150, rain=True)
    run(out=tmp_path / "single")
    shutil.copy(path, source / "renamed.h5")
    shutil.copytree(source, tmp_path / "mirror")
    assert run(sources=[source, tmp_path / "mirror"]).granules == 4
    assert_same_stores(root, tmp_path / "single")


def test_a_later_version_replaces_the_earlier_and_an_earlier_one_changes_nothing(run, source, root, tmp_path):
    write_granule(source, lon=-150, version="V06A")
    run()
    assert open_store(root)["rain_rate"].max() == 0
    newest = write_granule(source, lon=-150, version="V07A", rain=True)
    assert run().windows == 1
    before = snapshot(root)
    write_granule(source, lon=-150, version="V05A")
    assert run().windows == 0
    assert changed_steps(before, snapshot(root)) == {}
    run(sources=newest, out=tmp_path / "newest")
    assert_same_stores(root, tmp_path / "newest")


def test_a_period_is_widened_to_whole_windows(run, source, root):
    for orbit, start in enumerate(["00:10", "01:30", "02:50", "03:10"]):
        write_granule(source, start=f"2005-07-25T{start}", orbit=orbit)
    summary = run(start="2005-07-25T01:00", end="2005-07-25T02:00")
    assert (summary.granules, summary.outside) == (3, 1)
    assert scans_per_window(root) == [120]


def test_a_new_platform_joins_a_root(run, source, root, tmp_path):
    write_granule(source, lon=-150, rain=True)
    run()
    before = snapshot(root)
    write_granule(source, "f13_ssmi", start="2005-07-25T01:00", scans=20, lon=-150)
    assert run().due == {"f13_ssmi": 1}
    steps = {name: {0} for name in ("l2/f13_ssmi", *PRODUCT_STORES)}
    assert changed_steps(before, snapshot(root)) == steps | {"hourly": {0, 1, 2}}
    both = sum(1 << get_platform(name).index for name in ("trmm_tmi", "f13_ssmi"))
    assert (open_store(root, mask_and_scale=False)["source"] == both).any()
    run(out=tmp_path / "together")
    assert_same_stores(root, tmp_path / "together")


def test_values_do_not_depend_on_batch_days(run, source, root, tmp_path):
    write_granule(source, start="2005-07-25T23:59:30", lon=-150, rain=True)
    write_granule(source, start="2005-07-26T00:20", lon=-140, rain=True, orbit=2)
    run(batch_days=1)
    run(batch_days=31, out=tmp_path / "month")
    assert scans_per_window(root) == [16, 64]
    assert_same_stores(root, tmp_path / "month")


def test_the_python_functions_give_the_stored_values(run, source, root):
    track = {"epoch": "2005-07-25T02:59", "lon": -150, "rain": True, "rain_at": (3.5, -150), "noise": 0.5}
    write_granule(source, start="2005-07-25T02:59:00", **track)
    write_granule(source, start="2005-07-25T02:59:57", orbit=2, **track)
    run()
    expected = rainlib.retrieve(rainlib.open_archive(source)).compute(scheduler="synchronous")
    stored = rainlib.open_product(root, TMI, mask_and_scale=False, chunks=None)
    assert (expected["rain_rate"].max(["scan", "pixel"]) > 1).all()
    for name in [*expected.data_vars, "time", "lat", "lon", "scan_time"]:
        assert np.array_equal(stored[name].values, expected[name].values, equal_nan=True), name
