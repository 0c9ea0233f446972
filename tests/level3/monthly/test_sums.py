import numpy as np
import pytest
import xarray as xr

from rainlib.level3.monthly.sums import _count, sum_fields
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from tests.level3.overpasses import SCANS, SETTINGS, TMI, overpass, sums_of

PIXELS = SCANS * TMI.pixels


@pytest.mark.parametrize("corner", [(5, 170), (20, 10), (75, 0)], ids=["ocean", "land", "no box"])
def test_the_sums_are_as_declared_and_small(corner):
    sums, fields = sums_of(overpass(corner=corner)), sum_fields(TMI, SETTINGS)
    declared = {name: (variable.dtype, tuple(sizes.values())) for name, (variable, sizes) in fields.items()}
    assert {name: (values.dtype, values.shape) for name, values in sums.items()} == declared
    assert sums["ocean_count"].sum() == PIXELS * (corner == (5, 170))
    assert sum(values.nbytes for values in sums.values()) < 6e6


def test_sounders_and_runs_without_wilheit_keep_only_the_best_estimate():
    liu = Settings(algorithms="liu")
    assert list(sum_fields(get_instrument("mhs"), Settings())) == ["best_count", "best_sum"]
    assert list(sums_of(overpass(), liu)) == ["best_count", "best_sum"]


def test_the_sums_of_two_overpasses_add_up():
    up, down = overpass(rain=2), overpass(descending=True)
    first, second, both = sums_of(up), sums_of(down), sums_of(xr.concat([up, down], "scan"))
    assert first["ocean_count"].sum(axis=(1, 2)).tolist() == [PIXELS, 0]
    assert second["ocean_count"].sum(axis=(1, 2)).tolist() == [0, PIXELS]
    for name, values in both.items():
        np.testing.assert_allclose(values, first[name] + second[name], rtol=1e-4, err_msg=name)


def test_a_missing_channel_leaves_only_its_own_histograms():
    sums = sums_of(overpass(bias={"37h": np.nan, "22v": np.nan}))
    assert sums["rate_histogram"].sum(axis=(0, 2, 3, 4)).tolist() == [PIXELS] * 5 + [0]
    assert not sums["tb_histogram"].any()
    assert all(np.isfinite(values).all() for values in sums.values())


def test_counting_equals_a_plain_histogram():
    places = np.random.default_rng(0).integers(0, [[2], [5], [8]], (3, 2000))
    counts = np.zeros((2, 4, 6), np.uint16)
    _count(counts, *places)
    np.testing.assert_array_equal(counts, np.histogramdd(places.T, [np.arange(n + 1) - 0.5 for n in counts.shape])[0])
