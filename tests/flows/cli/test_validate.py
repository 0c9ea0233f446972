import importlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import zarr

from rainlib.pipeline.opening import open_product
from rainlib.pipeline.run import process
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate
from rainlib.simulate.truth import read_truth
from rainlib.simulate.weather import Weather
from tests.support.commands import TMI_1C, call
from tests.support.matchups import retrieve_table
from tests.support.radar import COMBINED, RADAR, radar_under, write_radar

START, END = "2005-07-25T00:05", "2005-07-25T00:20"
PLANTED = 1.2


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("validate")


def make_root(source, root, scheduler):
    process(Settings.load(sources=source, out=root, scheduler=scheduler, algorithms="liu", map={"resolution": 5.0}))
    return root


@pytest.fixture(scope="module")
def real(data, folder, scheduler):
    return make_root(data / TMI_1C, folder / "real", scheduler)


@pytest.fixture(scope="module")
def truth(folder):
    simulate(folder / "archive", START, END, ["trmm_tmi"], workers=1)
    return read_truth(folder / "archive", "trmm_tmi", START, END)


@pytest.fixture(scope="module")
def perfect(folder, truth, scheduler):
    """A simulated root whose best estimate is replaced by the truth."""
    root = make_root(folder / "archive", folder / "perfect", scheduler)
    zarr.open_array(root / "l2/trmm_tmi.zarr/rain_rate")[0, : truth.sizes["scan"]] = truth["rain_rate"].values
    return root


@pytest.fixture
def validate(tmp_path):
    def validate(*arguments, status=0):
        result = call("validate", *arguments, "--json", tmp_path / "scores.json")
        assert result.returncode == status, result.stderr
        report = json.loads((tmp_path / "scores.json").read_text(), parse_constant=pytest.fail)
        return result, {comparison["reference"]: comparison for comparison in report["comparisons"]}

    return validate


def best(comparison, surface="all"):
    return comparison["surfaces"][surface]["scores"]["rain_rate"]


def test_real_tmi_matches_real_gprof_and_neither_radar_cut(validate, real, data):
    result, found = validate(real, "--against", data / "pps")
    assert {kind: item["matches"] for kind, item in found.items()} == {"radar": 0, "combined": 0, "gprof": 50}
    assert best(found["gprof"], "ocean")["rmse"] < 0.01
    assert "No overlap in space" in found["radar"]["notes"][0]
    assert "No overlap in time" in found["combined"]["notes"][0]
    assert result.stdout.count("no matches") == 2
    assert "no rain on these pixels" in result.stdout
    assert "SIMULATED" not in result.stdout


def test_the_truth_is_found_in_the_simulators_folder_and_counted_once(validate, perfect, truth, folder):
    result, found = validate(perfect, "--against", folder / "archive", folder / "archive/truth")
    assert found["truth"]["matches"] == truth["rain_rate"].size
    assert (best(found["truth"])["rmse"], best(found["truth"])["ets"]) == (0, pytest.approx(1))
    assert 0.5 < found["truth"]["surfaces"]["all"]["scores"]["rain_rate_liu"]["r"] < 1
    assert found["truth"]["simulated"]
    assert "SIMULATED" in result.stdout


def test_the_period_is_kept_to_the_scan(validate, perfect, truth, folder):
    _, found = validate(perfect, "--against", folder / "archive", "--end", "2005-07-25T00:10")
    assert found["truth"]["matches"] == 104 * (truth["scan_time"] < np.datetime64("2005-07-25T00:10")).sum()
    result, _ = validate(perfect, "--against", folder / "archive", "--start", "2006")
    assert "No overlap in time" in result.stdout


@pytest.mark.parametrize("variable", [RADAR, RADAR.replace("FS", "NS"), COMBINED])
def test_a_planted_bias_is_recovered_from_radar_files(validate, perfect, truth, tmp_path, variable):
    lat, lon, time = radar_under(truth)
    rain = Weather(0).rain(lat, lon, time[:, None]) / PLANTED
    _, found = validate(perfect, "--against", write_radar(tmp_path / "pass.h5", lat, lon, time, rain, variable))
    (scores,) = map(best, found.values())
    assert scores["bias"] == pytest.approx(PLANTED - 1, abs=0.01)
    assert scores["r"] > 0.99


def test_dask_gives_the_scores_of_one_process(validate, perfect, truth, tmp_path, scheduler):
    lat, lon, time = radar_under(truth)
    rain = Weather(0).rain(lat, lon, time[:, None])
    files = [
        write_radar(tmp_path / f"{rows[0]}.h5", lat[rows], lon[rows], time[rows], rain[rows])
        for rows in np.array_split(np.arange(time.size), 3)
    ]
    here, there = (validate(perfect, "--against", *files, *more)[1] for more in ([], ["--scheduler", scheduler]))
    assert best(there["radar"]) == pytest.approx(best(here["radar"]))


def test_a_damaged_file_is_rejected_and_names_stay_text_on_the_page(validate, real, data, tmp_path):
    (gprof,), references = (data / "pps").glob("2A-CLIM*"), tmp_path / "in"
    references.mkdir()
    shutil.copy(gprof, references / "<b>good & proper.h5")
    (references / "<script>bad.h5").write_bytes(gprof.read_bytes()[:900])
    result, found = validate(real, "--against", references, "--html", tmp_path / "page.html", status=1)
    page = (tmp_path / "page.html").read_text()
    assert found["gprof"]["matches"] == 50
    assert "<script>bad.h5: it is damaged" in result.stderr
    assert all(text in page for text in ("&lt;b&gt;good &amp; proper.h5", "&lt;script&gt;bad", "data:image/png"))
    assert not any(text in page for text in ("<b>", "<script", "http://", "https://"))


def test_tables_score_as_the_reference_script_scores_them(validate, data, tmp_path):
    sources = [data / "matchups" / name for name in ("gmi_rate.csv", "gmi_detection.csv")]
    tables, options = [tmp_path / source.name for source in sources], ["--sensor", "gmi", "--algorithms", "liu"]
    for source, table in zip(sources, tables, strict=True):
        assert call("retrieve", source, "-o", table, *options).returncode == 0
    script = [sys.executable, data.parent / "tools" / "score_matchups.py", *tables]
    expected = json.loads(subprocess.run(script, check=True, stdout=subprocess.PIPE).stdout)
    for arguments in (tables, [*sources, *options]):
        found = validate(*arguments)[1]["table"]
        for surface, scores in expected.items():
            spread = [row["error_over_stated"] for row in found["surfaces"][surface]["uncertainty"]]
            ours = best(found, surface) | {"error_over_stated": spread}
            for name, value in scores.items():
                assert ours[name] == pytest.approx(value, abs=0.00051), (surface, name)


def test_precipitation_and_its_phase_are_scored_over_snow_and_ice(validate, tmp_path, scheduler):
    simulate(tmp_path / "in", "2005-07-25T00", "2005-07-25T01:40", ["noaa18_mhs"], (-70, -55, -180, 180), workers=1)
    process(Settings.load(sources=tmp_path / "in", out=tmp_path / "root", scheduler=scheduler, map={"resolution": 5.0}))
    result, found = validate(tmp_path / "root", "--against", tmp_path / "in")
    for surface in ("snow", "sea_ice"):
        on = found["truth"]["surfaces"][surface]
        assert list(on["scores"]) == ["precipitation_rate"]
        assert on["scores"]["precipitation_rate"]["missing"] < 0.02
        assert (
            sum(row["count"] for row in on["precipitation_probability"]) == on["scores"]["precipitation_rate"]["count"]
        )
    truth = read_truth(tmp_path / "in", "noaa18_mhs", "2005-07-25", "2005-07-26")
    level2 = open_product(tmp_path / "root", "l2/noaa18_mhs", chunks=None).isel(time=0)
    frozen = level2.frozen_fraction.values[level2.scan_time.notnull().values]
    wet = (truth.rain_rate.values > 0.2) & np.isfinite(frozen)
    snowing = truth.frozen_fraction.values[wet] >= 0.5
    assert 0 < snowing.mean() < 1
    right = snowing == (frozen[wet] >= 0.5)
    assert found["truth"]["phase"] == {"count": right.size, "right": pytest.approx(right.mean())}
    assert "called right" in result.stdout


def test_cold_tables_score_as_the_reference_script_scores_them(validate, data, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(data.parent / "tools")
    script = importlib.import_module("score_estimate")
    names = "gmi_cloudsat_snow.csv", "gmi_cloudsat_detection.csv", "gmi_detection.csv"
    sources, tables = ([tmp_path / f"{kind}_{name}" for name in names] for kind in ("bare", "retrieved"))
    for name, source, table in zip(names, sources, tables, strict=True):
        pd.read_csv(data / "matchups" / name).sample(800, random_state=0).to_csv(source, index=False)
        retrieve_table(source, "gmi").to_csv(table, index=False)
    wet, dry, classed = map(pd.read_csv, tables)
    wet = wet.query("air_temperature < 278 and cloudsat_snow_rate > 0")
    dry = dry.query("air_temperature < 278 and cloudsat_class == 'dry'").assign(cloudsat_snow_rate=0.0)
    expected = script.snow_skill(script.weighted(wet, dry, script.SNOW_SHARE))
    classed = classed.query("radar_class != 'dry'")
    right = np.where(classed.radar_class == "snow", classed.frozen_fraction >= 0.5, classed.frozen_fraction < 0.5)
    for arguments in (tables, [*sources, "--sensor", "gmi"]):
        found = validate(*arguments, "--html", tmp_path / "page.html")[1]
        assert found["cloudsat"]["snow"] == pytest.approx(expected, abs=0.00051)
        assert found["table"]["phase"] == {"count": right.size, "right": pytest.approx(right.mean())}
        assert len(found["table"]["files"]) == 1
        assert "r when it snows" in (tmp_path / "page.html").read_text()
    result, found = validate(tables[0])
    assert found["cloudsat"]["snow"]["auc"] is None
    assert "no dry rows" in result.stdout


def test_mistakes_are_explained(real, data):
    table = data / "matchups/gmi_rate.csv"
    for arguments, words in [
        ([real], "needs --against"),
        ([table], "give --sensor"),
        ([table, "--start", "2005"], "--start is for a root"),
        ([real, "--against", data / TMI_1C], "no reference is there"),
        ([real, "--against", data / "pps", "--json", real], "would replace an input"),
        ([data, "--against", data / "pps"], "not a rainlib root"),
    ]:
        result = call("validate", *arguments)
        assert (result.returncode, words in result.stderr) == (2, True), result.stderr
