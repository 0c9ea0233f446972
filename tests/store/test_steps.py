import pickle

import numpy as np
import pytest
import xarray as xr
import zarr

from rainlib.errors import StoreError
from rainlib.io import storage
from rainlib.store.axis import TimeAxis
from rainlib.store.schema import Field, Schema
from rainlib.store.steps import StepStore
from rainlib.variables import Variable
from tests.support.roots import write_step

AXIS = TimeAxis(np.datetime64("2000-01-01T00:00:00"))
ATTRS = {"rainlib_format_version": 1}
SCHEMA = Schema(
    sizes={"scan": 4, "pixel": 2},
    chunks={"scan": 2},
    fields={
        "rain": Field(Variable("rain"), ("scan", "pixel")),
        "flag": Field(Variable("flag", dtype="uint8", fill=255), ("scan", "pixel")),
    },
    attrs={},
)


def values(scans):
    return {"rain": np.zeros((scans, 2), np.float32), "flag": np.zeros((scans, 2), np.uint8)}


def state(url):
    dataset = xr.open_zarr(url, chunks=None)
    return dataset["complete"].values.tolist(), dataset["revision"].values.tolist()


@pytest.fixture
def store(place):
    store = StepStore(f"{place}/test.zarr", AXIS)
    store.prepare(SCHEMA, ATTRS, AXIS.time(1))
    return store


def test_ten_unprocessed_years_cost_no_objects(store):
    last = np.datetime64("2010-01-01T00:00:00")
    store.prepare(SCHEMA, ATTRS, last)
    write_step(store, last, values(4))
    fs, path = storage.filesystem(store.url)
    assert len([name for name in fs.find(path) if not name.endswith("zarr.json")]) == 5  # two shards and the axis
    dataset = xr.open_zarr(store.url, chunks=None)
    assert dataset["time"].values[-1] == last
    assert (np.diff(dataset["time_bounds"].values) == np.timedelta64(3, "h")).all()
    assert (dataset["rain"].sel(time=last) == 0).all()


def test_plain_xarray_tells_zero_from_unwritten(store):
    write_step(store, AXIS.time(1), values(4))
    write_step(pickle.loads(pickle.dumps(store)), AXIS.time(1), values(1))
    dataset = xr.open_zarr(store.url, chunks=None)
    expected = np.full((2, 4, 2), np.nan)
    expected[1, 0] = 0
    np.testing.assert_array_equal(dataset["rain"], expected)
    np.testing.assert_array_equal(dataset["flag"], expected)
    assert store.read(AXIS.time(1), ["flag"], 2)["flag"].tolist() == [[0, 0], [255, 255]]


def test_markers_follow_rewrites_and_survive_lengthening(store):
    assert state(store.url) == ([False, False], [0, 0])
    store.begin([AXIS.time(0), AXIS.time(1)])
    store.finish({AXIS.time(0): 1, AXIS.time(1): 1})
    store.begin([AXIS.time(1)])
    assert state(store.url) == ([True, False], [1, 2])
    store.prepare(SCHEMA, ATTRS, AXIS.time(2))
    store.prepare(SCHEMA, ATTRS, AXIS.time(0))
    store.finish({AXIS.time(1): 1})
    store.mark_simulated()
    assert state(store.url) == ([True, True, False], [1, 2, 0])
    assert xr.open_zarr(store.url, chunks=None).attrs["simulated"] == 1
    markers = store.markers()
    assert [markers.whole(1, 2), markers.whole(1, 1), markers.whole(3, 0)] == [True, False, False]


def test_a_foreign_store_is_left_alone(tmp_path):
    zarr.create_group(tmp_path, attributes={"title": "mine"})
    with pytest.raises(StoreError, match="did not write"):
        StepStore(str(tmp_path), AXIS).prepare(SCHEMA, ATTRS, AXIS.time(0))
    assert [path.name for path in tmp_path.iterdir()] == ["zarr.json"]
