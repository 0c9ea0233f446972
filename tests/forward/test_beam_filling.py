import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import lognorm

from rainlib.errors import UsageError
from rainlib.forward.beam_filling import CONVECTIVE, STRATIFORM, BeamFilling

RATES = np.append(0, np.geomspace(0.01, 500, 300))


def saturating(rate):
    return 280 - 100 * np.exp(-rate / 5)


def test_rain_fraction_is_what_the_paper_says():
    assert STRATIFORM.rain_fraction(3) > 0.95
    assert CONVECTIVE.rain_fraction(10) > 0.9
    assert CONVECTIVE.rain_fraction(5) == pytest.approx(0.7, abs=0.02)
    means = np.linspace(0.1, 20)
    assert (STRATIFORM.rain_fraction(means) > CONVECTIVE.rain_fraction(means)).all()
    assert (np.diff(CONVECTIVE.rain_fraction(means), 2) < 0).all()


@pytest.mark.parametrize("mean", [1, 5, 20])
def test_convective_rain_is_the_broader(mean):
    def spread(filling):
        rates, shares = filling.distribution(mean)
        return np.cov(np.log(rates[1:]), aweights=shares[1:])

    assert spread(CONVECTIVE) > spread(STRATIFORM)


@given(st.floats(0, 200), st.floats(0.1, 10), st.floats(0, 2))
def test_the_distribution_keeps_area_and_water(mean, rate, spread):
    rates, shares = BeamFilling(rate, spread).distribution(mean)
    assert (shares >= 0).all()
    assert shares.sum() == pytest.approx(1)
    assert shares @ rates == pytest.approx(mean)


@pytest.mark.parametrize("filling", [STRATIFORM, CONVECTIVE])
def test_average_is_equation_12(filling):
    wet, spread = filling.rain_fraction(4.0), filling.log_spread
    inside = lognorm(spread, scale=4.0 / wet * np.exp(-(spread**2) / 2))
    expected = (1 - wet) * saturating(0) + wet * inside.expect(saturating)
    assert filling.average(saturating(RATES), RATES, [0, 4]) == pytest.approx([180, expected], abs=0.02)


def test_uneven_rain_looks_lighter():
    means = np.array([0.5, 2, 10])
    tb = np.stack([saturating(RATES)] * 2, axis=1)
    convective, stratiform = (kind.average(tb, RATES, means, axis=0)[:, 1] for kind in (CONVECTIVE, STRATIFORM))
    assert (convective < stratiform).all()
    assert (stratiform < saturating(means)).all()


def test_bad_input():
    with pytest.raises(UsageError, match="negative"):
        CONVECTIVE.rain_fraction(-1)
    with pytest.raises(UsageError, match="rise from 0"):
        CONVECTIVE.average([200, 210], [1, 2], [1])
    with pytest.raises(UsageError, match="filling_rate_mm_h"):
        BeamFilling(0, 1)
