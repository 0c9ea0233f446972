from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.environment import climatology
from rainlib.simulate.weather import Scene, State, Weather

TIME = np.datetime64("2005-07-25T01:00")
HOUR = np.timedelta64(1, "h")
WARM_POOL = np.meshgrid(np.arange(-5, 15, 0.1), np.arange(130, 170, 0.1), indexing="ij")


def anywhere(count):
    random = np.random.default_rng(0)
    time = TIME + random.integers(0, 365 * 24, count) * HOUR
    return np.degrees(np.arcsin(random.uniform(-1, 1, count))), random.uniform(-180, 180, count), time


def likeness(a, b):
    return np.corrcoef(np.log1p(a).ravel(), np.log1p(b).ravel())[0, 1]


def test_rain_has_the_statistics_of_real_rain():
    lat, lon, time = anywhere(400_000)
    rain, usual = Weather().rain(lat, lon, time), climatology(lat, lon, time).rain
    assert 0.05 < np.mean(rain > 0) < 0.10
    assert 2.6 < rain.mean() * 24 < 3.4
    assert rain.max() > 50
    logs = np.log(rain[(rain > 0) & (np.abs(lat) < 20)])
    assert logs.std() == pytest.approx(1.3, abs=0.15)
    assert abs(np.mean((logs - logs.mean()) ** 3)) / logs.std() ** 3 < 0.3
    for low, high in ((0.3, 1.5), (1.5, 4), (4, 20)):
        here = (usual > low) & (usual < high)
        assert 24 * rain[here].mean() / usual[here].mean() == pytest.approx(1.15, abs=0.25)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2), st.integers(1, 999))
def test_a_point_does_not_depend_on_its_company(seed, cut):
    points = anywhere(1000)
    whole, part = Weather(seed).state(*points), Weather(seed).state(*(values[cut:] for values in points))
    for field in fields(State):
        np.testing.assert_array_equal(getattr(whole, field.name)[cut:], getattr(part, field.name))
    np.testing.assert_array_equal(whole.rain, Weather(seed).rain(*points))


def test_no_seam_at_the_date_line_or_the_poles():
    lat, time = np.linspace(-80, 80, 2000), TIME + 24 * HOUR * np.arange(5)[:, None]
    east, west = Weather().rain(lat, 180, time), Weather().rain(lat, -180, time)
    assert east.max() > 1
    np.testing.assert_allclose(east, west, rtol=0.02, atol=0.02)
    for pole in (-90, 90):
        assert np.ptp(Weather().state(pole, np.arange(-180, 180, 30), TIME).wind_speed) < 0.01


def test_rain_drifts_west_in_the_tropics_and_east_in_the_storm_tracks():
    for south, eastwards in ((-5, -0.16), (-60, 0.49)):
        lat, lon = np.meshgrid(np.arange(south, south + 15, 0.3), np.arange(-180, 180, 0.3))
        now = Weather().rain(lat, lon, TIME)
        ahead, still, behind = (
            likeness(now, Weather().rain(lat, lon + k * eastwards, TIME + HOUR)) for k in (1, 0, -1)
        )
        assert 0.95 > ahead > still > behind


def test_weather_neither_repeats_nor_is_shared_by_seeds():
    lat, lon, _ = anywhere(10_000)
    now = Weather().rain(lat, lon, TIME)
    assert max(likeness(now, Weather().rain(lat, lon, TIME + hours * HOUR)) for hours in range(72, 768, 12)) < 0.2
    assert likeness(now, Weather(1).rain(lat, lon, TIME)) < 0.2


def test_rain_has_structure_at_five_kilometres():
    lat, lon = WARM_POOL
    here, beside = Weather().rain(lat, lon, TIME), Weather().rain(lat + 0.045, lon, TIME)
    wet = (here > 0) & (beside > 0)
    assert 0.4 < np.log(here[wet] / beside[wet]).std() < 1.2


def test_settled_air_is_dry():
    state = Weather().state(*WARM_POOL, TIME)
    assert 0.1 < state.unsettled.mean() < 0.9
    assert not state.rain[~state.unsettled].any()
    assert not state.ice[~state.unsettled].any()


def test_surfaces_are_where_they_belong():
    state = Weather().state([0, 24, -68, 75, -3], [-140, 10, -30, -40, -60], np.datetime64("2005-08-25"))
    assert state.land_fraction.round().tolist() == [0, 1, 0, 1, 1]
    assert state.sea_ice[[0, 2]].tolist() == [0, 1]
    assert state.desert[1] > 0.9 > 0.1 > state.desert[4]
    assert state.snow_cover[3] > 0.9


def test_missing_positions_and_times_give_nan():
    time = np.array([TIME, TIME, "NaT", TIME], "datetime64[s]")
    assert np.isnan(Weather().rain([np.nan, 91, 0, 0], 0, time)).tolist() == [True, True, True, False]
    assert Weather().state(0, 0, TIME).rain.shape == ()


def test_a_scene_fills_in_what_it_is_not_given():
    state = Scene(rain=lambda lat, lon, time: 5.0 * (lat > 0), wind_speed=20).state([-1, 1], 0, TIME)
    assert state.rain.tolist() == [0, 5]
    assert state.wind_speed.tolist() == [20, 20]
    assert state.ice[0] == 0 < state.ice[1]
    assert Scene(rain=5, storm_height=2.5).state(0, 0, TIME).ice == 0
    with pytest.raises(TypeError, match="no wind"):
        Scene(wind=3)
