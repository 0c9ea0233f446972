import numpy as np
import pytest

from rainlib.level3.totals.errors import (
    CORRELATION_KM,
    NEXT_HOUR,
    WIDE_MINUTES,
    fading_errors,
    gap_error,
    summed_errors,
    with_errors,
)
from rainlib.level3.totals.frames import Mesh
from rainlib.sensors.geometry import distance_km


def mesh_of(south, rows, columns, step=0.1):
    return Mesh(south + step * np.arange(rows), step * np.arange(columns), step, step)


def hours_on(mesh, count, rng):
    amount, random, gap = rng.gamma(1, 1, (3, count, *mesh.shape)).astype(np.float32)
    return with_errors(amount, 0 * amount, random, gap) | {"observation_gap": rng.integers(0, 360, gap.shape, np.int16)}


def correlations(mesh, km):
    lat, lon = (axis.ravel() for axis in np.meshgrid(mesh.lat, mesh.lon, indexing="ij"))
    return np.exp(-distance_km(lat[:, None], lon[:, None], lat, lon) / km)


def test_gap_error_grows_with_age_and_rate_and_allows_for_new_rain():
    rate = np.array([0, 1, 10], np.float32)
    fresh, young, old = (gap_error(rate, rate, age) for age in (0.0, 0.5, 3.0))
    assert (fresh == 0).all()
    assert (young > 0).all()
    assert (young < old).all()
    assert (np.diff(old) > 0).all()


def test_snow_has_the_larger_systematic_error():
    got = with_errors(np.full(3, 10.0), np.array([0, 5, 10.0]), np.full(3, 3.0), np.full(3, 4.0))
    np.testing.assert_allclose(got["systematic_uncertainty"], [1.2, 3.1, 5])
    assert got["precipitation_uncertainty"][2] == pytest.approx(50**0.5)


def test_the_gap_error_turns_wide_with_the_time_to_an_overpass():
    gap = np.array([2, 2, 2, np.nan], np.float32)
    minutes = np.array([0, WIDE_MINUTES, 360, -1], np.int16)
    parts = fading_errors({"random_uncertainty": gap, "gap_uncertainty": gap, "observation_gap": minutes})
    np.testing.assert_allclose(parts["wide_gap"] ** 2, [0, 2, 3.6, 0], rtol=1e-5)
    np.testing.assert_allclose(parts["gap"] ** 2, [4, 2, 0.4, 0], rtol=1e-5)


def test_sums_of_correlated_noise_have_the_stated_errors():
    rng, mesh, count, draws = np.random.default_rng(0), mesh_of(55, 9, 14), 6, 4000
    hours, weights = hours_on(mesh, count, rng), rng.random(mesh.shape)
    sums = dict.fromkeys(NEXT_HOUR, 0)
    for name, error in fading_errors(hours).items():
        mixing, memory = np.linalg.cholesky(correlations(mesh, CORRELATION_KM[name])), NEXT_HOUR[name]
        noise = rng.standard_normal((draws, weights.size)) @ mixing.T
        for hour in range(count):
            noise = memory * noise + np.sqrt(1 - memory**2) * rng.standard_normal(noise.shape) @ mixing.T
            sums[name] += noise @ (weights * error[hour]).ravel()
    systematic = rng.standard_normal(draws) * (weights * hours["systematic_uncertainty"]).sum()
    actual = {"random": sums["random"], "gap": sums["gap"] + sums["wide_gap"], "systematic": systematic}
    stated = summed_errors(hours, weights, mesh, are_hours=True)
    for name, errors in (actual | {"precipitation": sum(actual.values())}).items():
        assert stated[f"{name}_uncertainty"] == pytest.approx(errors.std(), rel=0.04)  # 4000 draws scatter by 1.1 %


@pytest.mark.parametrize(
    "mesh",
    [
        mesh_of(0, 1, 1),
        mesh_of(-3, 60, 1),
        mesh_of(-60, 7, 13),
        mesh_of(87.5, 3, 360, step=1),
        mesh_of(88.5, 2, 350, step=1),
        mesh_of(10, 4, 5, step=5),
    ],
    ids=["one cell", "longer than the reach", "narrow cells", "round the pole", "nearly round", "coarse"],
)
def test_the_convolution_equals_the_sum_over_all_pairs(mesh):
    rng = np.random.default_rng(1)
    steps, weights = hours_on(mesh, 2, rng), rng.random(mesh.shape) - 0.2
    errors = (weights * steps["random_uncertainty"]).reshape(2, -1)
    expected = np.sqrt(np.sum(errors @ correlations(mesh, CORRELATION_KM["random"]) * errors))
    got = summed_errors(steps, weights, mesh, are_hours=False)
    assert got["random_uncertainty"] == pytest.approx(expected, rel=1e-3)


def test_leading_axes_are_separate_sums_and_holes_add_nothing():
    mesh = mesh_of(40, 5, 6)
    hours = hours_on(mesh, 3, np.random.default_rng(2))
    weights = np.ones((2, 1, *mesh.shape))
    weights[1, :, 2] = 0
    holed = {name: np.where(weights[1] > 0, values, np.nan) for name, values in hours.items()}
    both = summed_errors(hours, weights, mesh, are_hours=True)
    for name, error in summed_errors(holed, weights[0], mesh, are_hours=True).items():
        assert both[name][0] > both[name][1] == pytest.approx(error, rel=1e-5)
