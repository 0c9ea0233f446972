"""Algorithms of other packages, installed through real package metadata."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rainlib import Estimate, RainlibError, retrieve
from rainlib.retrieval import plugins, registry
from tests.retrieval.scenes import showers, swath_of
from tests.support.example_algorithm import EXAMPLE, install

ADDED = ["rain_rate_example", "polarisation_example"]


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    plugins.load.cache_clear()


@pytest.fixture
def variant(site, monkeypatch):
    """Installs the example with some fields changed."""

    def installed(name="example", **changes):
        monkeypatch.setitem(globals(), f"PLUGIN_{name}", replace(EXAMPLE, name=name, **changes))
        install(site, name, **{name: f"{__name__}:PLUGIN_{name}"})

    return installed


@pytest.mark.parametrize("built_in", [None, ["liu"], ["mspps"]])
def test_a_plug_in_adds_its_variables_and_changes_no_other(site, built_in):
    install(site)
    result = retrieve(showers(), algorithms=["Example", *(built_in or [])])
    xr.testing.assert_identical(result.drop_vars(ADDED), retrieve(showers(), algorithms=built_in))
    assert result.rain_rate_example.values.flat[[0, -1]].tolist() == [0, 6]
    assert result.polarisation_example.attrs == {"long_name": "37V less 37H", "units": "K"}


def test_a_lazy_swath_gives_the_same(site):
    install(site)
    lazy = retrieve(showers().chunk(), algorithms=["example"])
    xr.testing.assert_identical(lazy.compute(scheduler="sync"), retrieve(showers(), algorithms=["example"]))


def test_a_plug_in_skips_the_instruments_that_it_does_not_apply_to(site):
    install(site)
    assert "rain_rate_example" not in retrieve(swath_of({}, sensor="mhs"), algorithms=["mspps", "example"])


def test_installing_disturbs_nothing(site):
    before = retrieve(showers())
    (site / "broken_plugin.py").write_text("raise SystemExit('no licence')")
    install(site)
    install(site, "other", broken="broken_plugin:X", liu="broken_plugin:X", example="broken_plugin:X")
    xr.testing.assert_identical(retrieve(showers()), before)
    xr.testing.assert_identical(retrieve(showers(), algorithms=["liu"]).rain_rate_liu, before.rain_rate_liu)
    for name, message in {
        "broken": "'broken' could not be loaded from broken_plugin:X: SystemExit: no licence",
        "example": "'example' is installed more than once",
        "absent": "unknown algorithm 'absent'; choose from liu, .*mspps, broken, example,",
    }.items():
        with pytest.raises(RainlibError, match=message):
            retrieve(showers(), algorithms=[name])


def test_a_new_built_in_algorithm_leaves_the_best_estimate(monkeypatch):
    choices = [None, list(registry.ALGORITHMS), ["liu"]]
    before = [retrieve(showers(), algorithms=names) for names in choices]
    monkeypatch.setitem(registry.ALGORITHMS, "example", EXAMPLE)
    for names, expected in zip([*choices, ["example"]], [*before, before[0]], strict=True):
        xr.testing.assert_identical(retrieve(showers(), algorithms=names).drop_vars(ADDED, errors="ignore"), expected)


@pytest.mark.parametrize(
    "array",
    [
        lambda scene: scene.tb("19v"),
        lambda scene: scene.swath["lat"].values,
        lambda scene: scene.swath["scan_time"].values,
        lambda scene: scene.environment.freezing_level,
        lambda scene: scene.screened,
    ],
)
def test_the_scene_cannot_be_written_to(variant, array):
    variant(run=lambda scene: array(scene).fill(0))
    swath = showers()
    with pytest.raises(RainlibError, match=r"'example' failed: .*read-only"):
        retrieve(swath, algorithms=["liu", "example"])
    assert swath.tb.values.flags.writeable


def test_the_results_of_other_algorithms_are_out_of_reach(variant):
    def run(scene):
        rate = scene.shared(registry.ALGORITHMS["liu"].run).rate
        rate *= 2
        return Estimate(np.ma.masked_equal(rate, 0))

    variant(run=run, extras={})
    result, alone = (retrieve(showers(), algorithms=names) for names in (["liu", "example"], ["liu"]))
    xr.testing.assert_identical(result.drop_vars("rain_rate_example"), alone)
    np.testing.assert_array_equal(result.rain_rate_example, 2 * alone.rain_rate.where(alone.rain_rate > 0))


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda scene: scene.tb("19v"), "must be a rainlib.Estimate, not ndarray"),
        (lambda scene: Estimate(scene.tb("19v")[0]), r"shape \(6, 5\), not \(5,\)"),
        (lambda scene: Estimate(scene.tb("19v").astype(str)), "stored as float32"),
        (lambda scene: Estimate(scene.tb("19v") * 1j), "cannot be complex"),
        (lambda scene: Estimate(-scene.tb("19v")), "negative or infinite"),
        (lambda scene: Estimate(np.inf * scene.tb("19v")), "negative or infinite"),
        (lambda scene: Estimate(scene.tb("19v"), extras={"quality": scene.screened}), r"gave \['quality'\]"),
        (lambda scene: Estimate(scene.tb("50v")), "gmi has no channel '50v'"),
    ],
)
def test_a_wrong_result_is_refused(variant, run, message):
    variant(run=run, extras={})
    with pytest.raises(RainlibError, match=f"algorithm 'example' .*{message}"):
        retrieve(showers(), algorithms=["liu", "example"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(({"extras": {name: ("a", "1")}}, name) for name in ("rain_rate", "lat", "convective_share", "../a")),
        ({"extras": {"rain_rate_example": ("a", "1")}}, "the name of its rate"),
        ({"extras": {"depth": "km"}}, r"\(long name, units\)"),
        ({"name": "uncertainty"}, "cannot store 'rain_rate_uncertainty'"),
        ({"applies_to": None}, "failed in applies_to"),
    ],
)
def test_a_wrong_declaration_is_refused(variant, changes, message):
    variant(**changes)
    name = changes.get("name", "example")
    with pytest.raises(RainlibError, match=f"algorithm '{name}' .*{message}"):
        retrieve(showers(), algorithms=[name])


def test_wrong_entry_points_and_clashing_plug_ins_are_refused(site, variant):
    variant("twin")
    install(site)
    install(site, "wrong", function=f"{__name__}:showers", alias=f"{__name__}:EXAMPLE")
    for names, message in {
        "function": "must be a rainlib.Algorithm, not function",
        "alias": "the name of its entry point, not 'example'",
        "twin,example": "'twin' cannot store 'polarisation_example': algorithm 'example' uses",
    }.items():
        with pytest.raises(RainlibError, match=message):
            registry.select_algorithms(names)


def test_the_manual_example_runs(site):
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    (site / "my_rain.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    install(site, mine="my_rain:MINE")
    assert retrieve(showers(), algorithms=["mine"]).rain_rate_mine.max() == 6
    del sys.modules["my_rain"]
