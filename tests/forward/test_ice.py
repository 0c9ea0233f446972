"""Non-spherical ice: the softness parameter, and a DDA table in place of spheres."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from rainlib.errors import InputError, UsageError
from rainlib.forward import bulk, ice, particles, sizes
from rainlib.forward.dda import DdaTable
from rainlib.forward.particles import Microphysics

SNOWFLAKES = range(5, 11)  # four rosettes, the sector and the dendrite
HEADER = "flaketype,frequencyghz,temperaturek,aeffum,max_dimension_mm,cabs,csca,g\n"
ROW = "9,89,263,100,0.5,1e-11,1e-11,0.01\n"
SOLID_MM = sizes.FLAKE_MM * np.cbrt(particles.ICE_IN_SNOW)


@pytest.fixture(scope="module")
def scatdb(data):
    return pd.read_csv(data / "forward" / "scatdb.csv")


def table_of_spheres(softness):
    solid = np.geomspace(0.02, 7.3, 200)
    span = ice.maximum_dimension(solid)
    frames = []
    for frequency in (85.0, 89.0, 94.0):
        for temperature in (243.15, 263.15):
            optics = ice.cross_sections(frequency, temperature, solid, ice.soft_diameter(solid, span, softness)).T
            columns = [0, frequency, temperature, 500 * solid, span, (optics[0] - optics[1]) / 1e6, optics[1] / 1e6]
            names = HEADER.strip().split(",")
            frames.append(pd.DataFrame(dict(zip(names, [*columns, optics[2] / optics[1] / 3], strict=True))))
    return pd.concat(frames)


@pytest.mark.parametrize("frequency", [85.5, 150.0])
@pytest.mark.parametrize("habit", SNOWFLAKES)
def test_a_softness_fitted_on_half_the_sizes_halves_the_error_on_the_rest(scatdb, habit, frequency):
    rows = scatdb[scatdb.flaketype == habit]
    alternate = rows.aeffum.isin(np.unique(rows.aeffum)[::2])
    fitted = ice.fit_softness(DdaTable.from_frame(rows[alternate]), frequency)
    held_out = DdaTable.from_frame(rows[~alternate])
    error, solid, soft = (ice.scattering_error(held_out, frequency, softness) for softness in (fitted, 0, 1))
    assert error <= min(solid, soft) / 2


@pytest.mark.parametrize("softness", [0.0, 0.33])
def test_the_fit_recovers_a_known_softness(softness):
    table = DdaTable.from_frame(table_of_spheres(softness).iloc[::9])
    assert ice.fit_softness(table, [85, 91]) == pytest.approx(softness, abs=1e-3)


def test_softer_snow_scatters_less():
    tables = [bulk.table("snow", 89, Microphysics(softness=softness)) for softness in (0, 0.15, 0.4)]
    assert (np.diff([table.coefficients(258, 0.3)[1] for table in tables]) < 0).all()


def test_a_table_of_spheres_gives_the_snow_of_those_spheres():
    rows = table_of_spheres(0.3)
    table = DdaTable.from_text(rows[rows.frequencyghz != 89].to_csv(index=False))
    found, expected = (
        bulk.table("snow", 89, choice).coefficients(253.15, [0.01, 0.3, 2])
        for choice in (Microphysics(dda=table), Microphysics(softness=0.3))
    )
    assert_allclose(found[:, :3], expected[:, :3], rtol=0.01)  # interpolated in size, frequency and temperature
    # The higher moments, of up to 6, are inferred from g alone.
    assert_allclose(found[:, 3:] / found[:, 1:2], expected[:, 3:] / expected[:, 1:2], atol=0.05)


@pytest.mark.parametrize("habit", [*range(11), 20, 21, 22])
def test_every_habit_of_scatdb_stands_in_for_spheres(scatdb, habit):
    values = bulk.table("snow", 89, Microphysics(dda=DdaTable.from_frame(scatdb, habit))).values
    assert np.isfinite(values).all()
    assert ((values[..., 1] > 0) & (values[..., 1] < values[..., 0])).all()
    ratio = values[12, 80, 1] / bulk.table("snow", 89).values[12, 80, 1]
    assert 0.4 < ratio < 3.5  # at 0.3 g m-3: from airy dendrites to solid columns


@pytest.mark.parametrize("frequency", [37.0, 89.0, 150.0])
def test_sizes_beyond_a_table_are_continued_close_to_the_truth(scatdb, frequency):
    rows = scatdb[scatdb.flaketype == 8]
    whole, cut = (particles.frozen(frequency, None, DdaTable.from_frame(r)) for r in (rows, rows[rows.aeffum < 620]))
    beyond = (SOLID_MM > 1.3) & (SOLID_MM < 2.2)  # up to six times the mass of the largest particle kept
    assert abs(np.log(cut[12, beyond, 1] / whole[12, beyond, 1]).mean()) < 0.3  # twice the soft sphere's own error


def test_one_row_is_enough_for_a_table():
    values = bulk.table("snow", 89, Microphysics(dda=DdaTable.from_text(HEADER + ROW))).values
    assert ((values[..., 1] > 0) & (values[..., 1] < values[..., 0])).all()


def test_tables_with_the_same_numbers_are_one_key(scatdb):
    table = DdaTable.from_frame(scatdb, 9)
    shuffled = pickle.loads(pickle.dumps(DdaTable.from_frame(scatdb.sample(frac=1, random_state=0), 9)))
    changed = DdaTable.from_frame(scatdb.assign(csca=scatdb.csca * 2), 9)
    assert len({Microphysics(dda=one) for one in (table, shuffled, changed)}) == 2


@pytest.mark.parametrize("frequency", [6.9, 340.0])
def test_a_frequency_outside_the_table_is_refused(scatdb, frequency):
    table = DdaTable.from_frame(scatdb, 20)
    with pytest.raises(UsageError, match=r"outside the DDA table: habit 20 covers 10\.65 to"):
        bulk.table("snow", frequency, Microphysics(dda=table))
    with pytest.raises(UsageError, match="outside the DDA table"):
        ice.fit_softness(table, [89, frequency])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not CSV"),
        (HEADER + ROW + ROW.strip() + ",1,2\n", "not CSV"),
        (HEADER, "no rows"),
        (HEADER.replace("csca", "qsca") + ROW, "missing columns: csca"),
        (HEADER + ROW + ROW.replace("1e-11", "-1", 1), "cabs in row 2 is '-1.0'; it must be a positive number"),
        (HEADER + ROW.replace("263", "cold"), "temperaturek in row 1 is 'cold'"),
        (HEADER + ROW + "9,89,263\n", "aeffum in row 2 is 'nan'"),
        (HEADER + ROW.replace("0.5", "500"), "max_dimension_mm in row 1 .* under 100 mm"),
        (HEADER + ROW.replace("100", "1e-4"), "aeffum in row 1 .* at least 1 micron"),
        (HEADER + ROW.replace("0.01", "1.5"), "g in row 1 .* between -1 and 1"),
        (HEADER + ROW.replace("9,", "sector,", 1), "flaketype in row 1 .* whole number"),
    ],
)
def test_a_bad_table_is_named_with_its_fault(text, message):
    with pytest.raises(InputError, match=f"mine.csv: {message}"):
        DdaTable.from_text(text, name="mine.csv")


@pytest.mark.parametrize(("habit", "message"), [(None, "choose a habit"), (4, "there is no habit 4")])
def test_a_wrong_habit_lists_the_right_ones(habit, message):
    with pytest.raises(UsageError, match=f"{message}; the table holds 9, 10"):
        DdaTable.from_text(HEADER + ROW + "10" + ROW[1:], habit)


def test_softness_and_a_table_exclude_each_other():
    with pytest.raises(UsageError, match="either softness or dda"):
        Microphysics(softness=0.2, dda=DdaTable.from_text(HEADER + ROW))
