import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.retrieval.liu import relations as liu
from rainlib.retrieval.liu.conversion import conversion_for, convert
from rainlib.sensors import get_instrument
from rainlib.swath import pct89


def test_constants_recovered_from_the_paper():
    assert pytest.approx(0.068537, abs=1e-6) == liu.SCALE_DECAY
    assert pytest.approx(2.60367, abs=1e-5) == liu.PIVOT_PHI


@pytest.mark.parametrize(
    ("scale", "alpha", "beta"),
    [(0, 3.457, 2.792), (10, 5.691, 2.271), (28.28, 8.273, 1.880), (50, 10.600, 1.621), (100, 14.133, 1.320)],
)
def test_scale_dependence(scale, alpha, beta):
    assert liu.scale_coefficients(scale) == pytest.approx((alpha, beta), abs=1e-3)


@pytest.mark.parametrize(
    ("sensor", "published"), [("amsre", (8.25, 1.88)), ("tmi", (8.25, 1.88)), ("ssmi", (10.6, 1.621))]
)
def test_published_coefficients(sensor, published):
    assert liu.scale_coefficients(liu.scale_km(get_instrument(sensor))) == pytest.approx(published, rel=0.003)


def test_other_imagers_follow_their_footprints():
    scales = [liu.scale_km(get_instrument(name)) for name in ("gmi", "amsr2", "amsre", "ssmi", "ssmis")]
    assert scales == pytest.approx([21.4, 24.6, 28.28, 50, 52.3], abs=0.1)


def test_ocean_and_land_rates():
    phi = liu.combined_signal(d=25.0, pct=210.0, d0=50.0, pct0=280.0)
    assert phi == 1
    assert liu.ocean_rate([-0.3, 0, 0.5, phi], 50, 4.5) == pytest.approx([0, 0, 3.446, 10.6], abs=1e-3)
    assert liu.land_rate([-5, 0, 30]) == pytest.approx([0, 0, 6])


def test_freezing_level_factor():
    assert liu.freezing_level_factor([0, 1, 2, 4, 6]) == pytest.approx([2.639, 2.639, 1.625, 1, 1], abs=1e-3)


@given(st.floats(0, 100), st.floats(0, 7))
def test_every_curve_rises_to_the_same_point(scale, level):
    rates = liu.ocean_rate(np.linspace(0, liu.PIVOT_PHI, 20), scale, level)
    assert (np.diff(rates) > 0).all()
    assert rates[[0, -1]] == pytest.approx([0, 50])


def test_amsre_conversion_is_the_papers():
    conversion = conversion_for(get_instrument("amsre"))
    assert convert(np.array(60.0), conversion.depolarisation) == pytest.approx(56.96)
    assert convert(np.array(250.0), conversion.pct) == pytest.approx(251.2)
    assert convert(np.array(50.0), conversion.difference) == pytest.approx(47.19)


@pytest.mark.parametrize(("sensor", "angle"), [("gmi", "52p8"), ("amsre", "55")])
def test_imagers_meet_their_thresholds_where_ssmi_does(data, sensor, angle):
    table = pd.read_csv(data / "forward" / "tb_pamtra.csv").query("surface == 'ocean' and rain_mmh <= 1")

    def seen(ghz, angle):
        return table.loc[table.f_ghz == ghz, [f"tbv_{angle}", f"tbh_{angle}"]].to_numpy().T

    conversion = conversion_for(get_instrument(sensor))
    d = convert(np.subtract(*seen(18.7, angle)), conversion.depolarisation) / conversion.depolarisation_gain
    pct = convert(pct89(*seen(89.0, angle)), conversion.pct) / conversion.pct_gain
    # 2 K in D is 0.03 in phi, a third of what it takes to reach 0.2 mm/h.
    assert abs(np.mean(d - np.subtract(*seen(19.35, "52p8")))) < 2
    assert abs(np.mean(pct - pct89(*seen(85.5, "52p8")))) < 1
