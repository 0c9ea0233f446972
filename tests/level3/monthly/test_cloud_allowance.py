import numpy as np
import pytest

from rainlib.level3.monthly.cloud_allowance import cloud_allowance, merged_bin
from rainlib.level3.monthly.offsets import BINS
from rainlib.retrieval.wilheit.cloud import without_cloud


@pytest.mark.parametrize("offset", [-0.2, 0.15, 0.3])
def test_the_cloud_allowance_makes_up_what_the_gain_misses(offset):
    rng, size = np.random.default_rng(0), 50_000
    emission = rng.normal(0, 0.05, size) + (rng.random(size) < 0.2) * rng.lognormal(0, 1, size)
    true = without_cloud(emission, 4.0)[0].sum()
    merged, gain = without_cloud(emission + offset, 4.0)
    counts = np.bincount(merged_bin(merged, gain[None]), minlength=BINS)
    missed = true - (merged - gain * offset).sum()
    assert abs(missed) > 0.003 * true
    assert cloud_allowance(counts[None, None], np.array([4.0]))[0] == pytest.approx(missed, rel=0.25)


def test_pixels_that_no_offset_moves_are_left_out():
    assert merged_bin(np.zeros(2), np.array([[0.0, 1.0]])).tolist() == [BINS, BINS // 2]
