"""The best estimate on real pixels. It was fitted to the GMI rows, and has seen no other instrument's."""

import numpy as np
import pytest

from infra.fits.matchups import gmi_matchups
from rainlib import Settings, open_archive, retrieve
from rainlib.environment import SurfaceType
from rainlib.readers.registry import read_granule
from rainlib.retrieval.best.run import fitted_estimate
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.swath import ENVIRONMENT_FIELDS, make_swath
from rainlib.validation.scores import Scores
from tests.retrieval.scenes import CORE
from tests.retrieval.test_best_storms import IMAGERS, assert_never_falls, dips_in_light_rain
from tests.support.matchups import retrieve_table

CHANNELS = get_instrument("gmi").channel_names
MOST_CHANGE = {"ocean": 0.06, "land": 0.09, "coast": 0.09}  # of the total, for 1 K


@pytest.fixture(scope="module")
def matchups(data):
    return gmi_matchups(data)


@pytest.fixture(scope="module")
def mhs(data):
    """The open ocean of one whole orbit, without AMSU-A, in nine parts of the scan."""
    [path] = data.glob("orbits/1C.NOAA19.MHS.*")
    rows = retrieve(read_granule(path.read_bytes(), path.name)).to_dataframe().reset_index()
    return rows[(rows.surface_type == SurfaceType.OCEAN) & (rows.lat.abs() < 60)].assign(part=rows.pixel // 10)


def surfaces(mark, sound):
    return [pytest.param(name, marks=() if name == sound else mark) for name in MOST_CHANGE]


def scores_with(matchups, channels=(), error_k=0.0):
    """By surface, with an error added to some channels."""
    tb = matchups.swath.tb + np.where(np.isin(CHANNELS, channels), error_k, 0).astype(np.float32)
    rate = np.nan_to_num(fitted_estimate(Scene(matchups.swath.assign(tb=tb), Settings()))[0][0])
    return {
        name: Scores.of(rate, matchups.radar, matchups.weight * (matchups.surface == name), 0) for name in MOST_CHANGE
    }


@pytest.fixture(scope="module")
def before(matchups):
    return scores_with(matchups)


@pytest.fixture(scope="module")
def one_kelvin_warmer(matchups):
    bands = [(name, name[:-1] + "v") for name in CHANNELS if name.endswith("h")]
    return {channels: scores_with(matchups, channels, 1) for channels in [*zip(CHANNELS), *bands]}


@pytest.mark.parametrize("surface", MOST_CHANGE)
def test_one_kelvin_in_a_channel_or_band_moves_the_total_little(before, one_kelvin_warmer, surface):
    for channels, after in one_kelvin_warmer.items():
        assert abs((1 + after[surface].bias) / (1 + before[surface].bias) - 1) <= MOST_CHANGE[surface], channels


@pytest.mark.parametrize("surface", surfaces(pytest.mark.xfail(reason="r drops by 0.03 to 0.05"), sound="ocean"))
def test_the_skill_survives_the_loss_of_37v(matchups, before, surface):
    after = scores_with(matchups, ["37v"], np.nan)[surface]
    assert after.r > before[surface].r - 0.02
    assert after.bias == pytest.approx(before[surface].bias, abs=0.05)


def test_real_light_rain_is_not_inflated(matchups):
    rate = fitted_estimate(Scene(matchups.swath, Settings()))[0][0]
    for surface in MOST_CHANGE:
        light = (matchups.surface == surface) & (matchups.weight > 0) & (matchups.radar > 0) & (matchups.radar < 2)
        assert np.nanmean(rate[light]) < 1.6 * matchups.radar[light].mean(), surface
        assert (rate[light] > 10).mean() < 0.01, surface


@pytest.mark.parametrize("surface", MOST_CHANGE)
@pytest.mark.parametrize("sensor", IMAGERS)
def test_the_estimate_never_falls_from_real_light_rain_to_a_core_and_beyond(request, matchups, sensor, surface):
    """GMI's channels up to 89 GHz stand in for their namesakes."""
    if (sensor, surface) == ("tmi", "ocean") or (sensor in ("ssmi", "ssmis") and surface != "land"):
        request.applymarker(dips_in_light_rain)
    warm = matchups.swath.air_temperature.values[:, 0] > 292
    light = np.flatnonzero(warm & (matchups.surface == surface) & (matchups.radar > 0) & (matchups.radar < 2))
    chosen, shares = np.random.default_rng(0).choice(light, 12, replace=False), np.linspace(0, 1.2, 13)
    rows, instrument = matchups.swath.isel(scan=np.repeat(chosen, shares.size)), get_instrument(sensor)
    start = rows.tb.reindex(channel=list(instrument.channel_names)).values
    core = np.array([CORE.get(name, np.nan) for name in instrument.channel_names])
    tb = start + np.tile(shares, chosen.size)[:, None, None] * (core - start)
    fields = {name: rows[name].values for name in ("lat", "lon", "scan_time", *ENVIRONMENT_FIELDS) if name in rows}
    rate = retrieve(make_swath(instrument, tb=tb, table=True, **fields)).rain_rate.values
    assert_never_falls(rate.reshape(chosen.size, -1))


def test_a_rain_free_tmi_granule_is_dry(data):
    for path in [*data.glob("pps/1B.TRMM.TMI.*"), *data.glob("pps/1C.TRMM.TMI.*")]:
        result = retrieve(read_granule(path.read_bytes(), path.name))
        assert (result.rain_rate == 0).all()
        assert result.rain_probability.max() < 0.05


def test_the_amsr2_orbit_rains_as_the_named_algorithms_say(data):
    rows = retrieve_table(data / "matchups" / "amsr2_orbit.csv", "amsr2")
    ocean = rows[(rows.surface_type == SurfaceType.OCEAN) & (rows.lat.abs() < 60)]
    for name in ("liu", "wilheit", "gsmap", "gprof"):
        assert ocean.rain_rate.mean() == pytest.approx(ocean[f"rain_rate_{name}"].mean(), rel=0.3)
        assert ocean.rain_rate.corr(ocean[f"rain_rate_{name}"]) > 0.85
    assert 0.03 < (ocean.rain_rate > 0.2).mean() < 0.09


@pytest.mark.parametrize("sensor", ["amsre", "amsr2"])
def test_polar_water_has_little_rain_and_less_where_the_reanalysis_has_none(data, sensor):
    rows = retrieve_table(data / "matchups" / f"{sensor}_polar.csv", sensor)
    water = rows[rows.charted_ice == 0]
    assert water.rain_rate.notna().mean() > 0.95
    assert 0.5 < 24 * water.rain_rate.mean() < 3
    assert (water.rain_rate[water.era_precipitation == 0] > 0.2).mean() < 0.03
    assert not (rows.rain_rate[rows.charted_ice == 1] > 0).any()


def test_metop_finds_the_convection_over_brazil_and_a_dry_atlantic(data):
    swath = open_archive([data / "bufr" / name for name in ("amse_55.bufr", "mhse_55.bufr")]).compute(scheduler="sync")
    rows = retrieve(swath).to_dataframe().dropna(subset="rain_rate")
    assert rows.rain_rate[(abs(rows.lat + 7.5) < 0.3) & (abs(rows.lon + 49.3) < 0.3)].max() > 4
    assert rows.rain_rate[rows.surface_type == SurfaceType.OCEAN].max() < 0.2
    assert min(rows.rain_rate.corr(rows[name]) for name in ("rain_rate_gsmap", "rain_rate_mspps")) > 0.75


def test_mhs_gives_the_southern_ocean_about_its_climate(mhs):
    assert 2 < 24 * mhs.rain_rate[mhs.lat < -45].mean() < 5


def test_the_scan_position_of_mhs_makes_no_rain(mhs):
    """One front fills one side of this orbit. So the sides are pooled, and the clear sky is judged by itself."""
    assert mhs.groupby("part").rain_probability.median().max() < 0.02
    wet = (mhs.rain_rate > 0.2).groupby(abs(mhs.part - 4)).mean()
    assert wet.max() / wet.min() < 1.6
