"""Real PPS granules, cut to ten scans of ten pixels, from source to stores."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from tests.support.roots import changed, open_store, snapshot, store_names

WINDOW = "1997-12-07T21:00"


@pytest.mark.parametrize("place", ["disk", "s3"])
def test_the_tmi_granule_becomes_a_dry_patch_that_plain_xarray_reads(place, request, run, data, root):
    [source] = (data / "pps").glob("1C.TRMM.TMI.*")
    if place == "s3":
        bucket = request.getfixturevalue("bucket")
        request.getfixturevalue("s3").put_file(str(source), f"{bucket}/in/{source.name}")
        source, root = f"{bucket}/in", f"{bucket}/out"
    summary = run(sources=source, out=root, map=None)
    assert (summary.granules, summary.rejected, summary.errors) == (1, {}, [])

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        level2 = xr.open_zarr(f"{root}/l2/trmm_tmi.zarr").load()
        merged = xr.open_zarr(f"{root}/merged_3h.zarr")
        observed = merged["rain_rate"].notnull().load()
    rain = level2["rain_rate"]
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
    assert run(sources=source, out=root, map=None).due == {}
    assert not changed(before, snapshot(root))


def test_every_level1_file_runs_and_fill_gives_no_rain(run, data, tmp_path):
    paths = sorted((data / "pps").glob("1[BC].*"))
    assert len(paths) >= 11
    for number, path in enumerate(paths):
        root = tmp_path / str(number)
        summary = run(sources=path, out=root)
        assert (summary.granules, summary.rejected, summary.errors) == (1, {}, []), path.name
        counts = {name: int(open_store(root, name)["rain_rate"].count()) for name in store_names(root)}
        assert len(counts) == 2
        if ".TMI." in path.name:
            assert counts["l2/trmm_tmi"] == 100
        else:
            assert not any(counts.values()), path.name


def test_a_folder_with_two_formats_and_other_products_counts_the_observation_once(run, data, root):
    summary = run(sources=data / "pps", platforms="trmm_tmi")
    assert (summary.granules, summary.passed_over, summary.rejected) == (2, 3, {})
    assert open_store(root, "l2/trmm_tmi")["rain_rate"].count() == 100
    assert open_store(root)["overpass_count"].max() == 1
