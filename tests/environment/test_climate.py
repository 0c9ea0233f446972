import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from rainlib.environment import climate, climatology

NEW_YEAR = np.datetime64("2010-01-01")


def test_kernel_equals_plain_interpolation():
    rng = np.random.default_rng(0)
    lat, lon = np.sort(rng.uniform(-90, 90, 500)), np.repeat(rng.uniform(-180, 180, 50), 10)
    phase = np.repeat(rng.uniform(0, 2 * np.pi, 100), 5)
    grid = np.concatenate([climate._harmonics(), climate._harmonics()[:, :1]], axis=1)
    terms = RegularGridInterpolator((np.linspace(-90, 90, 73), np.linspace(0, 360, 145)), grid)((lat, lon % 360))
    basis = [phase**0, np.cos(phase), np.sin(phase), np.cos(2 * phase), np.sin(2 * phase)]
    sea, air, vapour, rain, terrain = np.einsum("nft,tn->fn", terms, basis)
    expected = [sea.clip(271.35), air, np.exp(vapour), rain**2, terrain]
    np.testing.assert_allclose(climate.normals(lat, lon, phase), expected, atol=2e-3)


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("month", [1, 7])
@pytest.mark.parametrize(
    ("file", "name", "field", "offset", "limit"),
    [
        ("ersst5_sst.mon.ltm.1991-2020.nc", "sst", "skin_temperature", 273.15, 0.2),
        ("ncep_air.sig995.mon.ltm.nc", "air", "air_temperature", 273.15, 0.4),
        ("cmap_precip.mon.ltm.nc", "precip", "rain", 0, 0.4),
    ],
)
def test_follows_its_sources(data, month, file, name, field, offset, limit):
    source = xr.load_dataset(data / "climatology" / file, decode_times=False)[name][month - 1].sel(lat=slice(60, -60))
    ours = climatology(source.lat.values[:, None], source.lon.values, np.datetime64(f"2005-{month:02}-16"))
    assert np.nanmedian(np.abs(getattr(ours, field) - offset - source.values)) < limit


@given(st.floats(-90, 89.99), st.floats(-180, 180), st.integers(0, 366))
def test_is_physical_and_continuous(lat, lon, day):
    time = NEW_YEAR + np.timedelta64(day, "D") + np.array([-1, 1], "timedelta64[m]")
    pair = climatology([lat, lat + 1e-3], [lon - 1e-3, lon + 1e-3], time)
    assert 195 < pair.air_temperature[0] < 315
    assert 0 < pair.water_vapour[0] < 80
    assert 0 <= pair.freezing_level[0] < 8
    assert all(abs(values[1] - values[0]) < 0.2 for values in vars(pair).values())


def test_shapes_and_missing_input():
    assert climatology(0, 160, NEW_YEAR).freezing_level == pytest.approx(5, abs=0.5)
    result = climatology([[0], [np.nan]], 0, np.array([NEW_YEAR, "NaT"], "datetime64[ns]"))
    for values in vars(result).values():
        assert values.dtype == np.float32
        assert np.isnan(values).tolist() == [[False, True], [True, True]]
