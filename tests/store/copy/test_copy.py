"""``rainlib copy`` on a small root."""

import shutil

import numpy as np
import pytest
import xarray as xr

from rainlib.errors import StoreError, UsageError
from rainlib.pipeline.opening import open_product
from rainlib.pipeline.run import process
from rainlib.pipeline.status import read_status
from rainlib.settings import Settings
from rainlib.store.copy import series
from rainlib.store.copy.root import copy_root
from rainlib.store.copy.store import StoreCopy
from rainlib.store.root import Root
from tests.support.commands import call
from tests.support.granules import write_granule
from tests.support.roots import PRODUCT_STORES, assert_same_stores, open_store, snapshot, store_names, write_step

FIRST, SECOND = np.datetime64("2005-07-25T00:00:00"), np.datetime64("2005-07-25T06:00:00")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("in")
    write_granule(folder, start="2005-07-25T00:10:00", lon=180, rain=True)
    write_granule(folder, start="2005-07-25T06:10:00", lon=180, rain=2, orbit=2)
    return folder


@pytest.fixture(scope="module")
def run(source, scheduler):
    def run(out, *more):
        values = {"scheduler": scheduler, "algorithms": "liu", "map": {"resolution": 2}}
        return process(Settings.load(sources=[source, *more], out=out, **values))

    return run


@pytest.fixture(scope="module")
def root(run, tmp_path_factory):
    out = tmp_path_factory.mktemp("root")
    run(out)
    return out


@pytest.fixture
def dest(tmp_path):
    return tmp_path / "copy"


@pytest.mark.slow
def test_a_root_moves_to_s3_and_back_with_nothing_due(root, run, bucket, dest):
    copy_root(root, bucket)
    assert run(bucket).due == {}
    copy_root(bucket, dest)
    assert_same_stores(root, dest)
    cut = f"{bucket}-cut"
    copy_root(bucket, cut, region="-10,10,170,180", layout="series")
    assert open_store(cut)["rain_rate"].equals(
        open_store(root)["rain_rate"].sel(lat=slice(-10, 10), lon=slice(170, 180))
    )


def test_an_earlier_origin_makes_room_for_a_backfill(root, run, dest, tmp_path):
    before = snapshot(root)
    assert call("copy", root, dest, "--origin", "2005-06-30").returncode == 0
    assert snapshot(root) == before
    moved = snapshot(dest)
    assert moved["l2/trmm_tmi.zarr/sums/packed/c/200/0"][0] == before["l2/trmm_tmi.zarr/sums/packed/c/0/0"][0]
    run(dest)
    assert snapshot(dest) == moved
    write_granule(tmp_path / "early", start="2005-06-30T00:10:00", orbit=3)
    summary = run(dest, tmp_path / "early")
    assert (summary.windows, summary.maps, summary.months) == (1, 1, 1)
    for name in store_names(root):
        old, new = open_store(root, name), open_store(dest, name)
        assert new["complete"][0]
        xr.testing.assert_identical(new.sel(time=old["time"]), old)


def test_a_cut_says_what_it_is_and_refuses_runs(root, run, dest):
    result = call("copy", root, dest, "--start", "2005-07-25T04", "--region", "-4,0,176,-178")
    excerpt = "from 2005-07-25T03, region -4,0,176,-178"
    assert excerpt in result.stdout
    assert excerpt in call("status", dest).stdout
    maps, old = open_store(dest), open_store(root).isel(time=[1, 2])
    assert maps.attrs["rainlib_excerpt"] == excerpt
    assert maps["lon"].values.tolist() == [177, 179, 181]
    assert maps["complete"].values.tolist() == [False, True]
    assert maps["rain_rate"].notnull().any()
    np.testing.assert_array_equal(maps["rain_rate"], old["rain_rate"].sel(lat=[-3, -1], lon=[177, 179, -179]))
    boxes = {"lat": [-2.5], "lon": [177.5, -177.5]}
    for name in ("monthly", "offsets"):
        counts = open_store(root, name)["sample_count"].sel(boxes)
        np.testing.assert_array_equal(open_store(dest, name)["sample_count"], counts)
    swath, cut = (open_store(place, "l2/trmm_tmi").sel(time=SECOND).isel(scan=slice(40)) for place in (root, dest))
    crossing = ((swath["lat"] <= 0) & ((swath["lon"] >= 176) | (swath["lon"] <= -178))).any("pixel").values
    assert 0 < crossing.sum() == cut["scan_time"].count() < 40
    assert cut["rain_rate"][: crossing.sum()].equals(swath["rain_rate"][crossing])
    with pytest.raises(StoreError, match="is an excerpt"):
        run(dest)


def test_the_series_layout_holds_the_same_maps(root, dest, tmp_path, monkeypatch):
    monkeypatch.setattr(series, "STEPS", 2)
    copy_root(root, dest, layout="series", origin="2005-07-24T18")
    copy_root(dest, tmp_path / "again")
    assert store_names(dest) == PRODUCT_STORES
    for place in (dest, tmp_path / "again"):
        maps = open_store(place, mask_and_scale=False)
        assert maps["rain_rate"].encoding["chunks"] == (2, 10, 10)
        xr.testing.assert_equal(maps.isel(time=slice(2, None)), open_store(root, mask_and_scale=False))
    assert open_product(dest)["rain_rate"].chunks == ((2, 2, 1), (60,), (100, 80))
    with pytest.raises(UsageError, match="series layout"):
        copy_root(dest, tmp_path / "cut", start=SECOND)


def test_steps_that_are_being_written_are_not_taken_for_whole(root, run, dest, tmp_path, monkeypatch):
    live = Root(shutil.copytree(root, tmp_path / "live"))
    maps, copy_objects = live.store("merged_3h", live.open()), StoreCopy._copy_objects
    maps.begin([FIRST])

    def rewrite_meanwhile(self, name, index):
        if (self.source.url, name, index) == (maps.url, "rain_rate", 2):
            maps.begin([SECOND])
            write_step(maps, SECOND, {"rain_rate": np.full((60, 180), 99, np.float32)})
            maps.finish({SECOND: 1})
        copy_objects(self, name, index)

    monkeypatch.setattr(StoreCopy, "_copy_objects", rewrite_meanwhile)
    assert copy_root(live.url, dest).interrupted["merged_3h"] == 2
    assert not open_store(dest)["complete"].any()
    assert run(dest).maps == 2
    assert_same_stores(root, dest)


def test_an_interrupted_copy_takes_no_runs_and_can_be_repeated(root, run, dest, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(StoreCopy, "_copy_objects", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            copy_root(root, dest)
    assert read_status(dest).unfinished_copy
    assert not open_store(dest, "l2/trmm_tmi")["complete"].any()
    with pytest.raises(StoreError, match="unfinished copy"):
        run(dest)
    with pytest.raises(StoreError, match="not empty"):
        copy_root(root, dest, origin="2005")
    copy_root(root, dest)
    assert_same_stores(root, dest)
    with pytest.raises(StoreError, match="not empty"):
        copy_root(root, dest)


def test_other_data_is_never_overwritten(root, dest):
    dest.mkdir()
    (dest / "notes.txt").write_text("mine")
    before = snapshot(dest), snapshot(root)
    for place in (dest, dest / "notes.txt", root, root / "inside"):
        assert call("copy", root, place).returncode == 2
    assert (snapshot(dest), snapshot(root)) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--origin", "2006"], "use --start"),
        (["--start", "2006"], "nothing to copy"),
        (["--end", "2004"], "nothing to copy"),
        (["--region", "1,2,3"], "four numbers"),
    ],
)
def test_a_bad_request_writes_nothing(root, dest, options, message):
    result = call("copy", root, dest, *options)
    assert (result.returncode, dest.exists()) == (2, False)
    assert message in result.stderr
