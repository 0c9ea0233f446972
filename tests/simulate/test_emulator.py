from dataclasses import replace

import numpy as np
import pytest

from rainlib.sensors import INSTRUMENTS
from rainlib.simulate import polynomial
from rainlib.simulate.emulator import emulator
from rainlib.simulate.radiance import direct_temperature
from rainlib.simulate.weather import Scene, Weather

TIME = np.datetime64("2005-07-25")
EMISSIVITY = 0.92


@pytest.fixture(scope="module")
def states():
    random, count = np.random.default_rng(1), 100_000
    state = Weather().state(random.uniform(-65, 65, count), random.uniform(-180, 180, count), TIME)
    return replace(state, intercept_scale=random.choice([0.6, 1.7], count).astype(np.float32))  # not those of the fit


# Dry errors are to stay near the instruments' noise, and wet ones far below the 20 K by which real rain varies.
@pytest.mark.parametrize(
    ("lowest", "highest", "low_k", "high_k"), [(0, 0, 0.5, 2), (1e-3, 5, 1.2, 3), (10, 100, 3, 4.5)]
)
@pytest.mark.parametrize("land", [0, 1])
@pytest.mark.parametrize(("name", "angles"), [("gmi", [52.86]), ("mhs", [1.0, 45.0, 58.0])])
def test_emulator_follows_the_forward_model(states, name, angles, land, lowest, highest, low_k, high_k):
    instrument, angles = INSTRUMENTS[name], np.array(angles)
    chosen = (states.land_fraction == land) & (states.sea_ice == 0) & (states.rain >= lowest) & (states.rain <= highest)
    state, model = states.select(np.flatnonzero(chosen)[:150]), emulator(instrument)
    model = replace(model, emissivities=np.full_like(model.emissivities, EMISSIVITY))
    fast = np.einsum("pca,ka->pkc", model(state), model.angle_weights(angles))
    error = fast - direct_temperature(instrument, state, angles, EMISSIVITY if land else None)
    rms = np.sqrt(np.mean(error**2, axis=(0, 1)))
    low = np.array([channel.frequency_ghz < 40 for channel in instrument.channels])
    print(
        f"{name}, land {land}, {lowest}-{highest} mm/h: {rms[low].max():.1f} K to 37 GHz, {rms[~low].max():.1f} above"
    )
    assert rms[low].max() < low_k
    assert rms[~low].max() < high_k


@pytest.mark.parametrize("land", [0, 1])
def test_extreme_states_stay_physical(land):
    random = np.random.default_rng(2)
    rain, temperature = random.choice([0, 1, 40, 500], 400), random.choice([200, 275, 300, 340], 400)
    scene = Scene(rain=rain, sea_temperature=temperature, wind_speed=random.choice([0, 60], 400), land_fraction=land)
    tb = emulator(INSTRUMENTS["gmi"])(scene.state(np.zeros(400), 0, TIME))
    assert 40 < tb.min() < tb.max() < 330


def test_polynomial_recovers_a_polynomial_and_vanishes_where_told():
    x = np.random.default_rng(0).uniform(-1, 1, (3, 301))
    target = np.stack([x[0] * (2 + x[1] * x[2]), x[0] ** 3], axis=1)
    fitted = polynomial.fit(x, target, np.ones(3), 3, vanishing=1)
    np.testing.assert_allclose(fitted(x), target, atol=1e-3)
    assert not fitted(x * [[0], [1], [1]]).any()
