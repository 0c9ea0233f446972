"""The hourly, daily and monthly totals, as ``run`` keeps them. The granules are synthetic."""

import shutil

import numpy as np
import pytest

from infra.freeze_root import MAP
from rainlib.pipeline.run import process
from rainlib.settings import Settings
from tests.support.frozen import thaw
from tests.support.granules import write_granule
from tests.support.roots import assert_same_stores, open_store

PASSES = ["2005-07-30T01:10", "2005-07-30T13:10", "2005-07-31T01:10", "2005-07-31T13:10", "2005-08-01T01:10"]
PLACE = {"lat": 2.5, "lon": -147.5}
QUICK = {"algorithms": "liu", "products": "monthly_totals", "map": {"resolution": 1.0, "max_latitude": 10}}


def overpass(folder, start):
    return write_granule(folder, start=start, scans=60, lat=0.5, lon=-147.5, rain=True, orbit=PASSES.index(start))


def steps(root, name):
    store = open_store(root, name)
    return store.isel(time=store["complete"].values)


@pytest.fixture(scope="module")
def built(tmp_path_factory, scheduler):
    """One satellite sees the same rain twice a day."""
    folder = tmp_path_factory.mktemp("totals")
    for start in PASSES:
        overpass(folder / "in", start)
    assert not process(Settings.load(sources=folder / "in", out=folder / "out", scheduler=scheduler, **QUICK)).errors
    return folder / "out"


def test_one_satellite_gives_the_total_of_the_day_and_the_month(built):
    hourly, daily, monthly = (steps(built, name) for name in ("hourly", "daily", "monthly_totals"))
    volume = hourly.precipitation.sel(time="2005-07-30T01").sum().item()
    assert volume > 1
    assert daily.hours_covered.max(["lat", "lon"]).values.tolist() == [24, 24, 3]
    np.testing.assert_allclose(
        daily.precipitation.sum(["lat", "lon"]), [24 * volume, 24 * volume, 3 * volume], rtol=0.15
    )
    np.testing.assert_allclose(monthly.precipitation[0], daily.precipitation[:2].sum("time", skipna=False), rtol=0.02)
    assert monthly.hours_covered.max(["lat", "lon"]).values.tolist() == [48, 3]
    np.testing.assert_array_equal(daily.hours_estimated, hourly.precipitation.notnull().resample(time="D").sum())
    np.testing.assert_array_equal(daily.precipitation.isnull(), daily.hours_estimated == 0)
    assert daily.hours_estimated.sel(PLACE).values.tolist() == [24, 24, 3]
    assert daily.snowfall.max() == 0


def test_an_hour_has_a_value_just_where_an_overpass_is_near(built):
    hourly = steps(built, "hourly")
    np.testing.assert_array_equal(hourly.precipitation.notnull(), hourly.observation_gap <= 360)
    np.testing.assert_array_equal(hourly.precipitation.notnull(), hourly.precipitation_uncertainty > 0)
    gaps = hourly.observation_gap.sel(PLACE).sel(
        time=np.array(["2005-07-30T00", "2005-07-30T01", "2005-07-30T23"], "M8[ns]")
    )
    np.testing.assert_allclose(gaps, [41, 19, 101], atol=2)


def test_the_newest_hours_are_provisional_and_any_order_gives_the_same_totals(built, run, source, root):
    overpass(source, PASSES[2])
    run(origin="2005-07-30", **QUICK)
    first = steps(root, "hourly").load()
    assert first.sizes["time"] == 3
    assert first.provisional.all()
    assert steps(root, "daily").provisional.all()
    for start in (PASSES[4], PASSES[0], PASSES[3], PASSES[1]):
        overpass(source, start)
        assert not run(origin="2005-07-30", batch_days=1, **QUICK).errors
    assert not steps(root, "daily").provisional[0].any()
    for name in ("hourly", "daily", "monthly_totals"):
        assert steps(root, name).drop_vars("revision").equals(steps(built, name).drop_vars("revision"))
    assert not any(one.due or one.written for one in run(origin="2005-07-30", **QUICK).products.values())


def test_days_run_one_by_one_leave_no_seam_at_midnight(built, run, root):
    for day in ("2005-07-30", "2005-08-01", "2005-07-31"):
        assert not run(sources=built.parent / "in", start=day, end=str(np.datetime64(day) + 1), **QUICK).errors
    assert_same_stores(root, built)


def test_a_lost_level_2_takes_nothing_from_the_totals(built, run, source, root):
    shutil.copytree(built, root)
    shutil.rmtree(root / "l2")
    for start in PASSES[:2]:
        overpass(source, start)
    run(**QUICK)
    for name in ("daily", "monthly_totals"):
        np.testing.assert_array_equal(steps(root, name).precipitation, steps(built, name).precipitation)


def test_a_released_root_gains_them_from_its_rain_without_the_granules(tmp_path, scheduler):
    root = thaw(tmp_path)
    (tmp_path / "none").mkdir()
    settings = Settings.load(sources=tmp_path / "none", out=root, scheduler=scheduler, map=MAP)
    assert not process(settings, may_be_empty=True).errors
    daily, rain = steps(root, "daily").squeeze(), open_store(root).rain_rate.mean("time")
    np.testing.assert_array_equal(daily.precipitation.notnull(), rain.notnull())
    assert daily.precipitation.sum() == pytest.approx(6 * rain.sum().item(), rel=0.3)
    assert (daily.science_version, steps(root, "monthly_totals").science_version) == (1, 1)
