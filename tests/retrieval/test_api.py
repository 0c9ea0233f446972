import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

from rainlib import Settings, open_archive, retrieve
from rainlib.errors import UsageError
from rainlib.readers.registry import read_granule
from rainlib.retrieval import api, level2, registry
from rainlib.retrieval.algorithm import Algorithm, Estimate
from rainlib.retrieval.liu import LIU
from rainlib.retrieval.quality import Quality
from rainlib.sensors import INSTRUMENTS
from rainlib.variables import Variable
from tests.retrieval.scenes import showers, swath_of
from tests.support.granules import write_granule


def refuse(*args, **kwargs):
    raise AssertionError("something was computed")


def windows(count):
    parts = [showers(start=f"2005-07-25T{3 * n:02}:10", place=(5.0 * n, -150.0)) for n in range(count)]
    stacked = xr.concat(parts, "time", data_vars="all", coords=["lat", "lon", "scan_time"])
    return stacked.assign_coords(time=np.datetime64("2005-07-25", "ns") + np.timedelta64(3, "h") * np.arange(count))


@pytest.mark.parametrize("sensor", INSTRUMENTS)
@pytest.mark.parametrize("scans", [0, 3])
def test_result_is_as_declared(sensor, scans):
    swath = swath_of({}, sensor=sensor, scans=scans, pixels=2).assign_attrs(note="kept")
    result = retrieve(swath)
    variables = registry.level2_variables(INSTRUMENTS[sensor], Settings())
    assert list(result.data_vars) == list(variables)
    assert ("rain_rate_liu" in result) == INSTRUMENTS[sensor].is_imager
    assert set(result.coords) == {"lat", "lon", "scan_time"}
    assert result.attrs == swath.attrs
    for name, variable in variables.items():
        assert (result[name].shape, result[name].dtype, result[name].attrs) == (
            (scans, 2),
            variable.dtype,
            variable.attrs,
        )


@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 2, "scan": 4, "pixel": 2, "channel": 5}])
def test_lazy_is_one_task_a_window_and_equals_eager(chunks, monkeypatch):
    swath, calls = windows(3), []
    expected = retrieve(swath)
    xr.testing.assert_identical(expected.isel(time=1), retrieve(swath.isel(time=1)))
    monkeypatch.setattr(api, "retrieve_swath", lambda *args: calls.append(1) or level2.retrieve_swath(*args))
    with dask.config.set(scheduler=refuse):
        lazy = retrieve(swath.chunk(chunks))
    assert not calls
    assert lazy.rain_rate.chunks == ((1, 1, 1), (6,), (5,))
    xr.testing.assert_identical(lazy.compute(), expected)
    assert len(calls) == 3


@pytest.mark.parametrize("scans", [0, 6])
def test_lazy_without_time(scans):
    swath = showers(scans)
    with dask.config.set(scheduler=refuse):
        lazy = retrieve(swath.chunk(scan=2))
    xr.testing.assert_identical(lazy.compute(), retrieve(swath))


def test_an_archive_gives_the_values_of_its_granule(tmp_path):
    path = write_granule(tmp_path, start="2005-12-31T23:59:30", lon=-150, rain=True)
    started = []
    with Callback(start=started.append):
        lazy = retrieve(open_archive(tmp_path))
    assert not started
    rates = lazy.rain_rate.values
    direct = retrieve(read_granule(path.read_bytes(), path.name)).rain_rate.values
    assert len(rates) == 2
    assert np.nanmax(direct) > 3
    np.testing.assert_array_equal(rates[lazy.scan_time.notnull().values], direct)


def test_padding_is_fill_and_changes_nothing():
    swath = showers()
    padded = retrieve(swath.pad(scan=(0, 4)))
    xr.testing.assert_equal(padded.isel(scan=slice(6)), retrieve(swath))
    for name, variable in registry.level2_variables(INSTRUMENTS["gmi"], Settings()).items():
        np.testing.assert_array_equal(padded[name][6:], variable.fill)


def test_order_of_channels_and_dimensions_does_not_matter():
    swath = showers()
    shuffled = swath.isel(channel=slice(None, None, -1)).transpose("channel", "pixel", "scan")
    np.testing.assert_array_equal(retrieve(shuffled).rain_rate, retrieve(swath).rain_rate)


def test_dropped_channels_count_as_missing():
    swath = showers().drop_sel(channel=["89v", "89h"]).drop_vars(["pct_min", "pct_std", "incidence_angle"])
    with dask.config.set(scheduler=refuse):
        result = retrieve(swath.chunk())
    assert (result.quality == Quality.EMISSION_ONLY).all()


def test_the_swath_is_left_alone():
    swath = showers()
    before = swath.copy(deep=True)
    retrieve(swath).incidence_angle.values[:] = 0
    xr.testing.assert_identical(swath, before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda swath: swath.tb, "not DataArray"),
        (lambda swath: swath.drop_vars("tb"), "no 'tb'"),
        (lambda swath: swath.isel(pixel=0), "'tb' needs dimensions"),
        (lambda swath: swath.drop_attrs(), "no 'instrument' attribute"),
        (lambda swath: swath.assign_attrs(instrument="mhs"), "channels of mhs are 23, 31"),
        (lambda swath: swath.isel(channel=[0, 0]), "each at most once"),
        (lambda swath: swath.assign_coords(scan_time=("scan", np.arange(6))), "datetime64"),
    ],
)
def test_what_is_not_a_swath_is_refused(spoil, message):
    with pytest.raises(UsageError, match=message):
        retrieve(spoil(showers()))


def test_choosing_algorithms():
    assert registry.select_algorithms(None) == tuple(registry.ALGORITHMS)
    assert registry.select_algorithms(["LIU", "liu"]) == ("liu",)
    with pytest.raises(UsageError, match="unknown algorithm 'lui'; choose from liu"):
        retrieve(showers(), Settings(algorithms="lui"))
    with pytest.raises(UsageError, match="no algorithm given"):
        retrieve(showers(), algorithms=[])


def test_an_algorithm_sees_neighbours_only_between_gaps_and_window_edges(monkeypatch):
    def run(scene):
        liu = scene.shared(LIU.run)
        lengths = np.zeros(scene.shape)
        for segment in scene.segments:
            lengths[segment] = segment.stop - segment.start
        return Estimate(2 * liu.rate, liu.uncertainty, liu.probability, liu.quality, {"run_length": lengths})

    double = Algorithm("double", "twice Liu", LIU.applies_to, run, {"run_length": Variable("scans in the run")})
    monkeypatch.setitem(registry.ALGORITHMS, "double", double)
    swath = showers(scans=10, start="2005-12-31T23:59:57").drop_isel(scan=5)
    result = retrieve(swath, algorithms=["double"])
    assert result.run_length[:, 0].values.tolist() == [2, 2, 3, 3, 3, 4, 4, 4, 4]
    np.testing.assert_array_equal(result.rain_rate_double, 2 * retrieve(swath, algorithms=["liu"]).rain_rate)
    assert not retrieve(swath.assign_attrs(layout="table")).run_length.any()
