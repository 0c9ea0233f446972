from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest

from rainlib.environment import UNKNOWN_SURFACE, SurfaceType, estimate, estimate_environment, ocean
from rainlib.errors import UsageError
from rainlib.sensors import INSTRUMENTS
from rainlib.swath import ENVIRONMENT_FIELDS, make_swath

FROZEN = [SurfaceType.SEA_ICE, SurfaceType.SNOW]


def environment_of(table, instrument, given=()):
    instrument = INSTRUMENTS[instrument]
    swath = make_swath(
        instrument,
        tb=table.reindex(columns=[f"tb_{name}" for name in instrument.channel_names]).to_numpy()[:, None],
        lat=table[["lat"]],
        lon=table[["lon"]],
        scan_time=pd.to_datetime(table.time).dt.tz_localize(None),
        **{name: table[[name]] for name in given},
    )
    return pd.DataFrame({name: values[:, 0] for name, values in vars(estimate_environment(swath)).items()})


def pixel(instrument, lat, lon, time="2010-01-15", **columns):
    table = pd.DataFrame([{"lat": lat, "lon": lon, "time": time, **columns}])
    return environment_of(table, instrument, [name for name in columns if not name.startswith("tb_")]).iloc[0]


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def gmi(data):
    rate, detection = (pd.read_csv(data / "matchups" / f"gmi_{name}.csv") for name in ("rate", "detection"))
    return pd.concat([rate.assign(radar_class="rain"), detection], ignore_index=True)


@pytest.mark.parametrize("instrument", INSTRUMENTS)
@pytest.mark.parametrize(
    ("lat", "lon", "surface"),
    [
        (0, -150, "OCEAN"),
        (-10, -55, "LAND"),
        (-8.05, -34.9, "COAST"),
        (85, 180, "SEA_ICE"),
        (-90, 0, "SNOW"),
        (-81, -175, "SNOW"),
        (62, 110, "SNOW"),
        (24, 20, "DESERT"),
    ],
)
def test_surface_without_any_channel(instrument, lat, lon, surface):
    result = pixel(instrument, lat, lon)
    assert result.surface_type == SurfaceType[surface]
    assert np.isfinite(result).all()


def test_large_lakes_are_water_and_footprints_set_the_coast():
    assert pixel("amsre", -1, 33).surface_type == SurfaceType.INLAND_WATER
    offshore = (-8.05, -34.4)
    assert pixel("amsre", *offshore).surface_type == SurfaceType.OCEAN
    assert pixel("ssmi", *offshore).surface_type == SurfaceType.COAST
    assert pixel("mhs", *offshore, incidence_angle=0).surface_type == SurfaceType.OCEAN
    assert pixel("mhs", *offshore, incidence_angle=59, tb_23=200).surface_type == SurfaceType.COAST


@pytest.mark.parametrize(("lat", "lon", "surface"), [(0, -150, "OCEAN"), (-10, -55, "LAND"), (24, 20, "LAND")])
def test_storms_in_warm_places_are_not_screened(lat, lon, surface):
    imager = {"tb_19v": 255, "tb_19h": 233, "tb_22v": 245, "tb_37v": 200, "tb_37h": 195, "tb_89v": 150, "tb_89h": 148}
    assert pixel("amsre", lat, lon, **imager).surface_type == SurfaceType[surface]
    assert pixel("mhs", lat, lon, tb_23=250, tb_89=180, tb_150=130).surface_type == SurfaceType[surface]


def test_a_sounder_tells_ice_from_water_where_either_can_be():
    assert pixel("mhs", -64, -40, tb_23=235, tb_89=225).surface_type == SurfaceType.SEA_ICE
    assert pixel("mhs", -64, -40, tb_23=150, tb_89=200).surface_type == SurfaceType.OCEAN


@pytest.mark.parametrize("given", [(), ENVIRONMENT_FIELDS])
def test_real_rain_is_rarely_screened(gmi, given):
    surface = environment_of(gmi, "gmi", given).surface_type
    raining = (gmi.radar_class == "rain") & (gmi.air_temperature >= 278)
    assert (surface[raining] >= SurfaceType.SEA_ICE).mean() < 0.004


def test_against_era5(gmi):
    ours = environment_of(gmi, "gmi")
    assert ours.surface_type[gmi.sea_ice_fraction > 0.15].isin(FROZEN).mean() > 0.93
    assert (ours.surface_type[gmi.land_fraction > 0.99] == SurfaceType.COAST).mean() < 0.01
    sea, dry = ours.surface_type == SurfaceType.OCEAN, gmi.radar_class == "dry"
    assert (gmi.land_fraction[sea] < 0.01).mean() > 0.98
    for name, limit in {"skin_temperature": 1, "air_temperature": 1.4, "water_vapour": 2.7, "wind_speed": 2.2}.items():
        assert rms((ours[name] - gmi[name])[sea & dry]) < limit
    assert rms((ours.water_vapour - gmi.water_vapour)[sea & ~dry]) < 4.5


def test_amsr2_orbit(data):
    orbit = pd.read_csv(data / "matchups" / "amsr2_orbit.csv")
    ours = environment_of(orbit, "amsr2")
    frozen = ours.surface_type.isin(FROZEN)
    assert frozen[(orbit.lat.abs() > 55) & (orbit.tb_10h > 105)].all()
    assert not frozen[orbit.lat.abs() < 35].any()
    assert rms((ours.water_vapour - orbit.oe_water_vapour).dropna()) < 1.6


def real_granule(data, pattern, instrument, groups, time):
    with h5py.File(next((data / "pps").glob(pattern))) as file:
        tb = np.concatenate([file[f"{group}/Tc"][:][..., channels] for group, channels in groups.items()], axis=-1)
        position = {"lat": file["S2/Latitude"][:], "lon": file["S2/Longitude"][:]}
    return estimate_environment(make_swath(INSTRUMENTS[instrument], tb=tb, scan_time=[time] * 10, **position))


def test_real_tmi_agrees_with_nasa_gprof(data):
    ours = real_granule(data, "1C.TRMM*", "tmi", dict.fromkeys(("S1", "S2", "S3"), slice(None)), "1997-12-07T23:57")
    assert (ours.surface_type == SurfaceType.OCEAN).all()
    assert ours.skin_temperature.mean() == pytest.approx(293, abs=1)
    assert 26 < ours.water_vapour.mean() < 31


def test_real_atms_over_antarctica(data):
    groups = {"S1": [0], "S2": [0], "S3": [0], "S4": [0, 5, 3, 1]}
    ours = real_granule(data, "1C.NOAA21*", "atms", groups, "2023-05-17T22:53")
    assert (ours.surface_type == SurfaceType.SNOW).all()


@pytest.mark.parametrize(("name", "angle"), [("gmi", "52p8"), ("amsre", "55"), ("tmi", "52p8")])
def test_vapour_carries_across_instruments_on_pamtra(data, name, angle):
    table = pd.read_csv(data / "forward" / "tb_pamtra.csv")
    table = table.query("surface == 'ocean' and rain_mmh == 0 and snow_gm3 == 0 and cloud_gm3 == 0")
    instrument = INSTRUMENTS[name]
    tb = {
        band: table[(table.f_ghz - instrument.channel(band).frequency_ghz).abs() < 0.2][f"tb{band[-1]}_{angle}"].values
        for band in ocean.CHANNELS
    }
    incidence, sst = np.full(5, float(angle.replace("p", "."))), 273.15 + 6.5 * np.arange(1, 6)
    vapour, _ = ocean.vapour_and_wind(instrument, tb, incidence, sst, np.full(5, 30.0), np.full(5, 7.0))
    np.testing.assert_allclose(vapour, [14.1, 22.3, 34.4, 52.0, 77.2], atol=3)  # the error against ERA5 is 2.5


def test_given_values_win_and_derived_ones_follow():
    given = {"skin_temperature": 280, "air_temperature": 279, "water_vapour": 12, "wind_speed": 15, "elevation": 5}
    result = pixel("gmi", 0, -150, **given)
    assert {name: result[name] for name in given} == given
    assert result.freezing_level < 1.5
    assert pixel("gmi", 0, -150, **dict.fromkeys(ENVIRONMENT_FIELDS, np.nan)).equals(pixel("gmi", 0, -150))
    assert pixel("gmi", 0, -150, land_fraction=1).surface_type == SurfaceType.LAND
    assert pixel("gmi", -10, -55, land_fraction=0).surface_type == SurfaceType.OCEAN
    assert pixel("gmi", 85, 0, sea_ice_fraction=0).surface_type == SurfaceType.OCEAN
    assert pixel("gmi", 50, -30, sea_ice_fraction=0.2).surface_type == SurfaceType.SEA_ICE
    assert pixel("gmi", -10, -55, skin_temperature=280).freezing_level < pixel("gmi", -10, -55).freezing_level - 1


@pytest.mark.parametrize("where", [(np.nan, 0, "2010-01-01"), (0, np.nan, "2010-01-01"), (0, 0, None)])
def test_missing_position_or_time(where):
    result = pixel("amsre", *where, land_fraction=1, water_vapour=20)
    assert result.surface_type == UNKNOWN_SURFACE
    assert result.drop("surface_type").isna().all()


@pytest.mark.parametrize("instrument", ["gmi", "mhs"])
def test_no_scans(gmi, instrument):
    result = environment_of(gmi[:0], instrument)
    assert len(result) == 0
    assert result.dtypes.tolist() == [np.uint8] + [np.float32] * 7


def test_a_pixel_does_not_depend_on_the_others(gmi, monkeypatch):
    whole = environment_of(gmi[:500], "ssmi")
    monkeypatch.setattr(estimate, "BLOCK_PIXELS", 7)
    np.testing.assert_array_equal(environment_of(gmi[:500][::-1], "ssmi")[::-1], whole)


def test_an_imager_without_a_fit_is_refused_and_every_shipped_one_has_a_fit():
    imagers = {name for name, instrument in INSTRUMENTS.items() if instrument.is_imager}
    assert imagers == {"gmi", *ocean.coefficients()["to_gmi"]}
    one = np.ones(1)
    tb = dict.fromkeys(ocean.CHANNELS, 200 * one)
    with pytest.raises(UsageError, match="channels of mwri"):
        ocean.vapour_and_wind(replace(INSTRUMENTS["tmi"], name="mwri"), tb, 53 * one, 300 * one, 50 * one, 6 * one)


@pytest.mark.parametrize("instrument", ["amsre", "amsr2"])
@pytest.mark.parametrize("lost", ["10h", "19v", "19h", "22v", "37v", "37h"])
def test_one_lost_channel_keeps_sea_ice_vapour_and_wind(data, instrument, lost):
    table = pd.read_csv(data / "matchups" / f"{instrument}_polar.csv")
    whole, found = (environment_of(each, instrument) for each in (table, table.drop(columns=f"tb_{lost}")))
    ice, sea = (whole.surface_type == SurfaceType.SEA_ICE), (whole.surface_type == SurfaceType.OCEAN)
    assert (found.surface_type[ice & (table.charted_ice == 1)] == SurfaceType.SEA_ICE).all()
    assert (found.surface_type[sea] == SurfaceType.OCEAN).all()
    assert rms((found.water_vapour - whole.water_vapour)[sea]) < (3.5 if lost == "22v" else 2)
    assert rms((found.wind_speed - whole.wind_speed)[sea]) < 2.2
