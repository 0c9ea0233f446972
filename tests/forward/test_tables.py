from dataclasses import replace

import numpy as np
import pytest

from rainlib.errors import UsageError
from rainlib.forward.beam_filling import CONVECTIVE, STRATIFORM
from rainlib.forward.particles import Microphysics
from rainlib.forward.tables import FREEZING_LEVELS_KM, RAIN_RATES_MM_H, Recipe, rain_table
from rainlib.sensors import INSTRUMENTS, get_instrument

# Jin's analytic curves for AMSR-E at a 4 km freezing level and 0, 1, 5 and 10 mm/h.
JIN = {
    "10v": [176.75, 179.16, 200.21, 222.39],
    "19v": [209.20, 219.41, 252.16, 266.71],
    "22v": [247.60, 256.13, 269.48, 266.97],
    "37v": [230.90, 252.56, 261.30, 252.72],
}


def curve(channel, rates=(0, 2), **recipe):
    return rain_table(
        "amsre", Recipe(**recipe), channels=[channel], freezing_level_km=4, rain_mm_h=rates
    ).values.ravel()


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_every_instrument_has_a_table(name):
    instrument = INSTRUMENTS[name]
    table = rain_table(name, freezing_level_km=[0.1, 6.5], rain_mm_h=[0, 100])
    assert table.dims == ("freezing_level", "rain_rate", *["incidence"] * (not instrument.is_imager), "channel")
    assert tuple(table.channel.values) == instrument.channel_names
    assert ((table > 60) & (table < 310)).all()


def test_the_default_axes_can_be_interpolated():
    table = rain_table("amsre", channels=["10h", "37h"])
    assert table.rain_rate[[0, -1]].values.tolist() == [0, 100]
    assert table.freezing_level[[0, -1]].values.tolist() == [0.1, 6.5]
    levels, rates = ((axis[1:] + axis[:-1])[::3] / 2 for axis in (FREEZING_LEVELS_KM, RAIN_RATES_MM_H))
    exact = rain_table("amsre", channels=["10h", "37h"], freezing_level_km=levels, rain_mm_h=rates)
    assert abs(table.interp(freezing_level=levels, rain_rate=rates) - exact).max() < 0.5  # a channel's noise
    assert (table.sel(channel="10h", rain_rate=slice(0, 15)).diff("rain_rate") > 0).all()


@pytest.mark.parametrize("channel", JIN)
def test_near_the_papers_curves(channel):
    # The curves are fits to another model. PAMTRA is 5-15 K rms from them.
    assert np.sqrt(np.mean((curve(channel, [0, 1, 5, 10]) - JIN[channel]) ** 2)) < 10


def test_each_part_of_the_recipe_acts_as_it_should():
    assert (curve("19h", cloud_kgm2=0.5) > curve("19h") + 3).all()
    assert (curve("19h", wind_speed=15) > curve("19h") + 1).all()
    assert (curve("19h", older_atmosphere=True) > curve("19h")).all()
    assert (curve("19h", surface="land") > curve("19h", surface="land", land_emissivity=0.7)).all()
    bare, snow, both = (
        curve("89v", **ice) for ice in ({}, {"ice_depth_km": 4}, {"ice_depth_km": 4, "graupel_ratio": 1})
    )
    assert bare[0] == snow[0] == both[0]
    assert bare[1] > snow[1] > both[1]


def test_fewer_and_larger_drops_are_brighter_at_10_ghz():
    few, many = (curve("10h", [10], microphysics=Microphysics(intercept_scale=10**power)) for power in (-0.5, 0.5))
    assert few > many + 3


def test_beam_filling_dims_rain_alone():
    uniform, stratiform, convective = (curve("19h", beam_filling=kind) for kind in (None, STRATIFORM, CONVECTIVE))
    assert uniform[0] == stratiform[0] == convective[0]
    assert uniform[1] > stratiform[1] > convective[1] > uniform[0]


def test_a_changed_entry_gets_a_table_of_its_own():
    options = {"channels": ["19v"], "freezing_level_km": 4, "rain_mm_h": 0}
    steeper = rain_table(replace(get_instrument("amsre"), incidence_deg=50.0), **options)
    both = rain_table("amsre", incidence_deg=[50, 55], **options)
    assert both.values.ravel() == pytest.approx([steeper.item(), rain_table("amsre", **options).item()], abs=0.01)
    assert both.diff("incidence").item() > 5


@pytest.mark.parametrize(
    "options",
    [{"channels": ["5v"]}, {"rain_mm_h": [2, 1]}, {"rain_mm_h": -1}, {"freezing_level_km": np.nan}, {"rain_mm_h": []}],
)
def test_bad_axes(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        rain_table("amsre", **options)


@pytest.mark.parametrize("options", [{"surface": "ice"}, {"cloud_kgm2": -1}, {"land_emissivity": 2}])
def test_bad_recipes(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        Recipe(**options)
