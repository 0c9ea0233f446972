"""Skill on real observations. The coefficients were fitted to the GMI rows; docs/accuracy.md cross-validates."""

import pytest

from rainlib import retrieve
from rainlib.environment import SurfaceType
from rainlib.readers.registry import read_granule
from rainlib.retrieval.quality import NOT_RETRIEVED, Quality
from tests.support.matchups import retrieve_table, score


@pytest.mark.parametrize("environment", [True, False], ids=["given", "built-in"])
def test_liu_against_the_radar(data, tmp_path, environment):
    ocean, land = map(score(data, tmp_path, "rain_rate_liu", environment).get, ("ocean", "land"))
    assert ocean["r"] >= 0.75
    assert abs(ocean["bias"]) <= 0.25
    assert ocean["ets"] >= 0.55
    assert land["r"] >= 0.5
    assert abs(land["bias"]) <= 0.25
    assert land["ets"] >= 0.45
    assert max(ocean["missing"], land["missing"]) < 0.02


@pytest.mark.parametrize("environment", [True, False], ids=["given", "built-in"])
def test_dry_ground_stays_dry(data, environment):
    rows = retrieve_table(data / "matchups" / "gmi_detection.csv", "gmi", environment).query("radar_class == 'dry'")
    for surface in (SurfaceType.LAND, SurfaceType.COAST, SurfaceType.DESERT):
        rates = rows.rain_rate[rows.surface_type == surface]
        assert rates.count() == len(rates) > 20
        assert (rates > 0.2).mean() < 0.04


def test_amsr2_orbit(data):
    rows = retrieve_table(data / "matchups" / "amsr2_orbit.csv", "amsr2")
    frozen = rows[(rows.lat < -66) | (rows.lat > 80) | (rows.surface_type == SurfaceType.SEA_ICE)]
    assert len(frozen) > 500
    assert not (frozen.rain_rate > 0).any()
    ocean = rows.rain_rate[(rows.surface_type == SurfaceType.OCEAN) & (rows.lat.abs() < 60)]
    assert ocean.count() > 1800
    assert 0.5 <= 24 * ocean.mean() <= 6
    assert 0.01 <= (ocean > 0.2).mean() <= 0.12


def test_real_granules(data):
    paths = sorted((data / "pps").glob("1[BC].*"))
    assert len(paths) == 11
    for path in paths:
        result = retrieve(read_granule(path.read_bytes(), path.name))
        if ".TMI." in path.name:
            assert result.rain_rate.count() == 100
            assert result.rain_rate.mean() < 0.05
            assert (result.quality == Quality.EMISSION_ONLY).sum() == 50
        else:
            assert result.rain_rate.count() == 0
            assert (result.quality & int(NOT_RETRIEVED)).all()
