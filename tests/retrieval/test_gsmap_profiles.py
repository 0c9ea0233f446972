"""Users' own profiles and storm heights."""

import numpy as np
import pytest
import xarray as xr

from rainlib import Settings, retrieve
from rainlib.errors import UsageError
from rainlib.retrieval.gsmap.profiles import lognormal_average, parse_profiles
from rainlib.retrieval.gsmap.storms import parse_storm_heights
from rainlib.retrieval.rain_tests import classify_rain
from tests.retrieval.scenes import AMAZON, RAINING_SEA, STORM_LAND, swath_of
from tests.retrieval.test_rain_tests import TRADES, seen

HEADER = "regime,kind,surface_rate,height,rate\n"
LAT, LON = np.arange(-37.5, 40, 5), np.arange(2.5, 360, 5)


def heights(values, units="km", **coords):
    coords = coords | {"lat": LAT, "lon": LON}
    field = xr.DataArray(np.broadcast_to(values, [len(axis) for axis in coords.values()]), coords)
    return field.assign_attrs(units=units).to_dataset(name="storm_height")


def file_of(dataset, folder):
    dataset.to_netcdf(folder / "storms.nc", engine="h5netcdf")
    return folder / "storms.nc"


def test_lognormal_average_keeps_the_mean():
    rates = np.linspace(0, 500, 501)
    assert lognormal_average(rates, rates, [0, 1, 5], 0.8) == pytest.approx([0, 1, 5], rel=1e-3)
    assert lognormal_average(rates**2, rates, [5], 0.5) == pytest.approx(25 * np.exp(0.25), rel=0.01)


def test_a_profile_is_interpolated_in_height_and_log_rate():
    rows = "land,convective,1,0,1\nland,convective,1,2,0\nland,convective,100,0,100\nland,convective,100,2,100\n"
    profile = parse_profiles((HEADER + rows).encode())["land", "convective"]
    assert profile.rates(np.array([10.0]), np.array([[-3, 1, 3]]))[0] == pytest.approx([10, 7.5, 0])


def test_more_ice_means_less_rain_for_the_same_scattering(tmp_path):
    path = tmp_path / "profiles.csv"
    path.write_text(
        HEADER + "land,convective,5,0,5\nland,convective,5,8,5\nland,stratiform,5,0,5\nland,stratiform,5,8,5\n"
    )
    own = Settings.load(gsmap={"profiles": path})
    land, sea = swath_of(STORM_LAND, AMAZON), swath_of(RAINING_SEA)
    assert retrieve(land, own).rain_rate_gsmap.item() < 0.7 * retrieve(land).rain_rate_gsmap.item()
    assert retrieve(sea, own).rain_rate_gsmap.item() == retrieve(sea).rain_rate_gsmap.item()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "needs rows, and the columns"),
        (HEADER + "polar,convective,1,0,1\n", "unknown regime 'polar'"),
        (HEADER + "land,convective,1,0,1\nland,convective,1,4000,1\n", "row 2 needs"),
        (HEADER + "land,convective,1,0,\n", "row 1 needs"),
        (HEADER + "land,convective,1,0,1\nland,convective,1,0,2\n", "row 2 repeats"),
    ],
)
def test_bad_profiles_name_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(UsageError, match=f"mine.csv: .*{cause}"):
        Settings.load(gsmap={"profiles": tmp_path / "mine.csv"})


def test_storm_heights_of_the_month_decide_the_shallow_regime(tmp_path):
    shower = seen(TRADES, 297, 4.2, 35, top=2, cloud=0.15, rain=0.8)
    for july_m, wet in ((2000, 1), (6000, 0)):
        metres = np.where(np.arange(1, 13) == 7, july_m, 8000 - july_m)[:, None, None]
        path = file_of(heights(metres, "m", month=np.arange(1, 13)), tmp_path)
        assert classify_rain(shower, settings=Settings.load(gsmap={"storm_height": path})).item() == wet


def test_storm_heights_have_no_edges(tmp_path):
    values = np.random.default_rng(0).uniform(1, 6, (LAT.size, LON.size))
    values[5, 3] = np.nan
    field = parse_storm_heights(file_of(heights(values), tmp_path).read_bytes())
    lat, lon = np.linspace(-60, 60, 12001), np.linspace(-30, 90, 12001)
    along = field.at(np.zeros(lat.size, int), lat, lon, np.full(lat.size, 3.0))
    assert np.abs(np.diff(along)).max() < 0.03
    assert along[[0, 6250, -1]] == pytest.approx([3, values[8, 6], 3])


@pytest.mark.parametrize(
    ("dataset", "cause"),
    [
        (heights(3000.0), "at most 20 km"),
        (heights(3.0, "ft"), "must be km or m"),
        (heights(3.0, month=[1, 2]), "all 12 months"),
        (heights(3.0).rename(lat="y"), "needs the coordinates"),
        (heights(3.0).rename(storm_height="top"), "no variable"),
    ],
)
def test_bad_storm_heights_name_the_file_and_the_cause(tmp_path, dataset, cause):
    with pytest.raises(UsageError, match=f"storms.nc: .*{cause}"):
        Settings.load(gsmap={"storm_height": file_of(dataset, tmp_path)})
