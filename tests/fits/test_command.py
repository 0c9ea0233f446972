"""The command, on the quickest fits. It is given copies of the shipped files, so that it cannot change them."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from infra.fits import __main__ as command
from infra.fits.matchups import smooth_scores
from infra.fits.registry import FITS, PACKAGE, PUBLISHED, Fit
from infra.fits.verdict import Gap, Refit
from rainlib.validation.scores import Scores


def test_each_data_file_has_a_fit_or_is_published():
    files = {path for path in PACKAGE.rglob("*.*") if path.is_file() and "__pycache__" not in path.parts}
    fitted = {fit.shipped for fit in FITS.values()}
    assert fitted | PUBLISHED <= files
    assert {path for path in files if path.suffix not in (".py", ".typed")} - fitted == PUBLISHED


def test_the_manual_lists_each_fit():
    page = (PACKAGE.parent / "docs/fits.md").read_text()
    assert [name for name in FITS if f"| `{name}` |" not in page] == []


def test_it_runs_as_a_module(data):
    words = [sys.executable, "-m", "infra.fits", "sea_emissivity", "--data", data]
    done = subprocess.run(words, cwd=PACKAGE.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("sea_correction.csv matches\n")


def test_a_changed_file_differs_until_it_is_written(data, tmp_path, monkeypatch, capsys):
    fit, copy = FITS["liu_margins"], tmp_path / "margins.json"
    shipped = json.loads(fit.shipped.read_bytes())
    monkeypatch.setitem(FITS, "liu_margins", replace(fit, shipped=copy))
    words = ["liu_margins", "--data", str(data)]

    copy.write_text(changed := json.dumps(shipped | {"dt0": [shipped["dt0"][0] + 0.2]}))
    assert (command.main(words), copy.read_text()) == (1, changed)
    assert "margin of dt0, K: 0.2 (BEYOND 0.05)" in capsys.readouterr().out
    assert command.main([*words, "--write"]) == 0
    assert json.loads(copy.read_bytes())["dt0"] == pytest.approx(shipped["dt0"], abs=0.02)

    copy.write_text(same := json.dumps(shipped, indent=4))
    assert (command.main([*words, "--write"]), copy.read_text()) == (0, same)


@pytest.mark.parametrize(
    "refit",
    [Refit([Gap("gain", 2, 1)]), Refit([Gap("gain", np.nan, 1)]), Refit([], b"new", source_gaps=[Gap("gain", 2, 1)])],
)
def test_constants_in_the_source_are_never_written(refit, tmp_path, monkeypatch):
    monkeypatch.setitem(FITS, "gain", Fit(lambda data, shipped: refit, tmp_path / "gain.py"))
    assert command.main(["gain", "--data", str(tmp_path), "--write"]) == 1
    assert not list(tmp_path.iterdir())


def test_all_reports_the_worst_status(data, tmp_path, monkeypatch, capfd):
    (tmp_path / "forward").symlink_to(data / "forward")
    monkeypatch.setattr(command, "FITS", {name: FITS[name] for name in ("liu_margins", "sea_emissivity")})
    assert command.main(["all", "--data", str(tmp_path)]) == 2
    out, err = capfd.readouterr()
    assert out.split()[-4:] == ["liu_margins", "FAILED", "sea_emissivity", "matches"]
    assert "gmi_detection.csv" in err


def test_sharp_detections_give_the_usual_scores():
    rate, truth, weight = np.random.default_rng(0).exponential(0.5, (3, 200)) * [[1], [1], [3]]
    truth[::3] = 0
    usual = Scores.of(rate, truth, weight, wet_above=0)
    assert smooth_scores(rate, rate > 0.2, truth, weight) == pytest.approx((usual.r, usual.bias, usual.ets))
