import numpy as np

from rainlib.readers.bufr.wmo import noisy_scans


def test_only_the_noisy_part_of_an_orbit_is_found():
    tb = 250 + np.random.default_rng(0).normal(size=(200, 90)) * np.where(np.arange(200) < 100, 1, 20)[:, None]
    noisy = noisy_scans(tb, "183_1")
    assert not noisy[:95].any()
    assert noisy[105:].all()


def test_a_large_field_of_storms_is_not_noise():
    tb = np.full((60, 90), 270.0)
    tb[10:50, 20:55] -= np.random.default_rng(0).uniform(0, 150, (40, 35))
    assert not noisy_scans(tb, "183_7").any()


def test_window_channels_may_be_rougher():
    tb = np.random.default_rng(0).normal(250, 7, (40, 90))
    assert noisy_scans(tb, "183_3").all()
    assert not noisy_scans(tb, "89").any()


def test_missing_values_count_for_neither_side():
    tb = np.random.default_rng(0).normal(250, 20, (5, 90))
    tb[:, 20:] = np.nan
    assert noisy_scans(tb, "183_1").all()
    assert not noisy_scans(tb * np.nan, "183_1").any()
