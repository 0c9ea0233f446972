"""The check values are worked by hand from the relations in docs/algorithms/mspps.md."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib import retrieve
from rainlib.archive.lazy import open_archive
from rainlib.environment import SurfaceType
from rainlib.readers.registry import read_granule
from rainlib.retrieval.mspps import ocean, relations
from rainlib.retrieval.quality import NOT_RETRIEVED, Quality
from rainlib.sensors import get_instrument
from tests.retrieval.scenes import AMAZON, PACIFIC, SAHARA, swath_of, without

MHS = get_instrument("mhs")
STORM = {"23": 285, "31": 283, "89": 250, "150": 220, "183_1": 235, "183_3": 238, "183_7": 230}
CLEAR = {"23": 285, "31": 283, "89": 286, "150": 288, "183_1": 250, "183_3": 263, "183_7": 276}
VAPOUR_CHANNELS = {"183_1": 245, "183_3": 255, "183_7": 260}  # convective index 0


def row(*values):
    return [np.atleast_1d(np.asarray(value, float)) for value in values]


def pixel(tb, place=AMAZON, zenith=0.0, **fields):
    swath = swath_of(tb, place, "mhs", incidence_angle=zenith, **fields)
    return retrieve(swath, algorithms=["mspps"]).isel(scan=0, pixel=0)


def over_sea(cloud, w89=0.0, w150=0.0, sea=300.0, vapour=50.0, place=PACIFIC):
    tb23, tb31, base89, base150 = ocean.ice_free_tb(MHS, *row(sea, 7, vapour, cloud, 0))[0, 0]
    tb = {"23": tb23, "31": tb31, "89": base89 / (1 + w89), "150": base150 / (1 + w150), **VAPOUR_CHANNELS}
    return pixel(tb, place, skin_temperature=sea, wind_speed=7.0)


def test_cloud_base_over_land():
    assert np.ravel(relations.land_cloud_base(*row(285, 283))) == pytest.approx([287.12, 289.03])


@pytest.mark.parametrize(
    ("w89", "w150", "mu", "path", "diameter"),
    [(0.05, 0.2, 1, 0.3887, 0.5715), (0.1, 0.2, 1, 0.2551, 1.2063), (0.1, 0.2, 0.5, 0.12755, 1.2063)],
)
def test_ice_cloud(w89, w150, mu, path, diameter):
    assert np.ravel(relations.ice_cloud(*row(w89, w150, 250, mu))) == pytest.approx([path, diameter], rel=1e-3)


@pytest.mark.parametrize(
    "signs", [(-0.1, 0.2, 250), (-0.1, -0.2, 250), (0.1, 0, 250), (0.17, 0.2, 250), (0.1, 0.2, 265), (0.01, 0.2, 250)]
)
def test_no_ice_is_seen(signs):
    assert not np.any(relations.ice_cloud(*row(*signs, 1)))


@pytest.mark.parametrize(
    ("tb", "index"),
    [((245, 258, 270), 0), ((250, 240, 245), 0), ((235, 238, 230), 1), ((230, 226, 215), 2), ((230, 215, 210), 3)],
)
def test_convective_index(tb, index):
    assert relations.convective_index(*row(*tb)) == index


@pytest.mark.parametrize(
    ("path", "diameter", "index", "rate"),
    [(1, 1, 2, 13.484), (1, 1, 3, 17.997), (9, 1, 0, 20.699), (9, 1, 3, 37.305), (0.049, 1, 0, 0), (1, 0.29, 0, 0)],
)
def test_rate_from_ice(path, diameter, index, rate):
    assert relations.ice_rate(*row(path, diameter, index)) == pytest.approx(rate, abs=1e-3)


def test_rate_from_cloud():
    rates = relations.cloud_rate(np.array([0.39, 0.5, 0.5, 0.5, 0.5]), np.array([3, 0, 1, 2, 3]))
    assert rates == pytest.approx([0, 1.5311, 2.2183, 5.1905, 10.2673], abs=1e-4)


@pytest.mark.parametrize("name", ["amsub", "mhs", "atms"])
def test_the_ocean_is_recovered_between_the_nodes(name):
    instrument, random = get_instrument(name), np.random.default_rng(0)
    sea, wind, moistness, cloud = random.uniform((274, 3, 0.5, 0), (303, 13, 1.3, 1), (60, 4)).T
    vapour, angles = moistness * ocean.usual_vapour(sea), np.array([5.0, 33.0, 55.0])
    for zenith, tb in zip(
        angles, ocean.ice_free_tb(instrument, sea, wind, vapour, cloud, angles).swapaxes(0, 1), strict=True
    ):
        view = ocean.SeaConditions(sea, wind, np.full(60, zenith))
        found = ocean.vapour_and_cloud(instrument, view, tb[:, 0], tb[:, 1])
        errors = np.array([*found, *ocean.cloud_base(instrument, view, *found)]) - [vapour, cloud, *tb.T[2:]]
        assert (np.sqrt((errors**2).mean(axis=1)) < [1.5, 0.035, 1.2, 1.2]).all()


def test_a_storm_over_land():
    """W = 0.14848 and 0.31377, r = 0.47321, De = 1.1418 mm, WN = 0.39409, IWP = 0.39577 kg m-2, index 1."""
    result = pixel(STORM)
    assert result.rain_rate == result.rain_rate_mspps == pytest.approx(6.330, abs=0.005)
    assert result.rain_rate_uncertainty == pytest.approx(0.65 * 6.33, abs=0.01)
    assert result.rain_probability > 0.8
    assert result.quality == 0
    assert pixel(STORM, zenith=60).rain_rate == pytest.approx(3.457, abs=0.005)


def test_clear_ground_is_dry():
    for place, quality in ((AMAZON, 0), (SAHARA, Quality.SCATTERING_ONLY)):
        result = pixel(CLEAR, place)
        assert (result.rain_rate, result.quality) == (0, quality)
        assert result.rain_probability < 0.2
        assert 0 < result.rain_rate_uncertainty < 0.6


def test_land_needs_150_ghz_colder_than_89():
    faint = STORM | {"23": 270, "31": 240, "89": 270}  # cloud base 291.8 and 298.1 K
    assert pixel(faint | {"150": 267.5}).rain_rate == 0
    assert pixel(faint | {"150": 266.5}).rain_rate > 1


def test_ocean_rain_needs_cloud_water():
    assert over_sea(0.1, 0.1, 0.2).rain_rate == 0
    assert over_sea(0.3).rain_rate == 0
    assert over_sea(0.3, 0.1, 0.2).rain_rate == pytest.approx(4.315, rel=0.05)
    assert over_sea(0.6).rain_rate == pytest.approx(1.537, abs=0.005)
    assert over_sea(0).rain_probability < over_sea(0.3).rain_probability < over_sea(0.6).rain_probability


def test_cloud_beside_sea_ice_is_not_called_rain():
    icy = {"sea": 276.5, "vapour": 10.0, "place": (-48.0, 0.0)}  # beyond the floes that the environment screens
    assert over_sea(0.1, **icy).rain_rate == 0
    result = over_sea(0.6, **icy)
    assert result.surface_type == SurfaceType.OCEAN
    assert np.isnan(result.rain_rate)
    assert result.quality == Quality.SEA_ICE


@pytest.mark.parametrize("absent", [("23", "31"), ("31",), ("150",), ("183_1",)])
@pytest.mark.parametrize("place", [AMAZON, PACIFIC])
def test_without_a_channel_it_says_why(absent, place):
    result = pixel(without(STORM, *absent), place)
    assert np.isnan([result.rain_rate, result.rain_rate_uncertainty, result.rain_probability]).all()
    assert result.quality == Quality.MISSING_CHANNELS


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(50, 330), min_size=7, max_size=7), st.sampled_from([AMAZON, PACIFIC]), st.floats(0, 70))
def test_any_temperatures_give_a_bounded_estimate(values, place, zenith):
    result = pixel(dict(zip(MHS.channel_names, values, strict=True)), place, zenith)
    assert 0 <= result.rain_rate < 60
    assert 0 < result.rain_rate_uncertainty < 50
    assert 0 < result.rain_probability < 1


def test_antarctica_has_no_rain(data):
    (path,) = (data / "pps").glob("1C.*ATMS*")
    result = retrieve(read_granule(path.read_bytes(), path.name), algorithms=["mspps"])
    assert result.rain_rate_mspps.count() == 0
    assert (result.quality & int(NOT_RETRIEVED)).all()


def test_convection_over_brazil(data):
    swath = open_archive([data / "bufr" / "amse_55.bufr", data / "bufr" / "mhse_55.bufr"]).compute(scheduler="sync")
    result = retrieve(swath, algorithms=["mspps"])
    rate = result.rain_rate.values
    heaviest = np.nanargmax(rate)
    assert np.isfinite(rate).sum() > 1000
    assert rate.flat[heaviest] > 3
    assert (result.lat.values.flat[heaviest], result.lon.values.flat[heaviest]) == pytest.approx((-7.5, -49.3), abs=0.3)
    assert (rate > 0.2).sum() < np.isfinite(rate).sum() / 4
    assert np.nanmax(rate[result.surface_type.values != SurfaceType.LAND]) == 0
