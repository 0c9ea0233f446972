import h5py
import pytest
import xarray as xr

from tests.support.commands import call

DAY = ("--start", "2005-07-25", "--end", "2005-07-26")


@pytest.mark.parametrize("region", ["-20,-19,60,61", "-20,-19,179.5,-179.5"])
def test_a_region_works_as_typed(tmp_path, region):
    done = call("simulate", tmp_path, *DAY, "--platforms", "noaa18_mhs", "--region", region, "--workers", 1)
    paths, west = list(tmp_path.glob("1C.NOAA18.MHS.*.HDF5")), float(region.split(",")[2])
    assert (done.returncode, bool(paths)) == (0, True), done.stderr
    assert done.stdout.startswith(f"{2 * len(paths)} simulated granules")  # each with its AMSU-A
    for path in paths:
        with h5py.File(path) as file:
            lat, lon = file["S1/Latitude"][()], file["S1/Longitude"][()]
        assert ((abs(lat + 19.5) <= 0.5) & ((lon - west) % 360 <= 1)).any(axis=1).all()


def test_a_region_that_is_never_seen_says_so(tmp_path):
    done = call("simulate", tmp_path, *DAY, "--platforms", "trmm_tmi", "--region", "60,70,0,10")
    assert (done.returncode, "nothing was written" in done.stdout, list(tmp_path.iterdir())) == (0, True, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--end 2005-07-24", "must be after the start"),
        ("--start yesterday", "'yesterday' is not a time"),
        ("--start 1960", "must lie between 1970"),
        ("--platforms aqua", "unknown platform 'aqua'"),
        ("--platforms ,", "name at least one"),
        ("--region -20,-10,60", "is not four numbers"),
        ("--region -10,-20,60,70", "must be less than north"),
        ("--region nan,10,60,70", "must be less than north"),
        ("--region 0,10,60,60", "span more than 0"),
        ("--region 0,10,60,inf", "within -180 to 360"),
        ("--bias 37v", "is not kelvins by channel"),
        ("--bias 37v=nan", "finite number"),
        ("--bias 37v=1,37v=2", "each channel once"),
        ("--bias 37v=2 --platforms noaa18_mhs", "no channel '37v'; choose from 89, 150"),
        ("--seed -1", "seed: -1 is not a whole number"),
        ("--workers 0", "workers: 0"),
    ],
)
def test_bad_arguments_are_named_and_nothing_is_written(tmp_path, arguments, message):
    done = call("simulate", tmp_path / "new", *DAY, *arguments.split())
    assert (done.returncode, message in done.stderr, list(tmp_path.iterdir())) == (2, True, []), done.stderr


def test_stores_made_from_simulated_granules_say_so(tmp_path, run_command):
    period = "--start", "2005-07-25T00:10", "--end", "2005-07-25T00:11"
    assert call("simulate", tmp_path / "in", *period, "--platforms", "f13_ssmi").returncode == 0
    done = run_command(tmp_path / "in", "--out", tmp_path / "out", "--products", "merged_3h")
    assert (done.returncode, "Granules: 1 found" in done.stdout) == (0, True), done.stderr
    stores = list((tmp_path / "out").rglob("*.zarr"))
    assert len(stores) >= 2
    assert all(xr.open_zarr(store, chunks=None).attrs["simulated"] == 1 for store in stores)
    assert "SIMULATED" in call("status", tmp_path / "out").stdout
