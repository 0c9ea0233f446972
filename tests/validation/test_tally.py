import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.validation.report import Comparison, comparison_figures
from rainlib.validation.tally import Tally


def figures_of(tally):
    return comparison_figures(Comparison("radar", "radar", [], tally, 1, False, []))["surfaces"]


def honest(size, seed):
    random = np.random.default_rng(seed)
    rate, sigma = random.uniform(1.5, 6, size), random.uniform(0.1, 0.3, size)
    return {"rain_rate": rate, "rain_rate_uncertainty": sigma}, random.normal(rate, sigma)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 200), st.integers(0, 99))
def test_parts_merge_into_the_whole(cut, seed):
    level2, reference = honest(200, seed)
    level2 |= {"rain_probability": np.linspace(0, 1, 200), "rain_rate_liu": np.where(reference > 3, 1.0, np.nan)}

    def tally(rows):
        return Tally.of("ocean", {k: v[rows] for k, v in level2.items()}, reference[rows], np.arange(200.0)[rows])

    whole, merged = tally(slice(None)), tally(slice(cut)) + tally(slice(cut, None))
    for name in ("offered", "spread", "reliability", "joint"):
        for key, sums in getattr(whole, name).items():
            assert getattr(merged, name)[key] == pytest.approx(sums)
    for key, scores in whole.scores.items():
        assert vars(merged.scores[key]) == pytest.approx(vars(scores))


def test_an_uncertainty_that_is_half_the_error_shows_as_two():
    level2, reference = honest(20_000, 0)
    level2["rain_rate_uncertainty"] /= 2
    bins = figures_of(Tally.of("land", level2, reference, np.ones(20_000)))["land"]["uncertainty"]
    assert [row["error_over_stated"] for row in bins] == [None, pytest.approx(2, 0.03), pytest.approx(2, 0.03)]


def test_detection_and_probability_by_hand():
    level2 = {"rain_rate": np.array([1, 1, 1, 0, 0, np.nan]), "rain_probability": np.array([1, 0.9, 0.8, 0, 0, np.nan])}
    ocean = figures_of(Tally.of("ocean", level2, np.array([1.0, 1, 0, 1, 1, 1]), np.ones(6)))["ocean"]
    scores = ocean["scores"]["rain_rate"]
    assert [scores[key] for key in ("count", "missing", "pod", "far")] == pytest.approx([5, 1 / 6, 1 / 2, 1 / 3])
    assert ocean["probability"][4] == pytest.approx(
        {"count": 3, "low": 0.8, "high": 1, "stated": 0.9, "observed": 2 / 3}
    )


def test_a_dry_scene_is_valid_json_and_an_algorithm_without_values_has_no_row():
    level2 = {"rain_rate": np.zeros(3), "rain_rate_wilheit": np.full(3, np.nan)}
    land = json.loads(json.dumps(figures_of(Tally.of("land", level2, np.zeros(3), np.ones(3))), allow_nan=False))[
        "land"
    ]
    assert list(land["scores"]) == ["rain_rate"]
    assert [land["scores"]["rain_rate"][key] for key in ("bias", "r", "pod", "rmse")] == [None, None, None, 0]
