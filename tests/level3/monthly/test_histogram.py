import numpy as np
import pytest

from rainlib.level3.monthly.histogram import BINS, PAIR, bins_of, histogram_rain
from rainlib.retrieval.wilheit.cloud import without_cloud
from rainlib.retrieval.wilheit.curves import LEVELS_KM, RATES_MM_H, curves
from rainlib.retrieval.wilheit.errors import beam_filling_factor
from tests.level3.overpasses import TMI


def retrieved(level, wet, median=1.5, size=100_000, bias=0.0):
    """The method's mean rate and the true one, for simulated rain that is as the method assumes."""
    rng = np.random.default_rng(0)
    rain = (rng.random(size) < wet) * rng.lognormal(np.log(median), 1, size)
    pair = curves(TMI, PAIR)[:, list(LEVELS_KM).index(level)]
    tb19, tb22 = (np.interp(rain, RATES_MM_H, curve) + rng.normal(bias, 1, size) for curve in pair)
    counts = np.array([[np.bincount(bins, minlength=BINS)] for bins in bins_of(tb19, tb22)])
    return histogram_rain(counts, TMI)[0], without_cloud(rain * beam_filling_factor(TMI, "19v", level), level)[0].mean()


@pytest.mark.parametrize(("level", "wet", "median"), [(4.5, 0.1, 1.5), (4.5, 0.25, 0.8), (3, 0.1, 2), (2, 0.2, 1)])
def test_log_normal_rain_is_recovered(level, wet, median):
    found, true = retrieved(level, wet, median)
    assert found == pytest.approx(true, rel=0.15)


def test_the_peak_absorbs_a_calibration_error():
    assert retrieved(4, 0.1, bias=2)[0] == pytest.approx(retrieved(4, 0.1)[0], rel=0.1)


def test_a_dry_box_is_dry_and_a_sparse_one_unknown():
    assert retrieved(4, 0)[0] == pytest.approx(0, abs=0.005)
    assert np.isnan(retrieved(4, 0.1, size=100)[0])
