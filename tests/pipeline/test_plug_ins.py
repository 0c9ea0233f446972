"""A product and an algorithm from outside the package, on two worker processes. The granules are synthetic."""

import sys

import distributed
import numpy as np
import pytest

import rainlib
from rainlib.errors import UsageError
from rainlib.pipeline.status import read_status
from rainlib.store.copy.root import copy_root
from tests.support import example_algorithm, example_product
from tests.support.granules import write_granule
from tests.support.roots import assert_same_stores, changed, open_store, snapshot, store_names

TMI = "l2/trmm_tmi"


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch, scheduler):
    folder = tmp_path / "site"
    example_algorithm.install(folder)
    example_product.install(folder)
    monkeypatch.syspath_prepend(folder)
    with distributed.Client(scheduler, set_as_default=False) as client:
        assert len(client.run(lambda: sys.path.append(str(folder)))) == 2
        yield
        client.run(lambda: sys.path.remove(str(folder)))


def test_an_algorithm_joins_and_leaves_an_existing_root(run, source, root):
    write_granule(source, start="2005-07-25T00:10", lon=-150, rain=True)
    run()
    before = open_store(root, TMI).load()
    assert "rain_rate_example" not in before
    assert run(algorithms="example").windows == 1
    after = open_store(root, TMI)
    assert after["rain_rate_example"].max() > 0
    assert all(after[name].equals(before[name]) for name in before.data_vars if name != "revision")
    files = snapshot(root)
    assert not run(algorithms="example").wrote and not run().wrote
    assert not changed(files, snapshot(root))
    write_granule(source, start="2005-07-25T03:10", lon=-150, rain=True)
    assert run().windows == 1
    assert open_store(root, TMI)["rain_rate_example"].notnull().any(["scan", "pixel"]).values.tolist() == [True, False]


def test_products_follow_their_neighbours_across_a_months_end(run, source, root, tmp_path):
    options = {"products": "day_peak", "algorithms": "liu", "origin": "2005-07-31T21"}
    write_granule(source, start="2005-07-31T22:10", lon=-150, rain=True)
    summary = run(**options)
    assert store_names(root) == ["day_peak", "hour_peak", TMI]
    assert "Hours: 3 of peaks written" in summary.lines()
    write_granule(source, start="2005-08-01T00:10", lon=-150, rain=2, orbit=2)
    run(start="2005-08-01", **options)
    first, second = open_store(root, TMI)["rain_rate"].max(["scan", "pixel"]).values
    assert second > first
    hours = rainlib.open_product(root, "hour_peak")
    np.testing.assert_array_equal(hours["peak"][:, 0], [first, first, second, second, second, np.nan])
    assert hours["revision"].values.tolist() == [1, 1, 2, 1, 1, 1]
    assert rainlib.open_product(root, "day_peak")["peak"][:, 0].values.tolist() == [second, second]
    assert not run(**options).wrote
    run(out=tmp_path / "at_once", **options)
    assert_same_stores(root, tmp_path / "at_once")

    stores = read_status(root).stores
    assert (stores["hour_peak"].last, stores["day_peak"].first) == ("2005-08-01T02", "2005-07-31")
    copy_root(root, tmp_path / "copy", origin="2005-07-01")
    assert open_store(tmp_path / "copy", "day_peak")["peak"].sel(time="2005-08-01").item() == second
    assert not run(out=tmp_path / "copy", **options | {"origin": None}).wrote


def test_products_can_be_left_for_later(run, source, root, tmp_path):
    write_granule(source)
    run(products="l2", algorithms="liu")
    assert store_names(root) == [TMI]
    assert run(algorithms="liu").windows == 0
    run(out=tmp_path / "at_once", algorithms="liu")
    assert_same_stores(root, tmp_path / "at_once")
    with pytest.raises(UsageError, match=r"unknown product 'yearly'; choose from merged_3h, .*hour_peak"):
        run(products="yearly")
