"""``rainlib plot`` on a root made from one box's simulated day."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.image import imread
from matplotlib.text import Text
from PIL import Image

from flows.cli import pictures
from rainlib import open_product
from rainlib.pipeline.run import process
from rainlib.plot import maps
from rainlib.retrieval.wilheit.budget import error_budget
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate
from tests.support.commands import call

BOX = {"lat": 7.5, "lon": 152.5}


@pytest.fixture(scope="module")
def root(scheduler, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plot")
    simulate(folder / "in", "2005-07-10", "2005-07-11", ["trmm_tmi"], (5, 10, 150, 155), workers=1)
    process(Settings(sources=folder / "in", out=folder / "out", scheduler=scheduler, map={"resolution": 1}))
    return folder / "out"


@pytest.fixture
def plot(tmp_path, monkeypatch):
    """Run the command, and return the figure that it saved, at a low resolution."""
    figures = []

    def run(*arguments, render=True):
        def save(figure, path):
            figures.append(figure)
            if render:
                with rc_context({"savefig.dpi": 30}):
                    maps.save(figure, path)
                assert imread(path).std() > 0.02

        monkeypatch.setattr(pictures, "save", save)
        done = call("plot", *arguments, "-o", tmp_path / "picture.png")
        assert done.returncode == 0, done.stderr
        words = "\n".join(text.get_text() for text in figures[-1].findobj(Text))
        return SimpleNamespace(axes=figures[-1].axes, words=words)

    return run


def test_a_month_shows_rain_and_both_uncertainties_and_says_what_it_is(root, plot):
    picture = plot(root, "--kind", "monthly")
    assert [ax.get_title("left") for ax in picture.axes] == list(pictures.TOTALS)
    for words in ("TRMM TMI, 2005-07", "SIMULATED", "Partial month", "of 248", "mm/day"):
        assert words in picture.words


@pytest.mark.parametrize(
    ("variable", "titles"), [("rain_best", ["rain_best"]), ("offset", ["Ascending passes", "Descending passes"])]
)
def test_a_variable_picks_its_store(root, plot, variable, titles):
    assert [ax.get_title("left") for ax in plot(root, "--variable", variable).axes] == titles


def test_a_histogram_holds_the_stored_samples_and_marks_the_stored_offset(root, plot):
    picture = plot(root, "--at", "6,151", "--channel", "37v")
    stored = open_product(root, "offsets").sel(platform="trmm_tmi", subset="all", channel="37v", **BOX).squeeze()
    [ax] = picture.axes
    density, edges, _ = ax.patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(float(stored["sample_count"]))
    [mark] = [line for line in ax.lines if line.get_label().startswith("all")]
    assert mark.get_xdata()[0] == float(stored["offset"])
    assert "5°N to 10°N, 150°E to 155°E (SIMULATED)" in picture.words


def test_the_budget_needs_no_root_and_follows_its_options(plot, tmp_path):
    (tmp_path / "run.toml").write_text("[wilheit]\ndrop_size_decades = 0\n")
    picture = plot("--kind", "budget", "--sensor", "tmi", "--freezing-level", "3", "--config", tmp_path / "run.toml")
    expected = error_budget("tmi", 3, Settings.load(tmp_path / "run.toml"))
    np.testing.assert_allclose(picture.axes[1].lines[0].get_ydata(), expected["total"])
    assert "freezing level 3 km" in picture.words


def test_the_budget_of_a_root_is_that_of_its_platform(root, plot):
    assert "TMI: modelled error" in plot(root, "--kind", "budget", render=False).words


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--at -42,-100", "no ocean samples of 2005-07 in the box 45°S to 40°S, 100°W to 95°W"),
        ("--kind histogram", "needs --at"),
        ("--kind offsets --channel 89v", "choose from 10v"),
        ("--kind monthly --time 2004-01", "2004-01 is not among the months"),
        ("--kind monthly --platform f13_ssmi", "no month of f13_ssmi"),
        ("--kind monthly --variable rain_rate", "choose from rain_wilheit"),
        ("--kind monthly --channel 19v", "--channel does not apply"),
        ("--kind day --time 2004-01-01", "daily.zarr: no complete time step holds 2004-01-01"),
        ("--kind day --platform trmm_tmi", "--platform does not apply"),
        ("--kind day --hours 3", "--hours does not apply"),
        ("--kind month --variable rain_rate", "choose from precipitation, snowfall"),
        ("--kind day --region 70,80,0,10", "outside the map, which spans latitudes -60 to 60"),
        ("--kind day --region 0,10,0,10 --view north", "not both"),
        ("--kind day --region 0,10", "not four numbers"),
        ("--kind hours", "end the name in .gif"),
        ("--hours 0", "at least 1"),
        ("--sensor mhs", "sounder"),
        ("--sensor tmi --freezing-level 40", "freezing level must be"),
    ],
)
def test_what_cannot_be_drawn_is_explained(root, tmp_path, options, message):
    done = call("plot", root, *options.split(), "-o", tmp_path / "picture.png")
    assert done.returncode == 2
    assert message in done.stderr
    assert not (tmp_path / "picture.png").exists()


@pytest.mark.parametrize(("kind", "store", "hours"), [("day", "daily", 24), ("month", "monthly_totals", 744)])
def test_a_total_shows_its_error_and_its_hours(root, plot, kind, store, hours):
    picture = plot(root, "--kind", kind, "--time", "2005-07-10T13", "--region", "0,15,145,160")
    assert [ax.get_title("left").split()[0] for ax in picture.axes] == ["Precipitation", "Uncertainty", "Hours"]
    assert (picture.axes[0].get_xlim(), picture.axes[0].get_ylim()) == ((145, 160), (0, 15))
    covered = int(open_product(root, store, start="2005-07-10")["hours_covered"][0].max())
    for words in (f"covers {covered} of its {hours} hours", "PROVISIONAL", "SIMULATED"):
        assert words in picture.words


def test_snowfall_implies_a_day(root, plot):
    picture = plot(root, "--variable", "snowfall", render=False)
    assert picture.axes[0].get_title("left") == "Snowfall, as water"
    assert "Total of 2005-07-10" in picture.words


def test_a_gif_implies_hours(root, tmp_path):
    done = call("plot", root, "--hours", "2", "-o", tmp_path / "hours.gif")
    assert done.returncode == 0, done.stderr
    with Image.open(tmp_path / "hours.gif") as gif:
        assert gif.n_frames == 2
    done = call("plot", root, "--kind", "day", "-o", tmp_path / "day.gif")
    assert (done.returncode, "only --kind hours makes a GIF" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("kind", "store", "out"),
    [("hours", "hourly", "a.gif"), ("day", "daily", "a.png"), ("month", "monthly_totals", "a.png")],
)
def test_a_root_without_totals_is_told_how_to_get_them(root, tmp_path, kind, store, out):
    shutil.copytree(root, tmp_path / "old", ignore=shutil.ignore_patterns(f"{store}.zarr", "l2"))
    done = call("plot", tmp_path / "old", "--kind", kind, "-o", tmp_path / out)
    assert done.returncode == 2
    assert f"{store}.zarr: there is no such store" in done.stderr
    assert "`rainlib run` makes the totals" in done.stderr


def test_other_kinds_need_a_root(tmp_path):
    done = call("plot", "--kind", "monthly", "-o", tmp_path / "picture.png")
    assert (done.returncode, "give ROOT" in done.stderr) == (2, True)
