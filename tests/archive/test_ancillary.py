import zipfile
from functools import partial

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib import Settings, open_archive, retrieve
from rainlib.archive.ancillary import find_ancillary
from rainlib.archive.ancillary_fill import _Sampler, fill_environment
from rainlib.environment.grid import Stencil
from rainlib.errors import InputError
from rainlib.pipeline.single import retrieve_file
from rainlib.retrieval.quality import Quality
from rainlib.sensors import get_instrument
from rainlib.swath import make_swath
from tests.support.ancillary import DAY, era5, sst, write_arco, write_new, write_oisst, write_old, write_zip
from tests.support.granules import write_granule

TMI = get_instrument("tmi")


def fill(sources, lat, lon, hours):
    lat, lon, hours = np.broadcast_arrays(np.atleast_1d(lat), lon, hours)
    times = DAY + (hours * 3600).astype("timedelta64[s]")
    tb = np.full((lat.size, 1, len(TMI.channel_names)), 200)
    swath = make_swath(TMI, tb=tb, lat=lat[:, None], lon=lon[:, None], scan_time=times, table=True)
    catalogue = find_ancillary(list(map(str, sources)))
    filled = fill_environment(swath, catalogue.for_times(times))
    assert not filled.rejected
    assert [file.rejected for file in catalogue.files if file.rejected] == []
    return filled.swath.isel(pixel=0)


@pytest.mark.parametrize(
    "write", [write_new, write_old, write_zip, partial(write_zip, compression=zipfile.ZIP_DEFLATED), write_arco]
)
@pytest.mark.parametrize("remote", [False, True])
def test_every_layout_of_era5_gives_the_field(tmp_path, write, remote):
    source = write(tmp_path / "era5.nc", era5(range(3)))
    if remote:
        fsspec.filesystem("memory").put(str(source), str(source), recursive=True)
        source = f"memory://{source}"
    lat, hours = np.array([3, -33, -21, 0, np.nan]), np.array([0.25, 1.5, 2, 2.75, 1])
    got = fill([source], lat, [-150, -2, 179.9, -150, 0], hours)
    np.testing.assert_allclose(got["skin_temperature"][:3], sst(lat, hours)[:3], atol=0.002)
    np.testing.assert_allclose(got["wind_speed"][:3], 5, atol=0.002)
    assert got["ancillary_gap"].values.tolist() == [0, 0, 0, 1, 1]


def test_only_the_hours_needed_are_read_and_files_join(tmp_path, monkeypatch):
    write_new(tmp_path / "a.nc", era5(range(6)))
    write_new(tmp_path / "b.nc", era5(range(6, 12)))
    read, add = set(), _Sampler._add
    monkeypatch.setattr(_Sampler, "_add", lambda self, step, *more: read.add(step[1]) or add(self, step, *more))
    assert fill([tmp_path], 0, -150, 5.75)["skin_temperature"].item() == pytest.approx(sst(0, 5.75))
    assert read == {5, 0}


def test_a_region_across_the_date_line_covers_only_itself(tmp_path):
    path = write_new(tmp_path / "a.nc", era5([0], lon=np.array([-180, -170, 160, 170.0])))
    assert fill([path], 0, [175, -175, -160, 0], 0)["ancillary_gap"].values.tolist() == [0, 0, 1, 1]


def test_final_oisst_serves_its_day_at_sea_before_era5(tmp_path):
    write_oisst(tmp_path, 20, "_preliminary")
    write_oisst(tmp_path, 27)
    write_new(tmp_path / "era5.nc", era5([0]))
    got = fill([tmp_path], [1, 1, 1, 20], [-150, -150, -150, 10], [0, 23.9, 24.1, 0])
    np.testing.assert_allclose(got["skin_temperature"], [300.15, 300.15, np.nan, np.nan], atol=0.001)


def test_a_store_covers_only_its_valid_times(tmp_path):
    store = write_arco(tmp_path / "a", era5([23, 24, 25]), valid_time_start="2005-07-01", valid_time_stop="2005-07-25")
    assert fill([store], 0, -150, [23, 25])["ancillary_gap"].values.tolist() == [0, 1]


def test_the_real_climatology_gives_the_same_flipped_or_shifted(data, tmp_path):
    path = data / "climatology/ersst5_sst.mon.ltm.1991-2020.nc"
    real = xr.load_dataset(path, decode_times=False)
    rng = np.random.default_rng(0)
    points = rng.uniform(-80, 80, 500), rng.uniform(-180, 180, 500), rng.uniform(0, 9000, 500)
    expected = fill([path], *points)
    assert 280 < expected["skin_temperature"].count() < 400
    shifted = real.assign_coords(lon=(real["lon"] + 180) % 360 - 180).sortby("lon")
    for name, other in {"flipped.nc": real.sortby("lat"), "shifted.nc": shifted}.items():
        other.to_netcdf(tmp_path / name, engine="scipy")
        xr.testing.assert_identical(fill([tmp_path / name], *points), expected)
    july = real["sst"].sel(lat=40, lon=180)[6].item() + 273.15
    assert fill([path], 40, 180, -8.5 * 24)["skin_temperature"].item() == pytest.approx(july, abs=0.001)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 35), st.sampled_from([-360, 0, 360]), st.floats(-90, 90), st.floats(-180, 180))
def test_the_order_of_a_grid_does_not_matter(roll, turn, lat, lon):
    lats, lons = np.arange(-90, 91, 10.0), np.arange(0, 360, 10.0)
    plane = np.random.default_rng(0).random((19, 36), np.float32)
    point, scans = (np.array([[lat]]), np.array([[lon]])), np.array([0])
    other = Stencil(lats[::-1], np.roll(lons, roll) + turn, *point).sample(np.roll(plane[::-1], roll, 1), scans)
    assert other == Stencil(lats, lons, *point).sample(plane, scans)


def test_a_table_keeps_its_own_cells_and_a_bad_file_is_named(tmp_path):
    tb = dict(zip(TMI.channel_names, [170, 90, 200, 135, 230, 215, 155, 260, 230], strict=True))
    rows = {"time": ["2005-07-25T00:00"] * 2 + ["2005-07-26T00:00"], "lat": 0, "lon": -150}
    table = pd.DataFrame(rows | {f"tb_{name}": value for name, value in tb.items()})

    def level2(vapour, **options):
        table.assign(water_vapour=vapour).to_csv(tmp_path / "in.csv", index=False)
        chosen = Settings.load(algorithms="liu", **options)
        return retrieve_file(str(tmp_path / "in.csv"), str(tmp_path / "out.csv"), "tmi", chosen).isel(pixel=0)

    path = write_new(tmp_path / "era5.nc", era5([0]))
    got = level2([20, None, None], ancillary=path)
    table = table.assign(skin_temperature=[295, 295, None], wind_speed=[5, 5, None])
    typed = level2([20, 40, None])
    np.testing.assert_allclose(got["freezing_level"], typed["freezing_level"], rtol=1e-5)
    assert (got["quality"] ^ typed["quality"]).values.tolist() == [0, 0, Quality.NO_ANCILLARY]
    path.write_text("<html>Log in</html>")
    with pytest.raises(InputError, match=r"era5\.nc.*not netCDF"):
        level2(20, ancillary=path)


def test_an_archive_is_filled_lazily(tmp_path):
    for start in ("00:10", "06:10"):
        write_granule(tmp_path / "in", start=f"2005-07-25T{start}", lon=-150)
    chosen = Settings.load(ancillary=write_new(tmp_path / "era5.nc", era5(range(2))), algorithms="liu")
    archive = open_archive(tmp_path / "in", settings=chosen).isel(scan=slice(40))
    assert archive["water_vapour"].chunks
    np.testing.assert_allclose(archive["water_vapour"][0], 40, rtol=1e-5)
    flagged = retrieve(archive, chosen)["quality"].values & Quality.NO_ANCILLARY > 0
    assert flagged.mean(axis=(1, 2)).tolist() == [0, 1]
