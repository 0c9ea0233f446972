import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.validation.scores import Scores


def test_values_worked_by_hand():
    scores = Scores.of([0, 0, 1, 3, 1, np.nan], [0, 2, 0, 2, 1, 5])
    assert (scores.count, scores.bias) == (5, 0)
    assert scores.rmse == pytest.approx(math.sqrt(6 / 5))
    assert scores.r == pytest.approx(2 / math.sqrt(6 * 4))
    assert scores.ets == pytest.approx((2 - 1.8) / (4 - 1.8))


def test_no_pairs_give_no_scores():
    scores = Scores.of([np.nan], [1])
    assert np.isnan([scores.bias, scores.r, scores.rmse, scores.ets]).all()


@given(st.integers(0, 200))
def test_merged_parts_equal_the_whole(cut):
    x, y, w = np.random.default_rng(0).exponential(0.5, (3, 200))
    whole, parts = Scores.of(x, y, w), Scores.of(x[:cut], y[:cut], w[:cut]) + Scores.of(x[cut:], y[cut:], w[cut:])
    assert [parts.bias, parts.r, parts.rmse, parts.ets] == pytest.approx([whole.bias, whole.r, whole.rmse, whole.ets])
