import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from flows.cli import main
from infra.fits.best_networks import skill_gaps
from rainlib import retrieve
from rainlib.calibration.matchups import both_scenes, read_matchups
from rainlib.errors import InputError
from rainlib.retrieval.best.first_format.network import parse_networks, shipped_networks
from rainlib.sensors import get_instrument
from rainlib.settings import Settings
from rainlib.validation.scores import Scores
from tests.support.commands import call

GMI = get_instrument("gmi")


@pytest.fixture(scope="module")
def tables(data):
    return [str(data / "matchups" / name) for name in ("gmi_rate.csv", "gmi_detection.csv")]


@pytest.fixture(scope="module")
def refit(tables, tmp_path_factory):
    """The file that the command writes, and what it prints."""
    path = tmp_path_factory.mktemp("refit") / "best.json"
    done = call("calibrate", "best", *tables, "--sensor", "gmi", "-o", path)
    assert done.returncode == 0, done.stderr
    return path, " ".join(done.stdout.split())


def test_the_command_gives_networks_that_fit_the_radar_as_the_shipped_ones_do(refit, tables):
    """Rounding leads each processor to other weights, so both are scored, on the rows that both were fitted to."""
    fitted = parse_networks(refit[0].read_bytes())
    for network, shipped in zip(fitted, shipped_networks(), strict=True):
        np.testing.assert_allclose(network.centre, shipped.centre, atol=1e-3)
    assert [
        str(gap) for gap in skill_gaps(read_matchups(tables, GMI), fitted, shipped_networks()) if not gap.small
    ] == []


def test_the_measure_tells_a_network_that_rains_two_percent_more(tables):
    first, *others = shipped_networks()
    output = first.output.copy()
    output[1, -1] += 0.02
    gaps = skill_gaps(read_matchups(tables, GMI), (replace(first, output=output), *others), shipped_networks())
    assert [gap.measure for gap in gaps if not gap.small] == ["ocean bias"]


@pytest.mark.parametrize("environment", ["given", "built-in"])
def test_held_out_days_reach_the_cross_validated_limits(refit, environment):
    for surface, (least_r, most_bias, least_ets) in {"ocean": (0.84, 8, 0.70), "land": (0.72, 15, 0.58)}.items():
        r, bias, ets, *error_over_stated = held_out(refit[1], surface, environment)
        assert r >= least_r
        assert abs(bias) <= most_bias
        assert ets >= least_ets
        assert all(0.8 <= ratio <= 1.25 for ratio in error_over_stated)
    assert held_out(refit[1], "ocean", "given")[0] - held_out(refit[1], "ocean", environment)[0] <= 0.02


@pytest.mark.parametrize("environment", ["given", "built-in"])
def test_a_run_scores_on_the_fitted_rows_as_it_does_with_a_refit(refit, tables, environment):
    matchups = read_matchups(tables, GMI)
    swath = both_scenes(matchups.swath)[environment].swath
    runs = [retrieve(swath, settings) for settings in (Settings(), Settings.load(best={"coefficients": refit[0]}))]
    for surface in ("ocean", "land"):
        rows = (matchups.surface == surface) & (matchups.weight > 0)
        rates, weight = [run.rain_rate.values[rows, 0] for run in runs], matchups.weight[rows]
        shipped, fitted = (Scores.of(np.nan_to_num(rate), matchups.radar[rows], weight, 0) for rate in rates)
        assert (shipped.r, shipped.bias) == pytest.approx((fitted.r, fitted.bias), abs=0.01)
        assert shipped.r > held_out(refit[1], surface, environment)[0]
        assert weight @ np.isnan(rates[0]) < 0.02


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
