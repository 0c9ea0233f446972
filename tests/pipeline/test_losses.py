"""What a root keeps when its own objects, its ledger or its granules go missing. The granules are synthetic."""

import shutil
from functools import partial

import h5py
import numpy as np
import pytest
import xarray as xr

from rainlib.pipeline import staging
from rainlib.pipeline.damage import verify
from rainlib.pipeline.status import read_status
from rainlib.retrieval.quality import NO_PIXEL, Quality
from tests.support.commands import call
from tests.support.faults import small_run, threaded_cluster
from tests.support.frozen import thaw
from tests.support.granules import write_granule
from tests.support.roots import PRODUCT_STORES, assert_same_stores, changed, open_store, snapshot

TMI = "l2/trmm_tmi"
WINDOW = "trmm_tmi 2005-07-25T00"


def granule(folder, start, platform="trmm_tmi", **options):
    return write_granule(folder, platform, f"2005-07-25T{start}", **({"scans": 20, "rain": True} | options))


@pytest.fixture(scope="module")
def cluster():
    with threaded_cluster() as scheduler:
        yield scheduler


@pytest.fixture
def run(cluster, source, root):
    return partial(small_run, cluster, source, root, map={"resolution": 1.0})


@pytest.fixture
def first(run, source, root, tmp_path):
    """One of three granules of two platforms in one window. ``before`` is a copy of their root."""
    path = granule(source, "00:10", lon=-150)
    granule(source, "01:10", lon=-140)
    granule(source, "00:20", "f13_ssmi", lon=-130)
    run()
    shutil.copytree(root, tmp_path / "before")
    return path


def scans(root):
    return int(open_store(root, TMI)["scan_time"].count())


def assert_settled(run, root):
    files = snapshot(root)
    assert not run().wrote
    assert not changed(files, snapshot(root))


def assert_products_as_before(root):
    """In the totals, the other granules' cells are made again, with a motion that the first no longer bears on."""
    for name in PRODUCT_STORES:
        now, before = (open_store(one, name).drop_vars("revision") for one in (root, root.parent / "before"))
        if "provisional" in now:
            xr.testing.assert_allclose(now, before, rtol=0, atol=0.02)
            now, before = (one.sel(lon=slice(None, -145)) for one in (now, before))
            assert before["precipitation"].max() > 0
        assert now.equals(before), name


def test_products_keep_what_level_2_and_the_archive_have_both_lost(run, source, root, first):
    content = first.read_bytes()
    shutil.rmtree(root / f"{TMI}.zarr")
    first.unlink()
    assert list(run().lost) == [WINDOW]
    assert scans(root) == 20
    assert_products_as_before(root)
    assert "Lost: trmm_tmi" in call("status", root).stdout
    assert_settled(run, root)

    cells = open_store(root)["rain_rate"].count().item()
    late = granule(source, "02:10", lon=-120)
    assert not run().lost
    assert open_store(root)["rain_rate"].count() > cells
    late.unlink()
    first.write_bytes(content)
    run(force=True)
    assert_same_stores(root, root.parent / "before")
    assert not read_status(root).lost


def test_force_spares_the_hours_of_a_lost_window_outside_its_period(run, source, root, first):
    shutil.rmtree(root / f"{TMI}.zarr")
    first.unlink()
    run()
    granule(source, "03:10", "f13_ssmi", lon=60)
    run(force=True, start="2005-07-25T03")
    now, before = (open_store(one, "hourly")["overpass_count"][:3].fillna(0) for one in (root, root.parent / "before"))
    assert (now >= before).all()
    assert not run(force=True, start="2005-07-25T03").wrote


def test_days_keep_what_the_hours_have_lost_as_well(run, source, root, first):
    for name in (TMI, "hourly"):
        shutil.rmtree(root / f"{name}.zarr")
    first.unlink()
    assert run().errors == []
    before = root.parent / "before"
    assert open_store(root, "hourly")["precipitation"].count() < open_store(before, "hourly")["precipitation"].count()
    for name in ("daily", "monthly_totals"):
        assert (open_store(root, name)["hours_estimated"] == open_store(before, name)["hours_estimated"]).all()
    assert_settled(run, root)


def test_a_rewrite_that_was_killed_is_finished_without_its_granules(run, source, root, first, tmp_path, monkeypatch):
    def half(ledger, stores, built):
        for name, objects in staging.read_staged(built.url(ledger))[1].items():
            stores[name].put(built.time, dict(list(objects.items())[::2]))
        raise ZeroDivisionError

    granule(source, "00:05", lon=-160)
    shutil.copytree(source, tmp_path / "all")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(staging, "unstage", half)
        run()
    assert not open_store(root, TMI)["complete"].any()
    first.unlink()
    assert run().errors == []
    small_run(*run.args[:1], tmp_path / "all", tmp_path / "calm", **run.keywords)
    assert_same_stores(root, tmp_path / "calm")
    assert_settled(run, root)


def test_a_version_that_flags_one_more_scan_is_taken_scan_by_scan_unless_forced(run, source, root, first):
    old = open_store(root, TMI)["rain_rate"][0, :20].values
    newer = first.rename(first.with_name(first.name.replace("V07A", "V07B")))
    with h5py.File(newer, "r+") as file:
        for group in ("S1", "S2", "S3"):
            file[group]["Tc"][...] = file[group]["Tc"][...] + 2
            file[group]["Tc"][7] = -9999.9
    granule(source, "02:10", lon=-120)
    assert list(run().kept) == [WINDOW]
    new = open_store(root, TMI)["rain_rate"][0, :20].values
    assert scans(root) == 60
    np.testing.assert_array_equal(new[7], old[7])
    assert not np.array_equal(new[10], old[10])
    counted = open_store(root, "monthly")["sample_count"].sel(platform="trmm_tmi").sum()
    assert counted == open_store(root, TMI)["rain_rate"].count()
    assert_settled(run, root)
    assert run(force=True).kept == {}
    assert open_store(root, TMI)["rain_rate"][0, 7].isnull().all()


@pytest.mark.parametrize("content", [None, "", "{}", '{"level2": {"trmm'], ids=["missing", "empty", "blank", "cut"])
def test_a_lost_month_of_the_ledger_is_rebuilt_from_the_stores(run, source, root, first, content):
    month = root / "ledger/2005-07.json"
    month.unlink() if content is None else month.write_text(content)
    first.unlink()
    next(source.glob("*SSMI*")).unlink()
    status = call("status", root)
    assert (status.returncode, "ledger has lost 2005-07" in status.stdout) == (0, True)
    assert "rebuilt from the stores" in "".join(run().lines())
    assert_same_stores(root, root.parent / "before")
    assert read_status(root).unrecorded_months == []
    assert_settled(run, root)


OBJECTS = [
    f"{TMI}.zarr/rain_rate/c/0/0/0",
    f"{TMI}.zarr/sums/packed/c/0/0",
    f"{TMI}.zarr/complete/c/0",
    f"{TMI}.zarr/zarr.json",
    "merged_3h.zarr/rain_rate/c/0/0/0",
    "merged_3h.zarr/lat/c/0",
    "merged_3h.zarr/science_version/c/0",
    "monthly.zarr/windows_observed/c/0/0",
    "monthly.zarr/platform/c/0",
    "monthly.zarr/revision/c/0",
    "hourly.zarr/precipitation/c/1/0/0",
]


def test_verify_finds_each_deleted_or_cut_object_and_the_next_run_mends_it(run, root, first):
    assert call("status", root, "--verify").returncode == 0
    for number, name in enumerate(OBJECTS):
        path = root / name
        path.unlink() if number % 2 else path.write_bytes(path.read_bytes()[:-5])
        result = call("status", root, "--verify")
        assert (result.returncode, f"{name.partition('.zarr')[0]} is damaged" in result.stdout) == (1, True), name
        assert run().errors == []
        assert verify(root) == [], name
        assert_same_stores(root, root.parent / "before")


def test_a_finding_does_not_outlive_the_deleted_store_that_it_was_made_in(run, root, first):
    (root / OBJECTS[0]).unlink()
    assert verify(root)
    shutil.rmtree(root / f"{TMI}.zarr")
    assert run().errors == []
    assert_settled(run, root)


def test_kept_scans_that_have_lost_their_position_say_so(run, root, first):
    (root / f"{TMI}.zarr/lat/c/0/0/0").unlink()
    first.unlink()
    verify(root)
    assert list(run().lost) == [WINDOW]
    now, before = (open_store(one, TMI)["quality"][0, :40].fillna(NO_PIXEL) for one in (root, root.parent / "before"))
    np.testing.assert_array_equal(now[:20], before[:20].astype(int) | int(Quality.NO_LOCATION))
    np.testing.assert_array_equal(now[20:], before[20:])
    assert_products_as_before(root)


def test_an_unreadable_file_with_a_wrong_date_neither_sets_the_origin_nor_lengthens_the_axis(run, source, root):
    def stray(year):
        path = write_granule(source, "trmm_tmi", f"{year}-01-01T00:10", scans=20)
        path.write_bytes(path.read_bytes()[:5000])
        return str(path)

    granule(source, "00:10")
    for years in ([1999, 2001, 2012], [2003, 2014]):  # in a new root, and then in one that exists
        strays = set(map(stray, years))
        assert run().rejected.keys() == strays
        assert list(open_store(root, TMI)["time"].values) == [np.datetime64("2005-07-25T00")]
        assert_settled(run, root)
    write_granule(source, "trmm_tmi", "2005-09-01T00:10", scans=20)
    assert run().windows == 1


def test_a_map_is_not_made_from_a_deleted_object_even_without_verify(run, source, root, first, tmp_path):
    (root / OBJECTS[0]).unlink()
    granule(source, "02:20", "f13_ssmi", lon=-120)
    assert run().errors == []
    small_run(*run.args[:2], tmp_path / "calm", **run.keywords)
    assert_same_stores(root, tmp_path / "calm")


def test_verify_reads_the_steps_of_the_first_release(tmp_path):
    root = thaw(tmp_path)
    assert verify(root) == []
    (root / "merged_3h.zarr/rain_rate/c/1/0/0").unlink()
    cut = root / f"{TMI}.zarr/rain_rate_liu/c/0/0/0"
    cut.write_bytes(cut.read_bytes()[:50])
    assert [(one.store, one.step) for one in verify(root)] == [(TMI, "2005-07-25T00"), ("merged_3h", "2005-07-25T03")]
