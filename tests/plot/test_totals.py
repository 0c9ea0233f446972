"""Pictures and animations of totals, from made-up steps on a coarse map."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

from rainlib.errors import AccessError, StoreError
from rainlib.level3.grid import Grid
from rainlib.level3.region import Region
from rainlib.plot import animation
from rainlib.plot.frame import UNOBSERVED_COLOUR
from rainlib.plot.scales import total_scale
from rainlib.plot.totals import total_figure

GRID = Grid(5, 60)


def steps(count, hours, **values):
    """From 2005-07-25T00, with the same value in all cells."""
    edges = np.datetime64("2005-07-25T00", "ns") + np.arange(count + 1) * np.timedelta64(hours, "h")
    values = {"precipitation": 3, "precipitation_uncertainty": 1, "provisional": 0} | values
    planes = {name: (("time", "lat", "lon"), np.full((count, *GRID.shape), float(one))) for name, one in values.items()}
    axis = {
        "complete": ("time", np.ones(count, bool)),
        "time_bounds": (("time", "bounds"), np.c_[edges[:-1], edges[1:]]),
    }
    return xr.Dataset(planes | axis, {"time": edges[:-1], "lat": GRID.lat, "lon": GRID.lon})


def test_a_whole_final_day_carries_no_warning():
    figure = total_figure(steps(1, 24, hours_estimated=24, hours_covered=24).isel(time=0), "precipitation")
    assert [text.get_text() for text in figure.texts] == ["Total of 2005-07-25 (UTC), from all platforms: all 24 hours"]
    assert [len(ax.texts) for ax in figure.axes] == [0, 0]


@pytest.mark.parametrize(("region", "panels"), [(None, 3), (Region(0, 1, 170, -179), 3), (Region(0, 20, 0, 40), 2)])
def test_hours_are_drawn_if_a_cell_in_view_lacks_some(region, panels):
    day = steps(1, 24, hours_estimated=24, hours_covered=24).isel(time=0)
    day["hours_estimated"].loc[2.5, -177.5] = 23
    figure = total_figure(day, "precipitation", region=region)
    assert len(figure.axes) == panels
    assert ("Some cells lack hours" in figure.texts[0].get_text()) == (panels == 3)


@pytest.mark.parametrize("hours", [2, 3, 24, 744])
def test_one_hour_short_is_not_coloured_as_whole(hours):
    scale = total_scale("hours_estimated", hours)
    short, whole = scale.colours(scale.norm([hours - 1, hours]))[:, :3]
    assert tuple(whole) == to_rgb(scale.entries[f"All {hours} hours"]) != tuple(short)


@pytest.mark.parametrize(
    ("time", "count", "first", "length"),
    [
        (None, None, "2005-07-26T00", 6),
        ("2005-07-25T13", None, "2005-07-25T02", 22),
        ("2005-07-25T22:30", 4, "2005-07-25T22", 4),
        ("2005-07-26T04", 10**30, "2005-07-26T04", 2),
        (None, 8, "2005-07-25T22", 8),
        (None, 1000, "2005-07-25T02", 28),
    ],
)
def test_which_hours_are_animated(time, count, first, length):
    hourly = steps(32, 1)
    hourly["complete"][[0, 1, 13, 30, 31]] = False
    chosen = animation.choose_hours(hourly, time, count, "hourly.zarr")
    assert (chosen["time"].values[0], chosen.sizes["time"]) == (np.datetime64(first), length)


def test_hours_outside_the_record_are_explained():
    with pytest.raises(StoreError, match="no hour of 2005-07-26; they run from 2005-07-25T00 to 2005-07-25T02"):
        animation.choose_hours(steps(3, 1), "2005-07-26", None, "hourly.zarr")


def test_frames_have_the_colours_of_their_hours_and_a_missing_hour_is_grey(tmp_path):
    hours = steps(3, 1)
    hours["precipitation"][2], hours["complete"][1] = 30, False
    animation.animate(hours, tmp_path / "hours.gif", region=Region(-40, -20, -140, -100))
    with Image.open(tmp_path / "hours.gif") as gif:
        seen = [one.convert("RGB").getpixel((gif.width // 3, gif.height // 3)) for one in ImageSequence.Iterator(gif)]
    scale = total_scale("precipitation", 1)
    light, heavy = scale.colours(scale.norm([3, 30]))[:, :3]
    np.testing.assert_allclose(seen, 255 * np.array([light, to_rgb(UNOBSERVED_COLOUR), heavy]), atol=1)


def test_an_animation_that_cannot_be_written_leaves_nothing(tmp_path):
    (tmp_path / "hours.gif").mkdir()
    with pytest.raises(AccessError, match=r"hours\.gif"):
        animation.animate(steps(1, 1), tmp_path / "hours.gif")
    assert [path.name for path in tmp_path.iterdir()] == ["hours.gif"]
