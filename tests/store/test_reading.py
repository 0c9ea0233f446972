"""``open_product`` and ``read_status`` on a small root."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

from rainlib.errors import MissingBucketError, StoreError, UsageError
from rainlib.pipeline.opening import open_product
from rainlib.pipeline.products.merged import map_schema
from rainlib.pipeline.status import read_status
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.ledger import FileRecord, InputRecord, MonthRecord, Unidentified, WindowRecord
from rainlib.store.root import Root
from rainlib.store.schema import level2_schema
from tests.support.roots import write_step

SETTINGS = Settings.load(map={"resolution": 5})


def build(url):
    """Maps at 03 and 12 UTC are whole, and the one at 15 was interrupted."""
    root = Root(url)
    manifest = root.admit(SETTINGS, np.datetime64("2005-07-25T00:00:00"))
    root.manifest.save(manifest)
    times = [manifest.axis.time(index) for index in (1, 4, 5)]
    store = root.store("merged_3h", manifest)
    store.prepare(map_schema(SETTINGS), manifest.store_attrs, times[-1])
    store.begin(times)
    write_step(store, times[0], {"rain_rate": np.full((24, 72), 2, np.float32)})
    store.finish(dict.fromkeys(times[:2], 1))
    return root


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = build(tmp_path_factory.mktemp("root"))
    manifest = root.open()
    schema = level2_schema(PLATFORMS["trmm_tmi"], SETTINGS)
    root.level2("trmm_tmi", manifest).prepare(schema, manifest.store_attrs, manifest.axis.origin)
    return root


def test_a_product_is_lazy_with_a_chunk_per_step(root):
    maps = open_product(root.url)
    assert maps["rain_rate"].chunks == ((1,) * 6, (24,), (72,))
    np.testing.assert_array_equal(maps["rain_rate"][:2, 0, 0], [np.nan, 2])
    assert open_product(root.url, mask_and_scale=False)["source"].dtype == np.uint64


def test_an_unwritten_level2_step_is_missing_throughout(root):
    step = open_product(root.url, "l2/TRMM_TMI.zarr", chunks=None).isel(time=0, scan=slice(2))
    for name in ("rain_rate", "quality", "surface_type", "lat", "scan_time"):
        assert step[name].isnull().all(), name


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [("2005-07-25T04", "2005-07-25T09", [3, 6]), (None, "2005-07-25T03:01", [0, 3]), ("2006", None, [])],
)
def test_a_period_keeps_the_steps_that_overlap_it(root, start, end, hours):
    assert [time.hour for time in open_product(root.url, start=start, end=end).indexes["time"]] == hours


def test_a_backward_period_is_an_error(root):
    with pytest.raises(UsageError, match="later than"):
        open_product(root.url, start="2006", end="2005")


def test_what_is_not_there_is_explained(root, place):
    with pytest.raises(StoreError, match="no such store; the root has Level 2 of trmm_tmi"):
        open_product(root.url, "l2/gpm_gmi")
    with pytest.raises(UsageError, match="unknown product 'maps'"):
        open_product(root.url, "maps")
    with pytest.raises(StoreError, match="no such store"):
        open_product(place)
    with pytest.raises(StoreError, match="not a rainlib root"):
        read_status(place)


def test_a_store_in_a_missing_bucket_is_named(s3):
    with pytest.raises(MissingBucketError, match=r"s3://absent/out.*the bucket does not exist"):
        open_product("s3://absent/out")


def test_a_newer_format_is_refused(root, tmp_path):
    shutil.copytree(root.store_url("merged_3h"), tmp_path / "merged_3h.zarr")
    zarr.open_group(tmp_path / "merged_3h.zarr").update_attributes({"rainlib_format_version": 99})
    with pytest.raises(StoreError, match="Upgrade rainlib"):
        open_product(tmp_path)


def test_a_store_whose_creation_was_interrupted_is_explained(tmp_path):
    zarr.create_group(tmp_path / "merged_3h.zarr", attributes={"rainlib_format_version": 1})
    with pytest.raises(StoreError, match="no consolidated metadata"):
        open_product(tmp_path)


def test_a_root_on_s3_reads_the_same(root, bucket):
    build(bucket)
    assert open_product(bucket)[["rain_rate", "complete"]].equals(open_product(root.url)[["rain_rate", "complete"]])
    assert read_status(bucket).stores["merged_3h"] == read_status(root.url).stores["merged_3h"]


def test_status_tells_whole_missing_and_interrupted_windows(root):
    stores = read_status(root.url).stores
    assert stores["merged_3h"].model_dump() == {
        "first": "2005-07-25T03",
        "last": "2005-07-25T15",
        "complete": 2,
        "missing": [("2005-07-25T06", "2005-07-25T09")],
        "interrupted": [("2005-07-25T15", "2005-07-25T15")],
        "science_versions": {1: [("2005-07-25T03", "2005-07-25T03"), ("2005-07-25T12", "2005-07-25T12")]},
    }
    assert (stores["l2/trmm_tmi"].first, stores["l2/trmm_tmi"].complete) == (None, 0)


def test_status_names_each_rejected_file_once(root):
    file = {"size": 1, "tag": "t", "rejected": "truncated"}
    bad = InputRecord(url="/in/a.HDF5", start="", end="", product="1C", version="7", **file)
    windows = {"2005-07-25T00": WindowRecord(inputs=[bad]), "2005-07-25T03": WindowRecord(inputs=[bad], kept="gone")}
    root.ledger.month("2005-07").save(MonthRecord(level2={"trmm_tmi": windows}))
    root.ledger.unidentified.save(Unidentified(files=[FileRecord(url="/in/b.HDF5", **file)]))
    status = read_status(root.url)
    assert [(item.name, item.reason, item.windows) for item in status.rejected] == [
        ("b.HDF5", "truncated", []),
        ("a.HDF5", "truncated", list(windows)),
    ]
    assert [(item.window, item.reason) for item in status.kept] == [("2005-07-25T03", "gone")]


def test_the_manuals_recipe_returns_only_whole_windows(root):
    manual = (Path(__file__).parents[2] / "docs" / "stores.md").read_text()
    scope = {"xr": xr}
    exec(re.search(r"```python\n(def read_whole.*?)```", manual, re.DOTALL)[1], scope)
    assert (scope["read_whole"](root.store_url("merged_3h"), "2005-07-25T03:00") == 2).all()
    assert scope["read_whole"](root.store_url("merged_3h"), "2005-07-25T15:00") is None
