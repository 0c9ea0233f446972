"""A root of format version 1 stays readable and extensible. If this fails, mend the code: never the archive."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr

from infra.freeze_root import MAP, fingerprints
from rainlib.pipeline.opening import open_product, read_month_sums
from rainlib.pipeline.run import process
from rainlib.pipeline.status import read_status
from rainlib.retrieval.registry import PRECIPITATION
from rainlib.settings import Settings
from rainlib.store.copy.root import copy_root
from rainlib.version import SCIENCE_VERSION
from tests.support.frozen import thaw
from tests.support.granules import write_granule
from tests.support.roots import assert_same_stores, open_store, store_names

STORES = ["merged_3h", "monthly", "offsets", "l2/noaa15_amsub", "l2/trmm_tmi"]


@pytest.fixture
def root(tmp_path):
    return thaw(tmp_path)


def test_it_opens_whole_with_the_recorded_values(root):
    assert fingerprints(root) == json.loads((root.parent / "values.json").read_text())
    assert store_names(root) == STORES
    for name in STORES:
        with warnings.catch_warnings(action="error"):
            plain = open_store(root, name)
        assert plain["complete"].all()
        assert (plain.attrs["rainlib_format_version"], plain.attrs["simulated"]) == (1, 1)
        assert set(open_product(root, name).variables) == set(plain.variables)
    for platform, algorithms in {"trmm_tmi": "liu wilheit gsmap gprof", "noaa15_amsub": "gsmap mspps"}.items():
        swath = open_store(root, f"l2/{platform}")
        assert all(swath[f"rain_rate_{name}"].notnull().any() for name in algorithms.split())
    assert any(values.any() for values in read_month_sums(root, "trmm_tmi", "2005-07").values())
    status = read_status(root)
    assert status.simulated
    assert [status.stores[name].interrupted for name in STORES] == [[]] * len(STORES)


def test_a_run_extends_it_and_leaves_its_windows(root, tmp_path, scheduler):
    before = {name: open_store(root, name)["rain_rate"].load() for name in ("merged_3h", "l2/trmm_tmi")}
    write_granule(tmp_path / "in", start="2005-07-25T06:10:00", lon=-150, rain=True)
    summary = process(Settings.load(sources=tmp_path / "in", out=root, scheduler=scheduler, map=MAP))
    assert (summary.windows, summary.maps, summary.months, summary.errors) == (1, 1, 1, [])
    for name, old in before.items():
        store = open_store(root, name)
        assert store["complete"].values.tolist() == [True] * 3
        np.testing.assert_array_equal(store["rain_rate"][:2], old)
        assert store["rain_rate"][2].max() > 0
    assert open_store(root, "monthly")["windows_observed"].sel(platform="trmm_tmi").item() == 3
    assert open_store(root)["science_version"].values.tolist() == [1, 1, SCIENCE_VERSION]
    assert open_store(root, "monthly")["science_version"].values.tolist() == [1]
    copy_root(root, tmp_path / "copy")
    assert_same_stores(root, tmp_path / "copy")


def test_it_gains_precipitation_in_place(root, tmp_path, scheduler):
    before = {name: open_store(root, name).load() for name in ("merged_3h", "l2/trmm_tmi", "l2/noaa15_amsub")}
    for platform in ("trmm_tmi", "noaa15_amsub"):
        write_granule(tmp_path / "in", platform=platform, start="2005-07-25T06:10:00", lon=-150, rain=True)
    summary = process(Settings.load(sources=tmp_path / "in", out=root, scheduler=scheduler, map=MAP))
    assert (summary.windows, summary.maps, summary.errors) == (2, 1, [])
    for name, old in before.items():
        store = open_store(root, name)
        earlier, added = store.sel(time=old["time"]), store.sel(time="2005-07-25T06")
        for variable in old.variables:
            np.testing.assert_array_equal(earlier[variable], old[variable], f"{name}: {variable}")
        assert added["rain_rate"].notnull().any()
        for variable in PRECIPITATION:
            assert variable not in old
            assert earlier[variable].isnull().all()
            np.testing.assert_array_equal(added[variable].notnull(), added["rain_rate"].notnull())
        np.testing.assert_array_equal(added["precipitation_rate"], added["rain_rate"])


def test_a_platform_that_no_run_extends_still_reaches_the_map(root, tmp_path, scheduler):
    before = open_store(root).load()
    write_granule(tmp_path / "in", platform="f13_ssmi", start="2005-07-25T00:10:00", lon=20, rain=True)
    assert process(Settings.load(sources=tmp_path / "in", out=root, scheduler=scheduler, map=MAP)).errors == []
    step = open_store(root).isel(time=0)
    assert step["rain_rate"].count() > before["rain_rate"][0].count() > 0
    np.testing.assert_array_equal(step["precipitation_rate"], step["rain_rate"])


def test_it_is_copied_as_it_is(root, tmp_path):
    copy_root(root, tmp_path / "copy")
    assert fingerprints(tmp_path / "copy") == fingerprints(root)
    assert read_status(tmp_path / "copy").stores["merged_3h"].science_versions == {
        1: [("2005-07-25T00", "2005-07-25T03")]
    }


def test_its_ledger_leaves_nothing_due(root, tmp_path, scheduler):
    (tmp_path / "in").mkdir()
    settings = Settings.load(
        sources=tmp_path / "in", out=root, scheduler=scheduler, map=MAP, products="merged_3h,monthly"
    )
    summary = process(settings, may_be_empty=True)
    assert (summary.windows, summary.maps, summary.months, summary.errors) == (0, 0, 0, [])


@pytest.mark.parametrize("name", ["merged_3h", "l2/noaa15_amsub"])
def test_a_netcdf_export_has_typed_flags_and_axes_without_fill(root, tmp_path, name):
    open_product(root, name).isel(scan=slice(8), missing_dims="ignore").to_netcdf(tmp_path / "x.nc", engine="h5netcdf")
    export = xr.load_dataset(tmp_path / "x.nc", engine="h5netcdf", decode_cf=False)
    flags = export["source" if name == "merged_3h" else "quality"]
    assert flags.attrs["flag_masks"].dtype == flags.dtype
    assert not any("_FillValue" in export[axis].attrs for axis in export.indexes)
