import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

from rainlib.errors import AccessError, UsageError
from rainlib.level3.grid import Grid
from rainlib.level3.merged.merge import MAP_VARIABLES, merge_window
from rainlib.plot import frame
from rainlib.plot.frame import GLOBE, NORTH, SOUTH, UNOBSERVED_COLOUR, extent_of
from rainlib.plot.maps import _extents, plot_map, plot_swath
from rainlib.plot.panels import NO_VALUE_COLOUR, draw_map, draw_swath
from rainlib.plot.scales import DRY_COLOUR, choose_scale
from rainlib.settings import MapSettings
from tests.level3.swaths import WINDOW, level2


@pytest.fixture(autouse=True)
def small_raster(monkeypatch):
    monkeypatch.setattr(frame, "RASTER_COLUMNS", 360)


def map_step(*swaths, max_latitude=60):
    """The merged map as xarray decodes it from a store."""
    grid = Grid(0.5, max_latitude)
    arrays = merge_window(WINDOW, swaths, MapSettings(resolution=0.5, max_latitude=max_latitude))
    variables = {
        name: (("lat", "lon"), arrays[name], variable.attrs | {"_FillValue": variable.fill})
        for name, variable in MAP_VARIABLES.items()
    }
    return xr.decode_cf(xr.Dataset(variables, {"lat": grid.lat, "lon": grid.lon, "time": WINDOW}))


def across_180():
    """Dry west of the meridian, raining east of it, and without values north of 6N."""
    platform, swath = level2("noaa18_mhs", node=180, rain=lambda lat, lon: np.where(lat > 6, np.nan, 3 * (lon < 0)))
    swath["rain_rate"].attrs = MAP_VARIABLES["rain_rate"].attrs
    return platform, swath


class Picture:
    def __init__(self, draw, step, variable):
        canvas = FigureCanvasAgg(Figure((10, 6), 60))
        self.ax = canvas.figure.add_subplot()
        self.extent = draw(self.ax, step, variable)
        canvas.draw()
        self.pixels = np.asarray(canvas.buffer_rgba())
        self.texts = [text.get_text() for text in canvas.figure.findobj(Text)]

    def colour(self, lat, lon):
        x, y = self.ax.transData.transform((lon, lat)).astype(int)
        return to_hex(self.pixels[-1 - y, x] / 255)


def test_dry_wet_and_unobserved_differ_on_a_map_across_180_degrees():
    picture = Picture(draw_map, map_step(across_180()), "rain_rate")
    assert [picture.colour(3, 177), picture.colour(3, 183), picture.colour(7, 180)] == [
        DRY_COLOUR,
        "#a6d436",
        UNOBSERVED_COLOUR,
    ]
    title = "Merged map: rain_rate, 2005-07-25 00:00 to 03:00 UTC"
    assert {title, "Dry (below 0.1 mm/h)", "Not observed", "175°E", "180°", "175°W"} <= set(picture.texts)
    assert "surface rain rate (mm/h)" in picture.texts
    assert "SIMULATED" not in picture.texts


def test_a_swath_also_shows_where_there_is_no_value():
    picture = Picture(draw_swath, across_180()[1].pad(scan=(0, 3)), "rain_rate")
    colours = [picture.colour(*place) for place in [(3, 177), (3, 183), (7, 180), (-2, 180)]]
    assert colours == [DRY_COLOUR, "#a6d436", NO_VALUE_COLOUR, UNOBSERVED_COLOUR]
    assert {"NOAA18 MHS: rain_rate, 2005-07-25 00:00 to 03:00 UTC", "SIMULATED"} <= set(picture.texts)


def test_the_later_overpass_lies_on_top():
    first, second = (level2("noaa18_mhs", rain=rain, minute=minute)[1] for rain, minute in [(3, 0), (0, 100)])
    swath = xr.concat([first, second], "scan")
    swath["rain_rate"].attrs["units"] = "mm h-1"
    assert Picture(draw_swath, swath, "rain_rate").colour(2, 0) == DRY_COLOUR


def test_source_names_the_platforms():
    texts = Picture(draw_map, map_step(level2("f13_ssmi"), level2("noaa18_mhs")), "source").texts
    assert {"F13 SSMI", "NOAA18 MHS", "F13 SSMI + NOAA18 MHS"} <= set(texts)


def test_classes_and_flags_take_their_names_from_the_attributes():
    classes = xr.DataArray(name="surface", attrs={"flag_values": [0, 4], "flag_meanings": "ocean sea_ice"})
    drawn, scale = choose_scale(classes, np.array([4, 0, 255, np.nan]))
    np.testing.assert_equal(drawn, [1, 0, np.nan, np.nan])
    assert list(scale.entries) == ["ocean", "sea ice"]
    flags = xr.DataArray(name="flags", attrs={"flag_masks": [1, 2, 4, 8, 16], "flag_meanings": "a b c d e"})
    assert list(choose_scale(flags, np.array([0.0, 5, 5]))[1].entries) == ["a + c", "no flag set"]
    for name, last in [("flags", "other combinations"), ("source", "3 or more platforms")]:
        drawn, scale = choose_scale(flags.rename(name), np.arange(1.0, 32))
        assert np.isfinite(drawn).all()
        assert list(scale.entries)[-1] == last


def test_the_view_is_global_unless_the_data_are_close_together():
    view = extent_of(np.array([-32.0, -31]), np.array([179.2, -179.8]))
    assert 177 < view.west < 179.2 < 180.2 < view.east < 182
    assert extent_of(np.zeros(3), np.array([-120.0, 0, 120])) == GLOBE


@pytest.mark.parametrize("variable", ["rain_rate", "source", "overpass_count", "observation_minute"])
def test_an_empty_map_says_so(variable):
    assert "No data in this window" in Picture(draw_map, map_step(), variable).texts


def test_an_empty_swath_says_so():
    assert "No data in this window" in Picture(draw_swath, level2("trmm_tmi", 0)[1], "rain_rate").texts


def test_text_is_not_parsed_as_mathematics():
    name, swath = r"$\bad{$", across_180()[1]
    swath[name] = swath["surface_type"].assign_attrs(long_name=name)
    assert name in Picture(draw_swath, swath, name).texts
    swath[name].attrs |= {"flag_values": [0], "flag_meanings": name}
    assert name in Picture(draw_swath, swath, name).texts


def test_files_are_written(tmp_path):
    plot_map(map_step(across_180()), "rain_probability", tmp_path / "new" / "map.png")
    plot_swath(across_180()[1], "rain_rate", str(tmp_path / "swath.png"))
    for name in ("new/map.png", "swath.png"):
        assert imread(tmp_path / name).shape[1] > 1000


def test_mistakes_are_named(tmp_path):
    with pytest.raises(UsageError, match=r"'snow'.*choose from .*rain_rate"):
        plot_map(map_step(), "snow", tmp_path / "map.png")
    with pytest.raises(UsageError, match=r"map\.doc"):
        plot_map(map_step(), "rain_rate", tmp_path / "map.doc")
    (tmp_path / "file").touch()
    with pytest.raises(AccessError, match=r"map\.png"):
        plot_map(map_step(), "rain_rate", tmp_path / "file" / "map.png")


@pytest.mark.parametrize("cap", [NORTH, SOUTH])
@pytest.mark.parametrize("draw", [draw_map, draw_swath])
def test_a_polar_view_shows_snow_where_it_fell_and_there_is_no_rain_rate(draw, cap):
    platform, swath = level2("noaa18_mhs", 300, phase=cap.side * 90 - 23, rain=np.nan)
    swath["precipitation_rate"] = xr.where(swath.lon > 0, 0.05, 0).assign_attrs(units="mm h-1")
    step = swath if draw is draw_swath else map_step((platform, swath), max_latitude=90)

    def without_lines(ax, *arguments):
        draw(ax, *arguments, extent=cap)
        for artist in (*ax.collections, *ax.lines, *ax.texts, *ax.patches[1:]):
            artist.remove()

    picture = Picture(without_lines, step, "precipitation_rate")
    for scan in (30, 100, 200, 270):
        lat, lon = swath.lat.values[scan, 40], swath.lon.values[scan, 40]
        x, y = cap.project(lat, lon)
        assert picture.colour(y, x) == ("#dcd6f7" if lon > 0 else DRY_COLOUR)
    assert picture.colour(-39, -39) == DRY_COLOUR  # the paper around the disc


def test_polar_views_follow_the_data_or_the_request():
    for lat, expected in [([0, 70], []), ([60, 85], [NORTH]), ([-85, 0], [GLOBE, SOUTH]), ([], [])]:
        assert _extents(None, np.array(lat)) == expected
    assert _extents("south", np.array([0])) == [SOUTH]
    with pytest.raises(UsageError, match="choose from globe"):
        _extents("east", np.array([0]))
