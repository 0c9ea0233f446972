"""Corrections from made-up sums, in which each box has a weather of its own that all platforms share."""

import numpy as np
import pytest

from rainlib.calibration.differences import SPREAD, USUAL, sensitivities
from rainlib.calibration.sensors import calibrate_sensors
from rainlib.level3.channels.sums import POSITIONS
from rainlib.sensors import PLATFORMS

TMI, SSMI, AMSRE, MHS = "trmm_tmi", "f13_ssmi", "aqua_amsre", "noaa18_mhs"
BOXES, PIXELS = 200, 50
WARMTH = np.linspace(0, 1, BOXES)
STATE = np.array([288 + 12 * WARMTH, 289 + 12 * WARMTH, 20 + 30 * WARMTH, 7 + 0 * WARMTH, 1.3 + 0 * WARMTH])
WEATHER = USUAL + np.random.default_rng(0).normal(size=(BOXES, 4)) * SPREAD / 4


def day(platform, errors=(), by_node=(0, 0), by_position=(0,) * POSITIONS, boxes=slice(None)):
    """The patterns are put into the first channel."""
    instrument, seen = PLATFORMS[platform].instrument, np.zeros(BOXES)
    seen[boxes] = PIXELS
    means = np.einsum("bcq,bq->cb", sensitivities(instrument, STATE), WEATHER)[:, None]
    means = means + np.random.default_rng(PLATFORMS[platform].index).normal(0, 0.2, (len(means), 2, BOXES))
    for channel, error in dict(errors).items():
        means[instrument.channel_names.index(channel)] += error
    means[0] += np.array(by_node)[:, None]
    along = np.repeat(means.mean(axis=(1, 2))[:, None], POSITIONS, axis=1)
    along[0] += by_position
    sums = {"count": seen + 0 * means, "total": seen * means, "state_count": 2 * seen, "state": 2 * seen * STATE}
    return {"day": sums | {"position_count": np.ones_like(along), "position_total": along}}


def calibrate(months):
    return calibrate_sensors({month: list(days) for month, days in months.items()}, months.get, TMI).platforms


def applied(entries):
    return {name: one.correction for name, one in entries.items() if abs(one.correction) > 0.15}


@pytest.mark.parametrize(("platform", "errors"), [(SSMI, {"19v": 3, "37h": -1}), (MHS, {"150": -3, "183_3": 2})])
def test_double_differences_find_the_errors_and_no_others(platform, errors):
    found = calibrate({"2005-07": {TMI: day(TMI), platform: day(platform, errors)}})
    entries = found[platform]["2005-07"]
    assert applied(entries) == pytest.approx({name: -error for name, error in errors.items()}, abs=0.15)
    assert {(one.method, one.by_node, one.by_position) for one in entries.values()} == {
        ("double difference with trmm_tmi", None, None)
    }
    assert not any(one.effect for one in found[TMI]["2005-07"].values())


def test_a_chain_outlives_the_reference_and_a_newer_month_changes_no_older():
    ssmi, amsre = day(SSMI, {"19v": 2}), day(AMSRE, {"19v": -1})
    months = {"2005-06": {SSMI: ssmi}, "2005-07": {TMI: day(TMI), SSMI: ssmi}, "2005-08": {SSMI: ssmi, AMSRE: amsre}}
    before, found = calibrate(months), calibrate(months | {"2005-09": {AMSRE: amsre}})
    assert all(found[name][month] == before[name][month] for name in before for month in before[name])
    for platform, month, method, correction in [
        (SSMI, "2005-06", "carried from 2005-07", -2),
        (AMSRE, "2005-08", "double difference with f13_ssmi", 1),
        (AMSRE, "2005-09", "carried from 2005-08", 1),
    ]:
        assert applied(found[platform][month]) == pytest.approx({"19v": correction}, abs=0.15)
        assert found[platform][month]["19v"].method == method
    assert found[AMSRE]["2005-09"]["19v"].uncertainty > found[SSMI]["2005-07"]["19v"].uncertainty


def test_a_drift_without_a_partner_is_caught_though_each_step_is_small():
    months = {f"2005-0{1 + step}": {SSMI: day(SSMI, {"37v": 0.8 * step})} for step in range(5)}
    months["2005-01"][TMI] = day(TMI)
    assert applied(calibrate(months)[SSMI]["2005-05"]) == pytest.approx({"37v": -3.2}, abs=0.15)


def test_a_month_before_the_first_overlap_is_carried_back():
    ssmi, tmi = day(SSMI, {"19v": 1}), day(TMI)
    found = calibrate({"2005-06": {TMI: {"another day": tmi["day"]}, SSMI: ssmi}, "2005-07": {TMI: tmi, SSMI: ssmi}})
    assert applied(found[SSMI]["2005-06"]) == pytest.approx({"19v": -1}, abs=0.15)


def test_the_forward_model_alone_corrects_only_gross_errors():
    found = calibrate({"2005-07": {TMI: day(TMI)}, "2009-01": {SSMI: day(SSMI, {"37v": 10, "19v": 1})}})
    entries = found[SSMI]["2009-01"]
    assert applied(entries) == pytest.approx({"37v": -10}, abs=0.3)
    assert entries["19v"].measured == pytest.approx(-1, abs=0.3)
    assert (entries["19v"].method, entries["19v"].uncertainty > 1) == ("forward model", True)


@pytest.mark.parametrize("size", [0.1, 1.0])
def test_node_and_position_count_only_where_they_are_significant(size):
    slope = size * np.linspace(-2, 2, POSITIONS)
    ssmi = day(SSMI, by_node=(size, -size), by_position=slope)
    found = calibrate({"2005-07": {TMI: day(TMI), SSMI: ssmi}, "2005-08": {SSMI: ssmi}})
    for entries in found[SSMI].values():
        first, *others = entries.values()
        assert first.by_node == (pytest.approx((-1, 1), abs=0.1) if size == 1 else None)
        assert first.by_position == (pytest.approx(-slope, abs=0.1) if size == 1 else None)
        assert not any(one.by_node or one.by_position for one in others)


@pytest.mark.parametrize("boxes", [0, 5])
def test_too_little_ocean_gives_no_entry(boxes):
    found = calibrate({"2005-07": {TMI: day(TMI, boxes=slice(boxes)), SSMI: day(SSMI)}})
    assert list(found) == [SSMI]
    assert found[SSMI]["2005-07"]["19v"].method == "forward model"
