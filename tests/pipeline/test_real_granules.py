"""Real PPS granules, cut to ten scans of ten pixels, from source to stores."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from tests.support.roots import PRODUCT_STORES, changed, open_store, snapshot, store_names

WINDOW = "1997-12-07T21:00"


@pytest.mark.parametrize("place", ["disk", "s3"])
def test_the_tmi_granule_becomes_a_dry_patch_that_plain_xarray_reads(place, request, run, data, root):
    [source] = (data / "pps").glob("1C.TRMM.TMI.*")
    if place == "s3":
        bucket = request.getfixturevalue("bucket")
        request.getfixturevalue("s3").put_file(str(source), f"{bucket}/in/{source.name}")
        source, root = f"{bucket}/in", f"{bucket}/out"
    summary = run(sources=source, out=root, map=None, products="merged_3h")
    assert (summary.granules, summary.rejected, summary.errors) == (1, {}, [])

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        level2 = xr.open_zarr(f"{root}/l2/trmm_tmi.zarr")
        rain = level2["rain_rate"].load()
        merged = xr.open_zarr(f"{root}/merged_3h.zarr")
        observed = merged["rain_rate"].notnull().load()
    assert rain.sel(time=WINDOW).count() == rain.count() == 100
    assert 0 <= rain.mean() < 0.05
    assert level2["complete"].values.all() and merged["complete"].values.all()

    patch = observed.sel(time=WINDOW).values
    assert patch.shape == (1200, 3600)
    assert patch.sum() == observed.sum() > 30
    assert ndimage.label(patch)[1] == ndimage.label(~patch)[1] == 1  # one piece, and no holes
    rows, columns = np.nonzero(patch)
    assert np.abs(merged["lat"].values[rows] + 32).max() < 1.5
    assert np.abs(merged["lon"].values[columns] - 179).max() < 1.5

    before = snapshot(root)
    assert run(sources=source, out=root, map=None, products="merged_3h").due == {}
    assert not changed(before, snapshot(root))


def test_every_level1_file_runs_and_fill_gives_no_rain(run, data, root):
    summary = run(sources=data / "pps")
    assert summary.granules == len(list((data / "pps").glob("1[BC].*"))) >= 11
    assert (summary.passed_over, summary.rejected, summary.errors) == (3, {}, [])
    counts = {}
    for name in set(store_names(root)) - set(PRODUCT_STORES) | {"merged_3h"}:
        store = open_store(root, name)
        written = store["rain_rate"].isel(time=np.flatnonzero(store["complete"].values))
        assert written.sizes["time"] > 0, name
        counts[name] = written.count(written.dims[1:]).values
    assert len(counts) == 10
    assert counts.pop("l2/trmm_tmi").sum() == 100  # once, though it comes as both 1B and 1C
    assert np.count_nonzero(counts.pop("merged_3h")) == 1
    assert not any(count.any() for count in counts.values())


def test_the_1b_granule_runs_alone(run, data, root):
    assert run(sources=data / "pps" / "1B.*").rejected == {}
    rain = open_store(root, "l2/trmm_tmi")["rain_rate"]
    assert rain.count() == 100 and rain.mean() < 0.05
