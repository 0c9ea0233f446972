"""Findings in simulated daily departures, which have shared weather, a season and each platform's own noise."""

import numpy as np
import pytest

from rainlib.level3.channels.watch import find_changes
from tests.support.departures import DAYS, sound_history


def found(history):
    return [(one.platform, one.channel, one.kind) for one in find_changes(history)]


@pytest.mark.parametrize("platforms", [1, 2, 3])
@pytest.mark.parametrize("days", [1, 2, 12, DAYS])
def test_a_sound_record_is_quiet(platforms, days):
    assert [one for seed in range(8) for one in found(sound_history(seed, platforms, days))] == []


@pytest.mark.parametrize(("platforms", "kelvin"), [(1, 3.0), (2, -1.0), (3, 1.0)])
def test_a_jump_is_named_with_its_size_and_day(platforms, kelvin):
    history = sound_history(0, platforms)
    history.departure[-15:, 0, 2] += kelvin
    [one] = find_changes(history)
    assert one[:3] == ("f17_ssmis", "37v", "jump")
    assert one.kelvin == pytest.approx(kelvin, rel=0.2)
    assert (one.first, len(one.against)) == (history.days[-15], platforms - 1)


def test_an_old_jump_is_neither_news_nor_a_drift():
    history = sound_history(0)
    history.departure[40:, 0, 2] += 2
    assert found(history) == []


@pytest.mark.parametrize("kelvin", [0.5, -5.0])
def test_a_drift_shows_against_other_platforms(kelvin):
    history = sound_history(0)
    history.departure[:, 1, 0] += np.linspace(0, kelvin, DAYS)
    [one] = find_changes(history)
    assert one[:3] == ("gpm_gmi", "19v", "drift")
    assert one.kelvin == pytest.approx(kelvin, abs=0.1)


def test_one_odd_day_or_a_change_that_all_share_is_no_fault():
    history = sound_history(0)
    history.departure[-1, 0] -= 3
    history.departure[-10:] += 1.5
    assert found(history) == []


def test_one_day_far_off_counts_but_not_the_vapour_of_a_small_region():
    history = sound_history(0, platforms=1, days=1)
    history.departure[0, 0] = 1, 9, 9
    assert found(history) == [("f17_ssmis", "22v", "far"), ("f17_ssmis", "37v", "far")]
    history.pixels[:] = 500
    assert found(history) == [("f17_ssmis", "37v", "far")]


def test_the_forward_model_may_be_further_off_at_183_ghz():
    history = sound_history(0, platforms=1, days=1)
    history.channels[:] = "183_1", "183_3", "183_7"
    history.departure[0, 0] = 4, 8, -12
    assert found(history) == [("f17_ssmis", "183_7", "far")]


def test_a_channel_left_out_is_named_once_and_for_a_week():
    history = sound_history(0)
    history.windows_left_out[-8, 1, 0] = 1
    history.windows_left_out[-4:, 0, 2] = 8
    history.departure[-4:, 0, 2] = 15
    assert find_changes(history) == [("f17_ssmis", "37v", "left_out", 15, history.days[-4], history.days[-1], ())]
