import numpy as np
import pytest

from rainlib.level3.monthly.month import sampling_error

STUDENT_1 = 13.9678 / 2  # Student's t at two sigmas with one degree of freedom, over 2


def test_two_days_give_half_the_even_odd_difference_widened():
    count = np.array([[100], [0], [0], [100]])
    assert sampling_error(count * np.array([[1], [0], [0], [3]]), count) == pytest.approx([STUDENT_1], rel=1e-3)


def test_one_day_or_none_gives_no_estimate():
    count = np.array([[100, 0], [0, 0]])
    assert np.isnan(sampling_error(2.0 * count, count)).all()


def test_more_pixels_in_the_same_overpasses_do_not_help():
    rain = np.random.default_rng(0).gamma(1, 1, (30, 5))
    count = np.full(rain.shape, 10)
    assert sampling_error(rain * count * 100, count * 100) == pytest.approx(sampling_error(rain * count, count))


@pytest.mark.parametrize("days", [3, 10, 30])
def test_two_sigmas_hold_95_percent_of_independent_days(days):
    rng = np.random.default_rng(days)
    count = rng.integers(1000, 3000, (days, 4000))
    total = count * rng.normal(5, 1, count.shape)
    error = total.sum(axis=0) / count.sum(axis=0) - 5
    assert np.mean(np.abs(error) < 2 * sampling_error(total, count)) == pytest.approx(0.955, abs=0.025)


def test_the_estimate_is_steadier_than_one_even_odd_difference():
    rain = np.random.default_rng(1).normal(5, 1, (30, 2000))
    ours, halves = sampling_error(rain, np.ones(rain.shape, int)), np.abs(rain[::2].mean(0) - rain[1::2].mean(0)) / 2
    assert ours.std() / ours.mean() < 0.2 < 0.7 < halves.std() / halves.mean()
