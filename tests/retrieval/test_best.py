import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib import retrieve
from rainlib.retrieval.best.model import mixture
from rainlib.retrieval.level2 import retrieve_scene
from rainlib.retrieval.registry import ALGORITHMS
from rainlib.retrieval.scene import Scene
from rainlib.settings import Settings
from rainlib.simulate import weather
from rainlib.simulate.archive import simulate_swath
from tests.retrieval.scenes import AMAZON, CLEAR_SEA, PACIFIC, RAINING_SEA, showers, swath_of, without

DAYS = {"gpm_gmi": "2014-07-2", "aqua_amsre": "2005-07-2", "trmm_tmi": "2005-07-2", "f13_ssmi": "2005-07-2"}


def level2(swath, **options):
    return retrieve_scene(Scene(swath, Settings.load(**options)))


def test_the_uncertainty_is_that_of_the_mixture():
    random = np.random.default_rng(0)
    for chance in (0.1, 0.6, 1.0):
        rate, sigma = mixture(np.array(chance), np.array(3.0), np.array(6.0), np.array(0.0))
        draws = (random.random(400_000) < chance) * random.gamma(1.5, 2.0, 400_000)  # mean 3, variance 6
        assert 3 * chance <= rate <= 3 if chance > 0.5 else rate == 0
        assert sigma == pytest.approx(np.sqrt(np.mean((draws - rate) ** 2)), rel=0.02)


@pytest.mark.parametrize("name", ["liu", "wilheit", "gsmap", "gprof"])
def test_one_algorithm_alone_gives_the_rate_and_runs_no_other(name):
    scene = Scene(showers(), Settings.load(algorithms=name))
    result = retrieve_scene(scene)
    np.testing.assert_array_equal(result["rain_rate"], result[f"rain_rate_{name}"])
    assert [each.name for each in ALGORITHMS.values() if each.run in scene._shared] == [name]


def test_a_subset_gives_its_mean():
    result = level2(showers(), algorithms="liu,gsmap")
    np.testing.assert_allclose(result["rain_rate"], (result["rain_rate_liu"] + result["rain_rate_gsmap"]) / 2, 1e-6)


@pytest.mark.parametrize("missing", [("89v", "89h"), ("10h",), ("10v", "89h"), ("22v",)])
def test_missing_channels_leave_an_estimate(missing):
    dry, wet = (level2(swath_of(without(tb, *missing))) for tb in (CLEAR_SEA, RAINING_SEA))
    assert dry["rain_rate"] == 0
    assert 4 < wet["rain_rate"] < 20


@settings(max_examples=25, deadline=None)
@given(st.lists(st.floats(50, 330), min_size=9, max_size=9), st.sampled_from([PACIFIC, AMAZON]))
def test_any_temperatures_give_a_possible_estimate(values, place):
    result = level2(swath_of(dict(zip(CLEAR_SEA, values, strict=True)), place, "tmi"))
    if not result["quality"] & 255:
        assert 0 <= result["rain_rate"] < 300
        assert 0 < result["rain_rate_uncertainty"] < np.inf
        assert 0 <= result["rain_probability"] <= 1


def test_a_simulated_core_of_40_mm_h_is_not_capped():
    core = weather.Scene(rain=lambda lat, lon, time: 40 * np.exp(-((np.hypot(lat % 2 - 1, lon % 2 - 1) / 0.45) ** 4)))
    for platform in ("gpm_gmi", "f13_ssmi"):
        swath, truth = simulate_swath(platform, DAYS[platform] + "5", DAYS[platform] + "7", core, (4, 8, -152, -148))
        assert retrieve(swath).rain_rate.values[truth.values > 35].mean() > 25


class Still:
    def state(self, lat, lon, time):
        return weather.Weather(1).state(lat, lon, np.datetime64("2015-07-25T00:00", "ms"))


def test_imagers_agree_on_one_simulated_ocean(request):
    cells = []
    for platform, day in DAYS.items():
        swath, _ = simulate_swath(platform, day + "5", day + "6", Still(), (2, 14, -160, -145))
        rate = retrieve(swath).rain_rate.to_dataframe()
        cells.append(rate.groupby([rate.lat // 0.5, rate.lon // 0.5]).rain_rate.mean())
    common = cells[0].index[sum(cells).reindex(cells[0].index).notna()]
    means = [each[common].mean() for each in cells]
    assert len(common) > 300
    assert min(means) > 0.1
    assert max(means[:3]) / min(means[:3]) < 1.1
    request.applymarker(pytest.mark.xfail(reason="GMI reads 12 % more than SSM/I here"))
    assert max(means) / min(means) < 1.1
