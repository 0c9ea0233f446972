"""Precipitation in cold scenes and over snow and sea ice. These hold for any good fit."""

import numpy as np
import pandas as pd
import pytest

from rainlib import open_archive, retrieve
from rainlib.environment import SurfaceType
from rainlib.readers.registry import read_granule
from rainlib.readers.table.pixels import read_table
from rainlib.retrieval.best.model import LEAST_PROBABILITY
from rainlib.retrieval.quality import Quality
from rainlib.sensors import INSTRUMENTS, get_instrument
from rainlib.simulate.archive import simulate
from rainlib.simulate.truth import read_truth
from rainlib.simulate.weather import Scene

FROZEN_SURFACES = [SurfaceType.SNOW, SurfaceType.SEA_ICE]
BLIND = ("amsre", "amsr2", "tmi", "ssmi")
COLD_SEA = {"sea_temperature": 275, "water_vapour": 7}
SNOW_COVER = {"land_fraction": 1, "snow_cover": 1, "land_temperature": 260, "water_vapour": 5, "cloud_water": 0.03}


def retrieved(rows, sensor="gmi"):
    swath = read_table(rows.to_csv(index=False).encode(), "rows.csv", get_instrument(sensor)).swath
    level2 = retrieve(swath)
    return rows.assign(**{name: values.values[:, 0] for name, values in level2.items() if values.ndim == 2})


def granule(data, pattern):
    [path] = data.glob(pattern)
    return retrieve(read_granule(path.read_bytes(), path.name)).to_dataframe()


def with_stand_ins(rows):
    """GMI's channels stand in for the nearest of another instrument."""
    nearest = {
        "tb_89": (rows.tb_89v + rows.tb_89h) / 2,
        "tb_150": (rows.tb_166v + rows.tb_166h) / 2,
        "tb_150h": rows.tb_166h,
    }
    return rows.assign(**nearest, incidence_angle=53.0)


@pytest.fixture(scope="module")
def classed(data):
    return retrieved(pd.read_csv(data / "matchups/gmi_detection.csv"))


@pytest.fixture(scope="module")
def snowing(data):
    return pd.read_csv(data / "matchups/gmi_cloudsat_snow.csv").query("cloudsat_snow_rate > 0")


@pytest.fixture(scope="module")
def over_frozen_ground(snowing):
    rows = snowing.query("air_temperature < 265 and (land_fraction > 0.99 or sea_ice_fraction > 0.9)")
    rows = rows.sample(400, random_state=0)
    return rows[retrieved(rows).surface_type.isin(FROZEN_SURFACES)]


def test_in_warm_scenes_precipitation_is_the_rain(classed):
    warm = classed[(classed.air_temperature > 281) & classed.rain_rate.notna()]
    assert (warm.rain_rate > 0).sum() > 500
    np.testing.assert_array_equal(warm.precipitation_rate, warm.rain_rate)
    np.testing.assert_array_equal(warm.precipitation_uncertainty, warm.rain_rate_uncertainty)
    np.testing.assert_array_equal(warm.precipitation_probability, warm.rain_probability)


def test_over_snow_and_ice_there_is_precipitation_and_no_rain_rate(classed):
    for surface in FROZEN_SURFACES:
        rows = classed[classed.surface_type == surface]
        assert len(rows) > 20
        assert rows.rain_rate.isna().all()
        assert rows.precipitation_rate.notna().mean() > 0.98


def test_the_phase_is_that_of_the_radar(classed):
    wet = classed[classed.radar_class != "dry"]
    assert np.where(wet.radar_class == "snow", wet.frozen_fraction >= 0.5, wet.frozen_fraction < 0.5).mean() >= 0.89


@pytest.mark.parametrize("sensor", ["gmi", "mhs", "amsre"])
@pytest.mark.parametrize(
    ("scenes", "field", "values"),
    [
        ("land_fraction == 0 and sea_ice_fraction == 0", "air_temperature", np.linspace(271, 281, 101)),
        ("land_fraction > 0.99", "air_temperature", np.linspace(271, 281, 101)),
        ("land_fraction > 0.99", "skin_temperature", np.linspace(268, 278, 101)),
        ("land_fraction == 0 and sea_ice_fraction == 0", "sea_ice_fraction", np.linspace(0, 0.5, 101)),
        ("land_fraction > 0.99", "land_fraction", np.linspace(0.5, 1, 101)),
    ],
    ids=["air at sea", "air on land", "snow's edge", "ice edge", "coast"],
)
def test_the_rate_has_no_step(snowing, sensor, scenes, field, values):
    """The radiances stay the same while one field of the environment changes in small steps."""
    rows = snowing.query(f"271 < air_temperature < 277 and {scenes}").sample(20, random_state=0)
    swept = rows.loc[rows.index.repeat(values.size)].assign(**{field: np.tile(values, len(rows))})
    result = retrieved(with_stand_ins(swept), sensor)
    rate = result.precipitation_rate.to_numpy().reshape(len(rows), -1)
    probable = result.precipitation_probability.to_numpy().reshape(rate.shape) >= LEAST_PROBABILITY
    assert np.isfinite(rate).all()
    steps = np.abs(np.diff(rate)) * ~np.diff(probable)  # rain itself begins with a step, in the warmest scene too
    assert steps.mean(axis=0).max() < 0.1 * rate.mean()
    assert (steps < 0.05 + 0.1 * rate.max(axis=1, keepdims=True)).all()


@pytest.mark.parametrize("sensor", INSTRUMENTS)
def test_every_instrument_has_a_value_over_snow_and_ice_and_the_blind_say_so(over_frozen_ground, sensor):
    rows = retrieved(with_stand_ins(over_frozen_ground), sensor)
    assert set(FROZEN_SURFACES) <= set(rows.surface_type)
    assert (rows.precipitation_rate >= 0).all()
    assert (rows.precipitation_uncertainty > 0).all()
    assert rows.precipitation_probability.between(0, 1).all()
    assert (rows.frozen_fraction > 0.99).all()
    frozen = rows[rows.surface_type.isin(FROZEN_SURFACES)]
    assert ((frozen.quality & int(Quality.BLIND_TO_SNOW) != 0) == (sensor in BLIND)).all()


@pytest.mark.parametrize("sensor", BLIND)
def test_the_blind_state_a_wider_relative_error(over_frozen_ground, sensor):
    blind, seeing = (retrieved(over_frozen_ground, name) for name in (sensor, "gmi"))
    wide, narrow = (rows.precipitation_uncertainty.mean() / rows.precipitation_rate.mean() for rows in (blind, seeing))
    assert wide > 1.1 * narrow


def test_atms_finds_antarctica_nearly_dry(data):
    rows = granule(data, "pps/1C.NOAA21.ATMS.*")
    assert rows.precipitation_rate.notna().all()
    assert 24 * rows.precipitation_rate.mean() < 0.5
    assert rows.precipitation_rate.max() < 0.1
    assert (rows.frozen_fraction == 1).all()


def test_a_real_mhs_orbit_has_values_from_pole_to_pole(data):
    rows = granule(data, "orbits/1C.NOAA19.MHS.*")
    assert rows.precipitation_rate.notna().mean() >= 0.95
    assert 0.1 < 24 * rows.precipitation_rate[rows.lat.abs() > 70].mean() < 2.5


@pytest.mark.parametrize("sensor", ["amsre", "amsr2"])
@pytest.mark.parametrize(("ice", "least", "most"), [(0, 1.5, 5), (1, 0.3, 3.5)], ids=["water", "ice"])
def test_polar_seas_get_about_their_climate(request, data, sensor, ice, least, most):
    rows = pd.read_csv(data / f"matchups/{sensor}_polar.csv")
    rows = retrieved(rows[rows.charted_ice == ice].sample(2000, random_state=0), sensor)
    assert rows.precipitation_rate.notna().mean() >= 0.9
    assert (rows.precipitation_rate[rows.era_precipitation == 0] > 0.2).mean() < 0.03
    if (sensor, ice) == ("amsre", 0):
        request.applymarker(pytest.mark.xfail(reason="it gets 1.4 mm/day", strict=False))
    assert least < 24 * rows.precipitation_rate.mean() < most


@pytest.mark.parametrize(
    ("platform", "place", "ground"),
    [
        ("gpm_gmi", (59, -55), COLD_SEA),
        pytest.param("noaa18_mhs", (59, -55), COLD_SEA, marks=pytest.mark.xfail(reason="it reads 0.14 mm/h")),
        pytest.param("noaa18_mhs", (59, 74), SNOW_COVER, marks=pytest.mark.xfail(reason="the signal is faint")),
    ],
    ids=["gmi, Labrador Sea", "mhs, Labrador Sea", "mhs, Siberia"],
)
def test_a_simulated_snowstorm_is_found_and_called_frozen(tmp_path, platform, place, ground):
    def snowfall(lat, lon, time):
        return 1.0 * (lon % 4 < 2)

    (lat, lon), period = place, ("2015-01-15T00", "2015-01-15T12")
    storm = Scene(rain=snowfall, ice=lambda *at: 0.8 * snowfall(*at), freezing_level=0, **ground)
    simulate(tmp_path, *period, [platform], (lat - 1, lat + 1, lon - 2, lon + 2), workers=1, weather=storm)
    truth = read_truth(tmp_path, platform, *period)
    windows = retrieve(open_archive(tmp_path).compute(scheduler="sync"))
    scans = windows.scan_time.notnull().values
    rate, frozen = windows.precipitation_rate.values[scans], windows.frozen_fraction.values[scans]
    near = ((abs(truth.lat - lat) < 2) & (abs(truth.lon - lon) < 4)).values
    wet, dry = near & (truth.rain_rate.values > 0.9), near & (truth.rain_rate.values < 0.01)
    assert min(wet.sum(), dry.sum()) > 50
    assert (truth.frozen_fraction.values[wet] == 1).all()
    assert (frozen[wet] > 0.9).all()
    assert 0.25 < rate[wet].mean() < 2
    assert rate[dry].mean() < 0.25 * rate[wet].mean()
