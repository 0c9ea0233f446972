import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.forward import sizes


def test_fall_speeds_follow_gunn_and_kinzer():
    speeds = sizes.fall_speed(np.array([0.5, 1, 2, 3, 4, 5]))
    assert speeds == pytest.approx([2.06, 4.03, 6.49, 8.06, 8.83, 9.09], rel=0.03)  # the accuracy of the fit


@settings(max_examples=40, deadline=None, derandomize=True)
@given(shape=st.sampled_from(list(sizes.DROP_SHAPES)), log_rate=st.floats(-3, 2.69), log_scale=st.floats(-2, 2))
def test_drops_keep_their_intercept_and_carry_the_true_rate(shape, log_rate, log_scale):
    intercept, mu = sizes.DROP_SHAPES[shape]
    density = sizes.drops(np.array([10**log_rate]), shape, 10**log_scale)[0] / sizes.DROP_WIDTH_MM
    slope, offset = np.polyfit(sizes.DROP_MM, np.log(density / sizes.DROP_MM**mu), 1)
    assert np.exp(offset) == pytest.approx(intercept * 10**log_scale, rel=1e-3)
    diameter = np.linspace(0, 0.008, 8001)  # an integration of its own, in SI units
    per_m4 = 1e3 * np.exp(offset + slope * 1e3 * diameter) * (1e3 * diameter) ** mu
    flux = np.trapezoid(per_m4 * np.pi / 6 * diameter**3 * sizes.fall_speed(1e3 * diameter), diameter)
    assert flux * 3.6e6 == pytest.approx(10**log_rate, rel=1e-3)


def test_marshall_and_palmers_nominal_rate_understates_the_true_one():
    assert sizes.rain_rate(sizes.drops(np.array([1.0, 10.0]), rate="nominal")) == pytest.approx([1.18, 11.7], rel=0.01)


@pytest.mark.parametrize("shape", sizes.DROP_SHAPES)
def test_reflectivity_is_near_the_classic_law(shape):
    rain = np.array([1.0, 5.0, 20.0])
    decibels = 10 * np.log10(sizes.drops(rain, shape) @ sizes.DROP_MM**6 / (200 * rain**1.6))
    assert np.abs(decibels).max() < 4  # the scatter of observed Z-R laws


def test_flakes_hold_their_mass():
    content = np.array([1e-4, 0.5, 30])
    assert sizes.flakes(content) @ (200e3 * np.pi / 6 * (sizes.FLAKE_MM / 1e3) ** 3) == pytest.approx(content)
