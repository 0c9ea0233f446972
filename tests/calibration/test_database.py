"""A database from radar matchups: the command, the file and the setting."""

import re

import numpy as np
import pytest
import xarray as xr

from rainlib.calibration.database import calibrate_database
from rainlib.calibration.matchups import read_matchups
from rainlib.errors import UsageError
from rainlib.retrieval.gprof import GPROF, ocean
from rainlib.retrieval.gprof.default import default_database
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.swath import make_swath
from tests.support.commands import call

GMI = get_instrument("gmi")


@pytest.fixture(scope="module")
def built(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("database") / "gmi.nc"
    tables = [data / "matchups" / name for name in ("gmi_rate.csv", "gmi_detection.csv")]
    done = call("calibrate", "database", *tables, "--sensor", "gmi", "-o", path)
    assert done.returncode == 0, done.stderr
    return path, done.stdout


def test_the_command_reports_skill_on_held_out_days(built):
    skills = [float(r) for r in re.findall(r" r (\S+)", built[1])]
    assert len(skills) == 2
    assert min(skills) > 0.78


def test_the_setting_shapes_the_rain(built, data, tmp_path):
    doubled = xr.load_dataset(built[0])
    doubled["rain_rate"] *= 2
    doubled.to_netcdf(tmp_path / "doubled.nc", engine="h5netcdf")
    swath = read_matchups([data / "matchups" / "gmi_rate.csv"], GMI).swath.isel(scan=slice(300))
    scenes = [Scene(swath, Settings.load(gprof={"database": path})) for path in (built[0], tmp_path / "doubled.nc")]
    once, twice = map(ocean.run, scenes)
    assert np.nanmean(once.rate) > 1
    np.testing.assert_allclose(twice.rate, 2 * once.rate, rtol=1e-4)
    assert np.isnan(GPROF.run(scenes[0]).extras["ice_water_path"]).all()


def test_other_instruments_keep_the_default(built):
    ssmi, here = get_instrument("ssmi"), np.zeros((1, 1))
    swath = make_swath(ssmi, tb=np.full((1, 1, 7), 250), lat=here, lon=here, scan_time=np.array(["2005-07"], "M8[ms]"))
    assert ocean.database_for(Scene(swath, Settings.load(gprof={"database": built[0]}))) is default_database(ssmi)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.drop_vars("prior"), "needs a variable 'prior'"),
        (lambda file: file.drop_sel(channel="37h"), "lacks the channels 37h"),
        (lambda file: file.assign(rain_rate=file.rain_rate - 1), "rain_rate must lie between"),
        (lambda file: file.assign(tb=file.tb.where(file.rain_rate > 0)), "no value missing"),
        (lambda file: file.assign(prior=0 * file.prior), "no profile has a prior"),
        (lambda file: file.assign_attrs(instrument="mhs"), "sounder"),
        (lambda file: file.drop_attrs(), "no attribute 'instrument'"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(built, tmp_path, damage, message):
    damage(xr.load_dataset(built[0])).to_netcdf(tmp_path / "bad.nc", engine="h5netcdf")
    with pytest.raises(UsageError, match=rf"bad\.nc.*{message}"):
        Settings.load(gprof={"database": tmp_path / "bad.nc"})


def test_tables_without_dry_rows_are_refused(data):
    with pytest.raises(UsageError, match="too few matchups"):
        calibrate_database(read_matchups([data / "matchups" / "gmi_rate.csv"], GMI))
