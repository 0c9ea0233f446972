"""The pruned and clustered search, against the plain sum over every profile."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from rainlib.retrieval.gprof import search
from rainlib.retrieval.gprof.database import RATE, WET
from rainlib.retrieval.gprof.default import default_database
from rainlib.sensors import get_instrument


def plain_sum(points, prior, values, observed):
    log_prior = np.log(prior)
    return np.array([softmax(log_prior - 0.5 * np.nansum((points - x) ** 2, axis=1)) @ values for x in observed])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), size=st.integers(1, 400), gaps=st.sampled_from([0, 0.3]))
def test_pruning_keeps_the_plain_sum(seed, size, gaps):
    random = np.random.default_rng(seed)
    points, prior = random.normal(0, 2, (size, 7)), random.lognormal(0, 3, size)
    values = random.random((size, search.MOMENTS))
    observed = np.where(random.random((10, 7)) < gaps, np.nan, random.normal(0, 2, (10, 7)))
    means, _ = search.posterior(search.build_index(points, prior, values), observed)
    np.testing.assert_allclose(means, plain_sum(points, prior, values, observed), atol=0.01)


def test_weights_far_from_every_profile_do_not_underflow():
    values = np.arange(2.0)[:, None] * np.ones(search.MOMENTS)
    index = search.build_index(np.array([[0.0, -1], [0, 1]]), np.array([1.0, 3]), values)
    means, misfit = search.posterior(index, np.array([[50.0, 0]]))
    assert means == pytest.approx(0.75, abs=1e-3)
    assert misfit == pytest.approx(2501)


def test_clusters_stay_close_to_the_plain_sum():
    database, random = default_database(get_instrument("amsre")), np.random.default_rng(0)
    points, moments = database.points, database.moments
    observed = points[random.choice(np.flatnonzero(moments[:, RATE] > 0.2), 100)] + random.normal(0, 0.7, (100, 7))
    fast, _ = search.posterior(database.index, observed)
    plain = plain_sum(points, database.profiles["prior"], moments, observed)
    error = np.abs(fast - plain)[:, RATE] / (plain[:, RATE] + 0.1)
    assert database.index.log_prior.size < len(points) / 20
    assert np.median(error) < 0.05
    assert error.max() < 0.3
    assert fast[:, RATE].sum() == pytest.approx(plain[:, RATE].sum(), rel=0.03)
    np.testing.assert_allclose(fast[:, WET], plain[:, WET], atol=0.15)
