"""The six-channel retrieval on its own curves, on made-up scenes and on real observations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib import Settings, retrieve
from rainlib.errors import UsageError
from rainlib.readers.registry import read_granule
from rainlib.retrieval.quality import Quality
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit import errors, smoothing
from rainlib.retrieval.wilheit.budget import error_budget
from rainlib.retrieval.wilheit.curves import CHANNELS, LEVELS_KM, RATES_MM_H, curves
from rainlib.retrieval.wilheit.signed import signed_rates
from rainlib.sensors import get_instrument
from rainlib.settings import WilheitSettings
from tests.retrieval.scenes import CLEAR_SEA, RAINING_SEA, showers, swath_of, without
from tests.support.matchups import retrieve_table, score

AMSRE = get_instrument("amsre")


def modelled(rate, level=4.0, sensor="amsre"):
    names = (*CHANNELS, "22v", "22h")
    table = curves(get_instrument(sensor), names)[:, LEVELS_KM.tolist().index(level)]
    return {name: np.interp(rate, RATES_MM_H, curve) for name, curve in zip(names, table, strict=True)}


def model_swath(tb, level=4.0, sensor="amsre", **options):
    return swath_of(tb, sensor=sensor, skin_temperature=273.15 + 5.3 * level, **options)


def signed(swath):
    return signed_rates(Scene(swath, Settings()))


@pytest.mark.parametrize(
    ("channel", "factors"),
    [("10v", (1.0355, 1.0884, 1.1185)), ("19h", (1.0502, 1.1910, 1.2936)), ("37v", (1.1234, 1.1794, 1.2024))],
)
def test_beam_filling_factors(channel, factors):
    assert errors.beam_filling_factor(AMSRE, channel, np.array([2, 4, 5])) == pytest.approx(factors, abs=1e-4)


def test_offsets_leave_a_calibration_error_that_rises_to_285_k():
    left = errors.calibration_error(4.0, WilheitSettings(), np.array([180, 185, 235, 285]), 185)
    assert left == pytest.approx([0, 0, 0.25, 0.5])


def test_weight_passes_from_37_to_10_ghz():
    weight = error_budget("amsre").weight
    share = {band: weight.sel(channel=[f"{band}v", f"{band}h"]).sum("channel") for band in (10, 19, 37)}
    assert share[37].sel(rain_rate=0.3) > 0.5
    assert share[37].sel(rain_rate=10) == 0
    assert share[10].sel(rain_rate=15) > 0.5
    assert 1 < share[19].idxmax() < 10
    assert weight.sum("channel").values == pytest.approx(1, abs=1e-5)


def test_budget_refuses_what_it_cannot_do():
    with pytest.raises(UsageError, match="sounder"):
        error_budget("mhs")
    with pytest.raises(UsageError, match="freezing level"):
        error_budget("amsre", 9)


@pytest.mark.parametrize("sensor", ["amsre", "ssmi"])
@pytest.mark.parametrize("level", [2.0, 4.0])
def test_the_curves_are_inverted(sensor, level):
    found = signed(model_swath(modelled(1.0, level, sensor), level, sensor))
    assert found.freezing_level == pytest.approx(level, abs=0.05)
    present = np.isin(CHANNELS, get_instrument(sensor).channel_names)
    assert found.rate[present] == pytest.approx(found.rate[3, 0], rel=0.05)
    assert not found.weight[~present].any()


def test_rates_go_negative_but_the_published_one_does_not():
    swath = model_swath({name: tb - 3 * (name[:2] == "37") for name, tb in modelled(0).items()})
    assert signed(swath).merged < 0
    assert retrieve(swath).rain_rate_wilheit == 0


def test_37_ghz_beyond_its_peak_is_not_light_rain():
    found = signed(model_swath(modelled(20)))
    assert np.isnan(found.rate[2:]).all()
    assert found.weight[:2].sum() == pytest.approx(1)
    assert found.merged > 12


def test_a_saturated_neighbour_takes_the_weight_from_37_ghz():
    swath = model_swath(modelled(0.5), scans=9, pixels=9)
    assert signed(swath).weight[4:, 40].sum() > 0.3
    swath.tb[5:] = [modelled(15).get(name, np.nan) for name in AMSRE.channel_names]
    assert signed(swath).weight[4:, 40].sum() == 0
    assert signed(swath.assign_attrs(layout="table")).weight[4:, 40].sum() > 0.3


def test_an_opaque_pixel_borrows_the_freezing_level():
    swath = model_swath(modelled(0.5), scans=3, pixels=3)
    swath.tb[1, 1] = [modelled(12).get(name, np.nan) for name in AMSRE.channel_names]
    assert signed(swath).freezing_level[4] == pytest.approx(4, abs=0.05)


def test_air_too_dry_for_a_freezing_level_still_counts():
    tb = {name: value - 6 * (name[:2] == "22") for name, value in modelled(0, 0.5).items()}
    found = signed(model_swath(tb, 0.5, sea_ice_fraction=0))
    assert found.freezing_level < 0.5
    assert found.merged.tolist() == [0]


def test_without_10_ghz_heavy_rain_is_a_flagged_lower_bound():
    result = retrieve(model_swath(modelled(20, sensor="ssmi"), sensor="ssmi"), algorithms=["wilheit"])
    assert result.quality == Quality.SATURATED
    assert 5 < result.rain_rate < 20


def test_smoothing_turns_with_the_look_direction():
    start, steps, weights = smoothing.taps(AMSRE, "37v")

    def scan_variance_km2(pixel):
        at = slice(start[pixel], start[pixel + 1])
        return np.average((10.1 * steps[at, 0]) ** 2, weights=weights[at])

    assert scan_variance_km2(121) == pytest.approx(469 - 35, rel=0.2)
    assert np.cov(steps[start[60] : start[61]].T)[0, 1] * np.cov(steps[start[182] : start[183]].T)[0, 1] < 0
    lat, lon = np.arange(5)[:, None] / 10 + np.cos(np.linspace(-1, 1, 9)), np.tile(np.linspace(-5, 5, 9), (5, 1))
    assert smoothing.looks_ahead(lat, lon)
    assert not smoothing.looks_ahead(lat[::-1], lon)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(50, 340) | st.just(np.nan), min_size=9, max_size=9))
def test_any_temperatures_give_whole_results(values):
    found = signed(swath_of(dict(zip(CLEAR_SEA, values, strict=True))))
    assert np.isfinite([found.merged, *found.errors.values(), *found.gain]).all()
    assert found.weight.sum(axis=0) == pytest.approx(1, abs=1e-5)


def test_missing_channels_leave_the_others():
    assert retrieve(swath_of(without(RAINING_SEA, "10v", "10h", "22v"))).rain_rate_wilheit > 1


def test_error_models_map_lazily_with_other_parameters():
    swath = showers()
    usual = retrieve(swath)
    other = retrieve(swath.chunk(), Settings(wilheit={"noise_k": 0, "calibration_k": 4}))
    assert other.uncertainty_calibration.chunks
    assert (other.uncertainty_noise == 0).all()
    assert (other.uncertainty_calibration > usual.uncertainty_calibration).all()
    parts = sum(usual[f"uncertainty_{name}"] ** 2 for name in ("calibration", "noise", "beam_filling", "drop_size"))
    np.testing.assert_allclose(parts, usual.uncertainty_wilheit**2, rtol=1e-5)


@pytest.mark.parametrize("environment", [True, False], ids=["given", "built-in"])
def test_skill_against_the_radar(data, tmp_path, environment):
    ocean = score(data, tmp_path, "rain_rate_wilheit", environment)["ocean"]
    assert ocean["r"] >= 0.76
    assert abs(ocean["bias"]) <= 0.25
    assert ocean["ets"] >= 0.55
    assert ocean["missing"] < 0.02


def test_real_amsr2_orbit_and_tmi_granule(data):
    rows = retrieve_table(data / "matchups" / "amsr2_orbit.csv", "amsr2")
    ocean = rows.rain_rate_wilheit[rows.lat.abs() < 60].dropna()
    assert len(ocean) > 1800
    assert 0.5 <= 24 * ocean.mean() <= 6
    assert 0.01 <= (ocean > 0.2).mean() <= 0.12
    (path,) = (data / "pps").glob("1C.*.TMI.*")
    rate = retrieve(read_granule(path.read_bytes(), path.name)).rain_rate_wilheit
    assert (rate == 0).sum() == 100
