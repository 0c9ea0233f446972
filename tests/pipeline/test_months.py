"""The stores of offsets and monthly totals, as ``run`` keeps them. The granules are synthetic."""

import shutil
import warnings
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

import rainlib
from rainlib.errors import StoreError
from rainlib.level3.monthly.month import Month
from rainlib.level3.monthly.sums import window_sums
from rainlib.pipeline.opening import read_month_sums
from rainlib.pipeline.run import process
from rainlib.pipeline.status import read_status
from rainlib.readers.registry import read_granule
from rainlib.retrieval.level2 import retrieve_scene
from rainlib.retrieval.scene import Scene
from rainlib.sensors import PLATFORMS, as_flown
from rainlib.settings import Settings
from rainlib.store.root import Root
from tests.support.granules import write_granule
from tests.support.roots import assert_same_stores, changed, changed_steps, open_store, snapshot

DAYS = ["2005-07-29", "2005-07-30", "2005-07-31", "2005-08-01", "2005-08-02"]
STARTS = ["2005-07-29T03:10", "2005-07-30T12:10", "2005-07-31T23:59:00"]  # the last runs on into August
MAP = {"resolution": 1.0}
TMI = PLATFORMS["trmm_tmi"]
BOX = {"lat": 2.5, "lon": -147.5}


def granule(folder, start, **options):
    return write_granule(
        folder, start=start, **({"scans": 60, "lat": 0.5, "lon": -147.5, "rain": True, "noise": 0.5} | options)
    )


@pytest.fixture(scope="module")
def built(tmp_path_factory, scheduler):
    """A folder with granules in ``in``, and the root that one run made of them in ``out``."""
    folder = tmp_path_factory.mktemp("months")
    for number, start in enumerate(STARTS):
        granule(folder / "in", start, orbit=number, warm=number)
    summary = process(Settings.load(sources=folder / "in", out=folder / "out", scheduler=scheduler, map=MAP))
    assert (summary.months, summary.errors) == (2, [])
    assert "Months: 2 of offsets and totals and 2 of the monthly totals written" in summary.lines()
    return folder


@pytest.fixture
def existing(built, source, root):
    shutil.copytree(built / "in", source)
    shutil.copytree(built / "out", root)


def test_plain_xarray_selects_by_name_without_warnings(built):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        monthly, offsets, level2 = (
            xr.open_zarr(built / f"out/{name}.zarr") for name in ("monthly", "offsets", "l2/trmm_tmi")
        )
        assert monthly["rain_best"].sel(platform="trmm_tmi", time="2005-07-01", **BOX) > 0
        assert offsets["sample_count"].sel(platform="trmm_tmi", subset="all", channel="19v").sum() > 0
        assert monthly["rain_best"].sel(platform="gpm_gmi").isnull().all()
    assert monthly["platform"].size == 64
    assert all(monthly["platform"].values[platform.index] == name for name, platform in PLATFORMS.items())
    assert offsets["offset"].dims == ("time", "platform", "subset", "channel", "lat", "lon")
    assert set(level2.dims) == {"time", "bounds", "scan", "pixel"}
    assert rainlib.open_product(built / "out", "offsets", start="2005-08-15").sizes["time"] == 1


def test_absent_platforms_cost_no_objects(built):
    boxes = [path.split("/") for path in snapshot(built / "out") if path.startswith(("monthly.", "offsets"))]
    assert {int(parts[4]) for parts in boxes if len(parts) > 5} == {TMI.index}


def test_months_split_at_midnight_and_say_that_they_are_partly_observed(built):
    monthly = rainlib.open_product(built / "out", "monthly", chunks=None).sel(platform="trmm_tmi")
    edges = np.array([["2005-07", "2005-08"], ["2005-08", "2005-09"]], "datetime64[ns]")
    np.testing.assert_array_equal(monthly["time_bounds"], edges)
    assert monthly["complete"].values.all()
    assert monthly["windows_observed"].values.tolist() == [3, 1]
    np.testing.assert_allclose(monthly["observed_fraction"], [3 / 248, 1 / 248])
    assert monthly["days_observed"].max(["lat", "lon"]).values.tolist() == [3, 1]
    status = read_status(built / "out")
    assert (status.stores["monthly"].first, status.stores["offsets"].last) == ("2005-07", "2005-08")
    assert [(item.month, item.windows_observed, item.windows) for item in status.partly_observed] == [
        ("2005-07", 3, 248),
        ("2005-08", 1, 248),
    ]


def test_stored_sums_and_totals_are_those_of_the_array_functions(built):
    settings, july = Settings.load(map=MAP), np.datetime64("2005-07")
    month, added = Month(july, as_flown(TMI.instrument, july), settings), {}
    for path, window in zip(sorted((built / "in").iterdir()), ["29T03", "30T12", "31T21"], strict=True):
        swath = read_granule(path.read_bytes(), path.name)
        scene = Scene(swath.isel(scan=swath["scan_time"].values < july + 1), settings)
        sums = window_sums(scene, retrieve_scene(scene))
        month.add(np.datetime64(f"2005-07-{window}", "s"), sums)
        added = {name: added.get(name, 0) + values.astype(float) for name, values in sums.items()}
    for name, values in read_month_sums(built / "out", "trmm_tmi", "2005-07").items():
        assert np.array_equal(values, added[name]), name
    for product, expected in zip(("offsets", "monthly"), month.finish(), strict=True):
        stored = open_store(built / "out", product, mask_and_scale=False).isel(time=0, platform=TMI.index)
        for name, values in expected.items():
            assert np.array_equal(stored[name], values.astype(stored[name].dtype), equal_nan=True), name
    with pytest.raises(StoreError, match="trmm_tmi has no scans in 2005-09"):
        read_month_sums(built / "out", "trmm_tmi", "2005-09")


@pytest.mark.parametrize("order", [1, -1], ids=["day by day", "in reverse"])
def test_the_order_of_days_does_not_matter(run, built, root, order):
    for start, end in list(pairwise(DAYS))[::order]:
        assert run(sources=built / "in", start=start, end=end, origin="2005-07-29T03").months == 1
    assert_same_stores(root, built / "out")


def test_a_late_granule_redoes_only_its_own_month_and_platform_without_the_others(run, source, root, existing):
    shutil.rmtree(source)
    before = snapshot(root)
    granule(source, "2005-07-30T06:10", platform="f13_ssmi", scans=20)
    assert run(dry_run=True).months_due == 1
    assert run(start="2005-07-30T06", end="2005-07-30T09").months == 1
    after = snapshot(root)
    assert changed_steps(before, after)["monthly"] == changed_steps(before, after)["offsets"] == {0}
    boxes = [path.split("/") for path in changed(before, after) if path.startswith(("monthly.", "offsets"))]
    assert {int(parts[4]) for parts in boxes if len(parts) > 5} == {PLATFORMS["f13_ssmi"].index}
    monthly = open_store(root, "monthly")
    assert monthly["revision"].values.tolist() == [2, 1]
    assert monthly["windows_observed"].sel(platform=["trmm_tmi", "f13_ssmi"])[0].values.tolist() == [3, 1]
    assert run().months == 0
    assert not changed(after, snapshot(root))


def test_a_month_whose_markers_are_out_of_step_is_redone_by_a_run_over_part_of_it(run, built, root, existing):
    store = Root(root).store("offsets", Root(root).open(), "month")
    store.begin([np.datetime64("2005-07")])
    shutil.rmtree(root / "offsets.zarr/sample_count/c/0")
    assert read_status(root).stores["offsets"].interrupted == [("2005-07", "2005-07")]
    summary = run(start="2005-07-30", end="2005-07-31")
    assert (summary.windows, summary.maps, summary.months) == (0, 0, 1)
    assert_same_stores(root, built / "out")


def test_an_interrupted_window_outside_the_period_neither_holds_up_nor_shrinks_its_month(
    run, built, source, root, existing
):
    Root(root).level2("trmm_tmi", Root(root).open()).begin([np.datetime64("2005-07-29T03")])
    assert run(start="2005-07-30", end="2005-07-31").months == 0
    granule(source, "2005-07-30T06:10", lon=-137.5, scans=20)
    assert run(start="2005-07-30", end="2005-07-31").months == 1
    now, before = (open_store(one, "monthly")["sample_count"].sel(platform="trmm_tmi") for one in (root, built / "out"))
    assert now.sel(BOX).equals(before.sel(BOX))
    assert now.sum() > before.sum()
    assert run(start="2005-07-30", end="2005-07-31").months == 0


def test_a_platform_of_a_later_release_fits_an_existing_store(run, source, root, monkeypatch):
    granule(source, STARTS[0], scans=10)
    with monkeypatch.context() as patch:
        patch.delitem(PLATFORMS, "f13_ssmi")
        run()
    assert "f13_ssmi" not in open_store(root, "monthly")["platform"].values
    granule(source, STARTS[0], platform="f13_ssmi", scans=10)
    run()
    for name in ("monthly", "offsets"):
        assert open_store(root, name)["sample_count"].sel(platform="f13_ssmi").sum() > 0
