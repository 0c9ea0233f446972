import re

import numpy as np
import pandas as pd
import pytest

from flows.cli import main
from rainlib.calibration.matchups import read_matchups
from rainlib.errors import InputError
from rainlib.retrieval.best.network import parse_networks, shipped_networks
from rainlib.retrieval.best.transfer import _view
from rainlib.sensors import get_instrument

GMI = get_instrument("gmi")


@pytest.fixture
def tables(data):
    return [str(data / "matchups" / name) for name in ("gmi_rate.csv", "gmi_detection.csv")]


def test_the_command_reproduces_the_shipped_coefficients_and_their_skill(tables, tmp_path, capsys):
    """Processors round differently on the way to the optimum, so the networks are compared by what they give."""
    assert main(["calibrate", "best", *tables, "--sensor", "gmi", "-o", str(tmp_path / "best.json")]) == 0
    for fitted, shipped in zip(parse_networks((tmp_path / "best.json").read_bytes()), shipped_networks(), strict=True):
        features = shipped.form.features(_view(GMI, shipped.form.surface))
        rates = [np.prod(network.predict(features), axis=0) for network in (fitted, shipped)]
        np.testing.assert_allclose(fitted.centre, shipped.centre, atol=1e-3)
        assert np.abs(rates[0] - rates[1]).sum() < 0.03 * rates[1].sum()
    said = " ".join(capsys.readouterr().out.split())
    lines = re.findall(r"(\w+) (given|built-in) \d+ rows r (\S+) bias (\S+)% ETS (\S+)", said)
    skill = {(surface, environment): list(map(float, values)) for surface, environment, *values in lines}
    for surface, (r, bias, ets) in {"ocean": (0.84, 8, 0.70), "land": (0.72, 15, 0.58)}.items():
        assert skill[surface, "given"][0] >= r
        assert abs(skill[surface, "given"][1]) <= bias
        assert skill[surface, "given"][2] >= ets
    assert skill["ocean", "given"][0] - skill["ocean", "built-in"][0] <= 0.02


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
