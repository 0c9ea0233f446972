import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.level3.monthly.offsets import BINS, MIN_SAMPLES, bin_edges, bin_of, offset


def counted(channel, rates):
    return np.bincount(bin_of(channel, np.float32(rates)), minlength=BINS + 1)[:BINS]


def rates(centre, width, wet=0.2, size=20_000, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(centre, width, size) + (rng.random(size) < wet) * rng.lognormal(0.5, 1, size) * 20 * width


@pytest.mark.parametrize(("channel", "width"), [("10v", 0.07), ("19h", 0.039), ("37v", 0.018)])
def test_bins_at_zero_have_the_papers_width(channel, width):
    edges = bin_edges(channel)
    assert edges[BINS // 2 - 1 : BINS // 2 + 2] == pytest.approx([-width, 0, width], rel=0.002)
    assert bin_of(channel, (edges[1:] + edges[:-1]) / 2).tolist() == list(range(BINS))


def test_extreme_rates_are_counted_and_missing_ones_are_not():
    assert bin_of("37v", np.float32([-1e9, np.inf, np.nan])).tolist() == [0, BINS - 1, BINS]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-2, 2), st.floats(0.1, 2), st.floats(0, 0.5))
def test_the_offset_is_the_dry_peak_however_much_it_rains(centre, width, wet):
    assert offset("10v", counted("10v", rates(centre, width, wet))) == pytest.approx(centre, abs=0.1 * width)


def test_the_offset_is_far_steadier_than_the_fullest_bin():
    counts = np.array([counted("10v", rates(0.4, 0.4, size=1000, seed=seed)) for seed in range(100)])
    edges = bin_edges("10v")
    assert offset("10v", counts).std() < 0.4 * edges[(counts / np.diff(edges)).argmax(axis=1)].std()


def test_equal_rates_give_their_bin():
    assert offset("37v", counted("37v", np.full(500, 0.1))) == pytest.approx(0.1, abs=0.01)


def test_too_few_samples_or_a_peak_out_of_range_give_none():
    samples = [[], rates(0, 0.1, size=MIN_SAMPLES - 1), rates(50, 1), rates(-50, 1, 0), rates(0, 0.1, size=MIN_SAMPLES)]
    found = offset("37v", np.array([counted("37v", sample) for sample in samples]))
    assert np.isnan(found).tolist() == [True, True, True, True, False]
