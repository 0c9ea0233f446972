"""The simulated AMSU-A files, and their pairing."""

import numpy as np
import pytest
import xarray as xr

from rainlib import open_archive
from rainlib.errors import MissingError
from rainlib.readers.names import parse_name
from rainlib.readers.registry import read_granule
from rainlib.sensors.geometry import distance_km
from rainlib.simulate.archive import simulate, simulate_swath
from rainlib.simulate.weather import Weather

PERIOD = "2012-07-25T02:59", "2012-07-25T03:01"


def companion(folder):
    [path] = folder.glob("CICS_*_AMSUA_FCDR_*.nc")
    return path, read_granule(path.read_bytes(), path.name)


@pytest.mark.parametrize("platform", ["noaa15_amsub", "metopa_mhs"])
def test_the_file_has_amsuas_geometry_and_pairs_as_the_swath_in_memory(tmp_path, platform):
    simulate(tmp_path, *PERIOD, platform, workers=1)
    path, amsua = companion(tmp_path)
    assert parse_name(path.name).platform == platform
    with xr.open_datatree(path, engine="h5netcdf") as root:
        assert root.attrs["Simulated"] == "YES"
        assert root["Data_Fields/fcdr_brightness_temperature_23"].dims == ("nscan", "npixel")
        assert root["Data_Fields/fcdr_brightness_temperature_50"].isnull().all()
    assert amsua.sizes["pixel"] == 30
    np.testing.assert_allclose(np.diff(amsua["scan_time"]) / np.timedelta64(1, "s"), 8, atol=0.002)
    assert 56.5 < amsua["incidence_angle"].max() < 58.5
    lat, lon = amsua["lat"].values, amsua["lon"].values
    assert 45 < distance_km(lat[0, 14], lon[0, 14], lat[0, 15], lon[0, 15]) < 51

    swath, _ = simulate_swath(platform, *PERIOD, Weather(0))
    assert swath["tb"].notnull().all()
    archive = open_archive(tmp_path).compute(scheduler="synchronous")
    assert archive.sizes["time"] == 2
    np.testing.assert_allclose(archive["tb"].values[archive["scan_time"].notnull().values], swath["tb"], atol=0.5)
    with pytest.raises(MissingError, match="AMSU-A alone"):
        open_archive(path)


def test_bias_moves_only_its_channel(tmp_path):
    simulate(tmp_path / "plain", *PERIOD, "noaa18_mhs", workers=1)
    simulate(tmp_path / "biased", *PERIOD, "noaa18_mhs", bias="31=2", workers=1)
    change = companion(tmp_path / "biased")[1]["tb"] - companion(tmp_path / "plain")[1]["tb"]
    np.testing.assert_allclose(change.sel(channel="31"), 2, atol=1e-3)
    assert (change.sel(channel="23") == 0).all()


def test_every_scan_of_a_region_is_paired():
    swath, _ = simulate_swath("noaa18_mhs", "2005-07-25T00", "2005-07-25T03", Weather(0), region=(0, 2, -180, 180))
    assert (np.diff(swath["scan_time"]) > np.timedelta64(10, "m")).any()
    assert swath["tb"].notnull().all()
