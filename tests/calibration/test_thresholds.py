import pickle

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rainlib.calibration.thresholds import FEWEST_OVERPASSES, ThresholdSums, scene_sums
from rainlib.errors import StoreError, UsageError
from rainlib.retrieval import api
from rainlib.retrieval.liu.table import parse_table
from rainlib.retrieval.scene import Scene
from rainlib.settings import Settings
from rainlib.store.root import Root, value_attrs
from tests.retrieval.scenes import AMAZON, CLEAR_LAND, CLEAR_SEA, RAINING_SEA, STORM_LAND, showers, swath_of, without

CENTRE = (4.5, -147.0)  # of a box
BOX = {"month": 7, "lat": CENTRE[0], "lon": CENTRE[1]}
JULY = np.datetime64("2005-07-25T00", "s")


def retrieve(swath, settings=None):
    return api.retrieve(swath, settings, algorithms=["liu"])


def sums_of(tb, place=CENTRE, scans=12):
    return scene_sums(Scene(swath_of(tb, place, scans=scans, pixels=10), Settings()))


def table_of(parts):
    total = ThresholdSums()
    for part in parts:
        total.add(part)
    return total.table()


def save(table, path):
    table.to_netcdf(path, engine="h5netcdf")
    return path


def using(path):
    return Settings.load(liu={"thresholds": path})


@pytest.fixture(scope="module")
def table():
    return table_of([sums_of(CLEAR_SEA), sums_of(CLEAR_LAND, AMAZON)] * FEWEST_OVERPASSES)


@pytest.fixture(scope="module")
def path(table, tmp_path_factory):
    return save(table, tmp_path_factory.mktemp("table") / "table.nc")


def test_the_onset_lies_on_the_rainy_side_of_a_clear_scene(table):
    assert [int(table[name].count()) for name in ("d0", "pct0", "dt0")] == [1, 1, 1]
    assert 45 < table.d0.sel(BOX) < CLEAR_SEA["19v"] - CLEAR_SEA["19h"]
    assert table.dt0.max() > CLEAR_LAND["19v"] - CLEAR_LAND["89v"]


def test_raining_pixels_do_not_count():
    table = table_of([sums_of(RAINING_SEA), sums_of(STORM_LAND, AMAZON)])
    assert table.d0_pixels.sum() == table.pct0_pixels.sum() == table.dt0_pixels.sum() == 0


@pytest.mark.parametrize(("scans", "overpasses"), [(100, FEWEST_OVERPASSES - 1), (1, 10)])
def test_a_box_with_too_few_samples_is_left_open(scans, overpasses):
    box = table_of([sums_of(CLEAR_SEA, scans=scans)] * overpasses).sel(BOX)
    assert box.d0_pixels == 10 * scans * overpasses
    assert np.isnan(box.d0)


def test_an_imager_without_85_ghz_still_sets_d0(table):
    box = table_of([sums_of(without(CLEAR_SEA, "89v", "89h"))] * FEWEST_OVERPASSES).sel(BOX)
    assert np.isfinite(box.d0)
    assert np.isnan(box.pct0)


def test_the_order_of_the_sums_changes_nothing():
    parts = [sums_of(CLEAR_SEA | {"19h": 135 + 0.7 * step}) for step in range(7)]
    xr.testing.assert_identical(table_of(parts), table_of(parts[::-1]))


@pytest.mark.parametrize("bias", [-3, 3])
def test_a_table_absorbs_a_bias_in_19h(bias, path, tmp_path):
    swath = showers(place=CENTRE).isel(scan=slice(1, 3))
    biased = swath.assign(tb=swath.tb + np.float32(bias) * (swath.channel == "19h"))
    own = save(table_of([sums_of(CLEAR_SEA | {"19h": CLEAR_SEA["19h"] + bias})] * 5), tmp_path / "own.nc")

    def total(swath, settings):
        return float(retrieve(swath, settings).rain_rate_liu.sum())

    before = total(biased, None) - total(swath, None)
    after = total(biased, using(own)) - total(swath, using(path))
    assert abs(after) < 0.25 * abs(before)


@pytest.mark.parametrize("elsewhere", [{"place": (20.0, -150.0)}, {"place": CENTRE, "start": "2005-08-01T00:10"}])
def test_other_boxes_and_months_keep_the_built_in_thresholds(path, elsewhere):
    swath = showers(**elsewhere)
    xr.testing.assert_identical(retrieve(swath, using(path)), retrieve(swath))


def test_a_higher_dt0_takes_rain_from_the_land(table, tmp_path):
    swath = swath_of(STORM_LAND, (-4.5, -63.0))
    raised = using(save(table.assign(dt0=table.dt0_builtin + 5), tmp_path / "raised.nc"))
    change = retrieve(swath, raised).rain_rate_liu - retrieve(swath).rain_rate_liu
    assert change.item() == pytest.approx(-1, abs=1e-4)


@pytest.fixture(scope="module")
def rough(table):
    noise = np.random.default_rng(0).choice([-5, 5, np.nan], table.d0.shape)
    rough = table.assign(d0=table.d0.copy(data=55 + noise), d0_builtin=xr.full_like(table.d0, 55))
    return parse_table(bytes(rough.to_netcdf(engine="h5netcdf")))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(-60, 60), st.integers(-60, 120))
def test_no_step_shows_at_box_edges_the_date_line_or_the_poles(rough, row, column):
    lat = np.clip(1.5 * row + np.array([-0.001, 0.001]), -90, 90).astype(np.float32)
    lon = (3 * column + np.array([-0.001, 0.001])).astype(np.float32)
    assert np.ptp(rough.shift("d0", np.full(2, JULY), lat, lon)) < 0.02


def test_workers_need_no_file(table, tmp_path, scheduler):
    import distributed

    chosen = using(save(table, tmp_path / "gone.nc"))
    (tmp_path / "gone.nc").unlink()
    swath = showers(place=CENTRE)
    eager = retrieve(swath, pickle.loads(pickle.dumps(chosen)))
    with distributed.Client(scheduler):
        xr.testing.assert_identical(retrieve(swath.chunk(), chosen).compute(), eager)
    assert not eager.rain_rate_liu.equals(retrieve(swath).rain_rate_liu)


def test_settings_are_written_with_the_path_and_parsed_once(path):
    chosen = using(path)
    assert chosen.model_dump(mode="json")["liu"] == {"thresholds": str(path)}
    assert Settings.model_validate_json(chosen.model_dump_json()).liu.thresholds.value is chosen.liu.thresholds.value


def test_a_root_accepts_a_moved_table_and_refuses_a_changed_one(table, path, tmp_path):
    root = Root(tmp_path / "root")
    root.manifest.save(root.admit(using(path), JULY))
    (tmp_path / "moved.nc").write_bytes(path.read_bytes())
    assert root.admit(using(tmp_path / "moved.nc"), JULY) == root.open()
    assert path.name not in value_attrs(using(path))["rainlib_settings"]
    for other in (using(save(table.assign(d0=table.d0 + 1), tmp_path / "moved.nc")), Settings()):
        with pytest.raises(StoreError, match=r"liu\.thresholds"):
            root.admit(other, JULY)
    with pytest.raises(UsageError, match="only the digest"):
        retrieve(showers(), Settings.load(**root.open().settings))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table, path: None, "bad.nc"),
        (lambda table, path: path.write_text("d0,pct0"), "not a netCDF-4 file"),
        (lambda table, path: path.write_bytes(save(table, path).read_bytes()[:2000]), "truncated"),
        (lambda table, path: save(table.drop_vars("pct0"), path), "no variable 'pct0'"),
        (lambda table, path: save(table.isel(month=[6]), path), "not on 12 months"),
        (lambda table, path: save(table.assign(d0=table.d0 * 0), path), "more than 20 K"),
    ],
)
def test_a_missing_or_malformed_table_is_named(table, tmp_path, spoil, cause):
    spoil(table, tmp_path / "bad.nc")
    with pytest.raises(UsageError, match=rf"liu\.thresholds: .*{cause}") as caught:
        using(tmp_path / "bad.nc")
    assert "bad.nc" in str(caught.value)


def test_a_url_with_a_password_is_refused_without_showing_it():
    with pytest.raises(UsageError, match="must not hold a password") as caught:
        using("memory://me:secret@folder/table.nc")
    assert "secret" not in str(caught.value)
