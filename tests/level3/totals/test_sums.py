import numpy as np
import pytest

from rainlib.level3.totals.errors import summed_errors, with_errors
from rainlib.level3.totals.frames import Mesh
from rainlib.level3.totals.sums import Total

CELL = Mesh(np.zeros(1), np.zeros(1), 0.1, 0.1)
ERRORS = ("random_uncertainty", "systematic_uncertainty", "gap_uncertainty", "precipitation_uncertainty")


def hour_of(amount, minutes=60):
    plane = np.full(CELL.shape, amount, np.float32)
    gap = np.full(CELL.shape, -1 if np.isnan(amount) else minutes, np.int16)
    return with_errors(plane, plane / 4, plane / 2, plane) | {"observation_gap": gap}


def day_of(hours, covered=24):
    total = Total(CELL.shape)
    for hour in hours:
        total.add_hour(hour, 1)
    return total.finish(covered)


def month_of(days, covered):
    total = Total(CELL.shape)
    for day in days:
        total.add_day(day)
    return total.finish(covered)


def errors_of(steps, are_hours):
    stacked = {name: np.array([step[name] for step in steps]) for name in steps[0]}
    return summed_errors(stacked, np.ones(CELL.shape), CELL, are_hours=are_hours)


def test_a_day_has_the_errors_of_the_sum_of_its_hours():
    rng = np.random.default_rng(0)
    hours = [hour_of(rng.gamma(0.5), rng.integers(360)) for _ in range(24)]
    day, expected = day_of(hours), errors_of(hours, are_hours=True)
    assert day["precipitation"].item() == pytest.approx(sum(hour["precipitation"].item() for hour in hours))
    for name in ERRORS:
        assert day[name].item() == pytest.approx(expected[name], rel=1e-5)


def test_a_month_has_the_errors_of_the_sum_of_its_days():
    days = [day_of([hour_of(amount, 100 * amount)] * 24) for amount in (1, 2, 3)]
    month, expected = month_of(days, 72), errors_of(days, are_hours=False)
    assert month["precipitation"].item() == 144
    assert month["wide_gap_uncertainty"] ** 2 == pytest.approx(sum(day["wide_gap_uncertainty"] ** 2 for day in days))
    for name in ERRORS:
        assert month[name].item() == pytest.approx(expected[name], rel=1e-5)


def test_errors_last_longer_far_from_overpasses():
    near, far = (day_of([hour_of(1, minutes)] * 24) for minutes in (10, 300))
    assert 24**0.5 < near["gap_uncertainty"].item() < far["gap_uncertainty"].item() / 2 < 12


def test_hours_without_an_estimate_count_at_the_mean_and_widen_the_error():
    whole, half = day_of([hour_of(2)] * 24), day_of([hour_of(2)] * 12 + [hour_of(np.nan)] * 12)
    assert [half[name].item() for name in ("precipitation", "snowfall", "hours_estimated")] == [48, 12, 12]
    assert half["systematic_uncertainty"] == whole["systematic_uncertainty"]
    assert half["gap_uncertainty"] > 2 * whole["gap_uncertainty"]


def test_a_day_at_the_end_of_the_record_is_of_its_own_hours():
    day = day_of([hour_of(2)] * 6, covered=6)
    assert [day[name].item() for name in ("precipitation", "hours_estimated", "hours_covered")] == [12, 6, 6]


def test_a_missing_hour_fades_the_errors_as_a_hole_does():
    total = Total(CELL.shape)
    total.add_hour(hour_of(1), 0)
    total.add_hour(hour_of(3), 2)
    holed = day_of([hour_of(1), hour_of(np.nan), hour_of(3)])
    for name, values in total.finish(24).items():
        np.testing.assert_allclose(values, holed[name], rtol=1e-6)


def test_an_unseen_cell_is_not_dry_and_does_not_lower_its_month():
    unseen, seen = day_of([hour_of(np.nan)] * 24), day_of([hour_of(1)] * 24)
    assert np.isnan([unseen[name] for name in ("precipitation", "snowfall", *ERRORS)]).all()
    month = month_of([unseen, seen], 48)
    assert [month[name].item() for name in ("precipitation", "hours_estimated")] == [48, 24]


def test_a_day_counts_in_its_month_by_the_hours_that_it_rests_on():
    thin = day_of([hour_of(5)] * 6 + [hour_of(np.nan)] * 18)
    assert month_of([thin, day_of([hour_of(0)] * 24)], 48)["precipitation"].item() == pytest.approx(48)
