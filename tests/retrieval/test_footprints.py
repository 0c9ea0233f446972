from dataclasses import replace

import numpy as np
import pytest

from rainlib.retrieval.best import footprints
from rainlib.retrieval.best.carry import View
from rainlib.retrieval.best.footprints import coefficients, gain, shipped_gains
from rainlib.retrieval.best.run import fitted_estimate
from rainlib.retrieval.scene import Scene
from rainlib.sensors import INSTRUMENTS
from rainlib.settings import Settings
from tests.retrieval.scenes import showers

RATES = np.geomspace(0.01, 200, 300)[:, None]


def gains(c, angle, land):
    """On (rate, air temperature)."""
    given = np.broadcast_arrays(RATES, np.array([250.0, 285.0, 310.0]), angle, land)
    return gain(c, *(each.ravel() for each in given)).reshape(RATES.size, -1)


@pytest.mark.parametrize("name", shipped_gains())
def test_the_gain_is_modest_and_more_rain_never_reads_as_less(name):
    for angle in (0.0, 30.0, 53.0, 89.0):
        for land in (0.0, 0.5, 1.0):
            factor = gains(shipped_gains()[name], angle, land)
            assert (np.diff(RATES * factor, axis=0) > 0).all()
            assert 0.7 < factor.min() <= factor.max() < 2.1


def test_gmi_is_the_reference():
    assert (gains(coefficients(View.whole(INSTRUMENTS["gmi"])), 53.0, 0.3) == 1).all()


@pytest.mark.parametrize(("land", "least", "most"), [(0.0, 1.05, 1.18), (1.0, 0.9, 1.1)])
def test_a_sounder_without_low_channels_keeps_the_level_of_real_pixels(land, least, most):
    factor = gains(coefficients(View(INSTRUMENTS["atms"], ("89", "150", "183_3", "183_7"))), 53.0, land)
    assert least <= factor.min() <= factor.max() <= most


@pytest.mark.parametrize("name", ["tmi", "ssmis", "atms"])
def test_a_new_instrument_takes_the_gain_of_the_nearest_footprints(name):
    known = INSTRUMENTS[name]
    channels = tuple(
        replace(each, footprint_km=tuple(1.02 * km for km in each.footprint_km)) for each in known.channels
    )
    assert coefficients(View.whole(replace(known, name="new", channels=channels))) is shipped_gains()[name]


def test_the_rate_and_its_uncertainty_take_the_gain_and_the_probability_does_not(monkeypatch):
    scene, results = Scene(showers(sensor="ssmi"), Settings()), []
    for factor in (1.0, 1.25):
        monkeypatch.setattr(footprints, "coefficients", lambda view, factor=factor: np.log([[factor, 1, 1]] * 2))
        results.append(fitted_estimate(scene)[0])
    before, after = results
    light, dry = (before[0] > 0) & (before[0] < footprints.FILLED_MM_H[0]), before[0] == 0
    assert light.any()
    assert dry.any()
    np.testing.assert_allclose(after[:, light], before[:, light] * [[1.25], [1.25], [1]], rtol=1e-5)
    np.testing.assert_array_equal(after[:, dry], before[:, dry])
