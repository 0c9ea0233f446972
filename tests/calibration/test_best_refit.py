import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from flows.cli import main
from infra.fits.best_networks import TABLES, skill_gaps
from infra.fits.matchups import gmi_matchups
from rainlib import retrieve
from rainlib.calibration import best_examples, best_fit
from rainlib.calibration.matchups import read_matchups
from rainlib.errors import InputError
from rainlib.retrieval.best.model import parse_model, shipped_model
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.validation.scores import Scores
from tests.retrieval.scenes import AMAZON, RAINING_SEA, STORM_LAND, swath_of
from tests.support.commands import call

GMI = get_instrument("gmi")


@pytest.fixture(scope="module")
def tables(data):
    return [str(data / "matchups" / name) for name in ("gmi_rate.csv", "gmi_detection.csv")]


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(best_fit, "STEPS", 800)
    monkeypatch.setattr(best_fit, "MEMBERS", 1)
    monkeypatch.setattr(best_examples, "VIEWS", 10)


def calibrate(tables, sensor, folder):
    """The model that the command writes, settings that name its file, and what the command prints."""
    path = folder / "best.json"
    done = call("calibrate", "best", *tables, "--sensor", sensor, "-o", path)
    assert done.returncode == 0, done.stderr
    settings = Settings.load(best={"coefficients": path})
    return parse_model(json.loads(path.read_bytes())), settings, " ".join(done.stdout.split())


def edited(tables, folder, change):
    paths = [folder / f"{number}.csv" for number in range(len(tables))]
    for table, path in zip(tables, paths, strict=True):
        change(pd.read_csv(table)).to_csv(path, index=False)
    return paths


def is_changed(swath, settings):
    own, shipped = (retrieve(swath, each).rain_rate.item() for each in (settings, Settings()))
    assert 0.4 < own / shipped < 2.5
    return own != shipped


def test_gmi_tables_give_a_model_for_every_instrument_and_surface(quick, tables, tmp_path):
    model, settings, said = calibrate(tables, "gmi", tmp_path)
    assert (model.sensor, model.surfaces) == (None, ("ocean", "land", "coast"))
    assert is_changed(swath_of(RAINING_SEA, sensor="ssmi"), settings)
    matchups = read_matchups(tables, GMI)
    rate = np.nan_to_num(retrieve(matchups.swath, settings).rain_rate.values[:, 0])
    for surface, least_r in (("ocean", 0.75), ("land", 0.55)):
        assert min(held_out(said, surface, environment)[0] for environment in ("given", "built-in")) > least_r
        scores = Scores.of(rate, matchups.radar, matchups.weight * (matchups.surface == surface), 0)
        assert scores.r > least_r
        assert abs(scores.bias) < 0.1


def test_tables_of_one_surface_leave_the_others_to_the_shipped_model(quick, tables, tmp_path):
    at_sea = edited(tables, tmp_path, lambda rows: rows[rows.land_fraction == 0])
    model, settings, said = calibrate(at_sea, "gmi", tmp_path)
    assert model.surfaces == ("ocean",)
    assert "land given" not in said
    assert is_changed(swath_of(RAINING_SEA), settings)
    assert not is_changed(swath_of(STORM_LAND, AMAZON), settings)


def test_another_sensors_tables_serve_that_sensor_alone(quick, tables, tmp_path):
    """GMI's lower channels stand in for TMI's."""
    as_tmi = edited(tables, tmp_path, lambda rows: rows.drop(columns=rows.filter(regex="^tb_1(66|83)").columns))
    model, settings, said = calibrate(as_tmi, "tmi", tmp_path)
    assert model.sensor == "tmi"
    assert held_out(said, "ocean", "given")[0] > 0.75
    assert is_changed(swath_of(RAINING_SEA, sensor="tmi"), settings)
    assert not is_changed(swath_of(RAINING_SEA), settings)


def test_the_measure_tells_a_model_that_rains_four_percent_more_at_sea(tables):
    wetter = replace(shipped_model(), gains=shipped_model().gains * [1.04, 1])
    gaps = skill_gaps(read_matchups(tables, GMI), wetter, shipped_model())
    beyond = {gap.measure for gap in gaps if not gap.small}
    assert {"ocean given bias", "ocean built-in bias"} <= beyond
    assert not any(measure.startswith("land") for measure in beyond)


@pytest.mark.slow
def test_the_whole_refit_has_the_shipped_skill_and_keeps_it_on_held_out_days(data, tmp_path):
    """Rounding leads each processor to other weights, so both are scored, on the rows that both were fitted to."""
    model, _, said = calibrate([data / "matchups" / f"{name}.csv" for name in TABLES], "gmi", tmp_path)
    assert [str(gap) for gap in skill_gaps(gmi_matchups(data, TABLES), model, shipped_model()) if not gap.small] == []
    for environment in ("given", "built-in"):
        for surface, (least_r, most_bias, least_ets) in {"ocean": (0.84, 8, 0.70), "land": (0.72, 15, 0.58)}.items():
            r, bias, ets, *error_over_stated = held_out(said, surface, environment)
            assert r >= least_r
            assert abs(bias) <= most_bias
            assert ets >= least_ets
            assert all(0.8 <= ratio <= 1.25 for ratio in error_over_stated)
    assert held_out(said, "ocean", "given")[0] - held_out(said, "ocean", "built-in")[0] <= 0.02


def held_out(said, surface, environment):
    """r, the bias in percent, ETS and the three ratios of error to stated uncertainty."""
    line = rf"{surface} {environment} \d+ rows r (\S+) bias (\S+)% ETS (\S+) error/stated (\S+) / (\S+) / (\S+)"
    return [float(value) for value in re.search(line, said).groups()]


def test_tables_without_dry_rows_and_a_table_as_output_are_refused(tables, tmp_path, capsys):
    path = tmp_path / "wet.csv"
    pd.read_csv(tables[0], nrows=80).to_csv(path, index=False)
    before = path.read_bytes()
    for out, reason in ((tmp_path / "best.json", "too few matchups"), (path, "one of the tables")):
        assert main(["calibrate", "best", str(path), "--sensor", "gmi", "-o", str(out)]) == 2
        assert reason in " ".join(capsys.readouterr().err.split())
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_weights_give_rain_its_real_share(tables):
    matchups = read_matchups(tables, GMI)
    for surface, share, rows in (("ocean", 0.075, 4539), ("land", 0.05, 994)):
        weight = matchups.weight * (matchups.surface == surface)
        assert (weight.sum(), weight @ (matchups.radar > 0), np.count_nonzero(weight)) == pytest.approx(
            (1, share, rows)
        )


@pytest.mark.parametrize(
    ("column", "reason"), [("note", "no column named"), ("radar_rain_rate", "line 2.*not a number")]
)
def test_a_table_without_a_radar_rate_is_named(tmp_path, column, reason):
    path = tmp_path / "table.csv"
    path.write_text(f"time,lat,lon,tb_19v,{column}\n2016-01-01,0,-150,200,heavy\n")
    with pytest.raises(InputError, match=rf"table\.csv.*{reason}"):
        read_matchups([path], GMI)
