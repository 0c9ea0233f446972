from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from rainlib import open_archive
from rainlib.errors import InputError, MissingError, UsageError
from rainlib.io import storage
from rainlib.readers.names import base_name, is_not_granule, parse_name
from rainlib.readers.pps.file import read_header
from rainlib.readers.registry import read_granule
from rainlib.sensors import get_platform
from rainlib.simulate.archive import simulate, simulate_swath
from rainlib.simulate.granule import measure
from rainlib.simulate.observe import observe
from rainlib.simulate.orbit import Orbit
from rainlib.simulate.request import CONSTELLATION, Request
from rainlib.simulate.truth import read_truth
from rainlib.simulate.weather import Scene, Weather

START = np.datetime64("2005-07-25T00:10:00")
SECOND = np.timedelta64(1, "s")
ONE_OF_EACH = [
    "aqua_amsre",
    "gcomw1_amsr2",
    "trmm_tmi",
    "gpm_gmi",
    "f13_ssmi",
    "f16_ssmis",
    "noaa15_amsub",
    "noaa18_mhs",
    "noaa21_atms",
]


def read(url):
    return read_granule(storage.read_bytes(url), base_name(url))


def nodes(file):
    found = {"/": file}
    file.visititems(found.__setitem__)
    return found


@pytest.fixture(scope="module", params=ONE_OF_EACH)
def short(request, tmp_path_factory):
    """The platform, folder and file of twenty seconds."""
    folder = tmp_path_factory.mktemp(request.param)
    urls = simulate(folder, START, START + 20 * SECOND, [request.param], seed=3)
    [url] = [url for url in urls if url.endswith(".HDF5")]  # a sounder also has its AMSU-A file
    return get_platform(request.param), folder, url


def test_layout_is_that_of_the_real_granule(data, short):
    platform, _, url = short
    path = next((data / "pps").glob(f"1C.{platform.name.replace('_', '.').upper()}.*V07A*"))
    assert base_name(url).split(".")[:4] == path.name.split(".")[:4]
    with h5py.File(path) as real_file, h5py.File(url) as file:
        real, ours = nodes(real_file), nodes(file)
        assert {key: set(node.attrs) for key, node in ours.items()} == {k: set(n.attrs) for k, n in real.items()}
        for key, dataset in ours.items():
            if isinstance(dataset, h5py.Dataset):
                assert (dataset.dtype, dataset.ndim) == (real[key].dtype, real[key].ndim), key
                assert dataset.shape[2:] == real[key].shape[2:], key
                assert (dataset.compression, dataset.chunks[1:]) == ("gzip", dataset.shape[1:])
                assert {**dataset.attrs, "LongName": ""} == {**real[key].attrs, "LongName": ""}
        header, real_header = read_header(file, "FileHeader"), read_header(real_file, "FileHeader")
        assert list(header) == [*real_header, "Simulated"]
        for key in ("AlgorithmID", "SatelliteName", "InstrumentName", "NumberOfSwaths", "ProductVersion"):
            assert header[key] == real_header[key]
        for name, group in file.items():
            swath, real_swath = (read_header(node, f"{name}_SwathHeader") for node in (group, real[name]))
            assert (list(swath), swath["ScanType"]) == (list(real_swath), real_swath["ScanType"])
            assert group["Tc"].shape[1] == int(swath["NumberPixels"]) == int(real_swath["NumberPixels"])
            assert group.attrs[f"{name}_IncidenceAngleIndex"] == real[name].attrs[f"{name}_IncidenceAngleIndex"]


def test_the_reader_of_real_files_gives_the_pixels_of_the_truth(short):
    platform, folder, url = short
    swath, truth = read(url), read_truth(folder, platform.name, "2005", "2006")
    assert (swath.attrs["platform"], swath.attrs["simulated"]) == (platform.name, 1)
    assert (truth.attrs["seed"], truth.attrs["simulated"]) == (3, 1)
    for name in ("lat", "lon", "scan_time"):
        np.testing.assert_array_equal(truth[name], swath[name])
    assert (truth["rain_rate"] >= 0).all()
    for channel in platform.instrument.channels:
        assert bool(swath["tb"].sel(channel=channel.name).count()) != channel.companion, channel.name
    assert swath["tb"].sel(channel=platform.instrument.sampling_channel.name).notnull().all()
    identity = parse_name(base_name(url))
    assert identity.start <= swath["scan_time"][0] and swath["scan_time"][-1] < identity.end


def test_the_catalogue_passes_over_the_truth(short):
    platform, folder, _ = short
    [name] = storage.list_names(f"{folder}/truth")
    assert is_not_granule(name) and parse_name(name) is None
    assert open_archive(folder).attrs["platform"] == platform.name


def test_whole_orbits_have_the_real_number_of_scans_and_leave_no_gap():
    orbit = Orbit(get_platform("f13_ssmi"))
    request = Request.parse(None, "2005-07-25", "2005-07-26", None, None, 0)
    orbits = list(request.scans_by_orbit(orbit))
    assert all(1591 <= scans.size <= 1612 for scans in orbits[1:-1])
    np.testing.assert_array_equal(np.concatenate(orbits), orbit.scans_between(request.start, request.end))
    np.testing.assert_allclose(orbit.track(orbit.scan_time(np.array([s[0] for s in orbits[1:]])))[0], -81.2, atol=0.01)
    assert tuple(platform.name for platform in request.platforms) == CONSTELLATION


def test_noise_is_the_instruments_and_independent():
    orbit, weather = Orbit(get_platform("f13_ssmi")), Weather()
    instrument, scans = orbit.platform.instrument, orbit.scans_between(START, START + 250 * SECOND)
    granule, other = (measure(orbit, scans, weather, {}, seed) for seed in (0, 1))
    clean, _ = observe(weather, instrument, granule.pointings)
    for pointing, tb, exact, reseeded in zip(granule.pointings, granule.tb, clean, other.tb, strict=True):
        noise = (tb - exact) / [instrument.channel(name).noise_k for name in pointing.channels]
        np.testing.assert_allclose(np.cov(noise.reshape(-1, len(pointing.channels)).T), np.eye(tb.shape[2]), atol=0.08)
        for one, another in [(noise[32:], noise[:-32]), (noise[1:], noise[:-1]), (noise, reseeded - exact)]:
            assert abs(np.corrcoef(one.ravel(), another.ravel())[0, 1]) < 0.04


def test_bias_changes_its_channels_and_nothing_else(tmp_path):
    arguments = START, START + 20 * SECOND, "trmm_tmi"
    [plain], [biased] = simulate(tmp_path / "a", *arguments), simulate(tmp_path / "b", *arguments, bias="37V=2,19h=-1")
    with h5py.File(plain) as one, h5py.File(biased) as other:
        assert np.abs(other["S2/Tc"][()] - one["S2/Tc"][()] - [0, -1, 0, 2, 0]).max() < 1e-4
        for key, node in nodes(one).items():
            assert dict(node.attrs) == dict(other[key].attrs)
            if isinstance(node, h5py.Dataset) and key != "S2/Tc":
                np.testing.assert_array_equal(node, other[key])
    assert len({path.read_bytes() for path in tmp_path.glob("*/truth/*")}) == 1


@pytest.mark.parametrize("platform", ["f13_ssmi", "noaa18_mhs"])
def test_a_scan_is_the_same_whatever_the_period_or_region(platform):
    whole, rain = simulate_swath(platform, START, START + 300 * SECOND, Weather(1), seed=1)
    lat, lon = (float(whole[name][45, 30]) for name in ("lat", "lon"))
    box = lat - 1, lat + 1, lon - 1, lon + 1
    part, part_rain = simulate_swath(platform, START + 50 * SECOND, START + 280 * SECOND, Weather(1), box, seed=1)
    same = np.isin(whole["scan_time"], part["scan_time"])
    assert 4 < same.sum() == part.sizes["scan"] < 40
    xr.testing.assert_identical(part_rain, rain[same])
    inner = slice(1, -1)  # the reader averages 85 GHz over neighbouring scans
    xr.testing.assert_identical(part.isel(scan=inner), whole.isel(scan=same).isel(scan=inner))


def test_processes_write_the_same_files_to_s3(bucket, tmp_path):
    turn = Orbit(get_platform("noaa18_mhs")).time_at(1000)
    arguments = turn - 10 * SECOND, turn + 10 * SECOND, "noaa18_mhs"
    here, there = simulate(tmp_path, *arguments, workers=1), simulate(bucket, *arguments, workers=2)
    assert [url.split(".")[-3] for url in there[:2]] == ["000999", "001000"]
    assert [url[-10:] for url in there[2:]] == ["0000999.nc", "0001000.nc"]
    assert [Path(url).read_bytes() for url in here] == [storage.read_bytes(url) for url in there]
    truth = read_truth(bucket, "noaa18_mhs", *arguments[:2])
    swath, rain = simulate_swath("noaa18_mhs", *arguments[:2], Weather(0))
    xr.testing.assert_identical(truth["rain_rate"], rain)
    own = {"channel": slice("89", None)}
    xr.testing.assert_identical(swath.sel(own), xr.concat(map(read, there[:2]), "scan").sel(own))


def test_truth_of_overlapping_runs(tmp_path):
    times = START + np.array([0, 8, 16, 24]) * SECOND
    simulate(tmp_path, times[0], times[2], "noaa18_mhs")
    simulate(tmp_path, times[1], times[3], "noaa18_mhs")
    assert read_truth(tmp_path, "noaa18_mhs", times[0], times[3]).sizes == {"scan": 9, "pixel": 90}
    assert read_truth(tmp_path, "noaa18_mhs", times[1], times[2]).sizes["scan"] == 3
    assert read_truth(tmp_path, "noaa18_mhs", "2006", "2007").sizes == {"scan": 0, "pixel": 90}
    with pytest.raises(MissingError, match="no true rain for trmm_tmi"):
        read_truth(tmp_path, "trmm_tmi", "2005", "2006")
    simulate(tmp_path, times[1], times[3], "noaa18_mhs", seed=1)
    with pytest.raises(InputError, match="different seeds"):
        read_truth(tmp_path, "noaa18_mhs", "2005", "2006")
    next(tmp_path.glob("truth/*")).write_bytes(b"cut short")
    with pytest.raises(InputError, match=r"\.nc: it is not a readable file"):
        read_truth(tmp_path, "noaa18_mhs", "2005", "2006")


def test_a_swath_without_scans_is_an_error():
    with pytest.raises(UsageError, match="trmm_tmi has no scan in the region"):
        simulate_swath("trmm_tmi", "2005-07-25", "2005-07-26", Weather(), region=(60, 70, 0, 10))


@pytest.mark.parametrize(("level_km", "frozen"), [(0, 1), (0.25, 0.5), (3, 0)])
def test_the_truth_says_what_is_frozen(tmp_path, level_km, frozen):
    scene = Scene(rain=lambda lat, lon, time: 1.0 * (lon % 8 < 4), freezing_level=level_km)
    simulate(tmp_path, START, START + 10 * SECOND, ["trmm_tmi"], workers=1, weather=scene)
    truth = read_truth(tmp_path, "trmm_tmi", START, START + 10 * SECOND)
    wet = truth.rain_rate.values > 0.01
    assert 0 < wet.mean() < 1
    np.testing.assert_array_equal(truth.frozen_fraction, np.where(wet, frozen, np.nan))


def test_a_truth_without_phase_still_opens(tmp_path):
    simulate(tmp_path, START, START + 10 * SECOND, ["trmm_tmi"], workers=1)
    [path] = (tmp_path / "truth").iterdir()
    xr.load_dataset(path, engine="h5netcdf").drop_vars("frozen_fraction").to_netcdf(path, engine="h5netcdf")
    truth = read_truth(tmp_path, "trmm_tmi", START, START + 10 * SECOND)
    assert truth.rain_rate.notnull().all()
    assert truth.frozen_fraction.isnull().all()
