import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainlib.level3.grid import Grid
from rainlib.level3.merged import paint as painting
from rainlib.level3.merged.paint import Pixels, paint
from rainlib.sensors.geometry import EARTH_RADIUS_KM, KM_PER_DEGREE


def scattered(seed, lat, lon, count=12):
    rng = np.random.default_rng(seed)
    a, c = rng.uniform(20, 900, (2, count))
    values = rng.uniform(0, 10, (2, count))
    values[0, rng.random(count) < 0.2] = np.nan
    arrays = (
        np.clip(lat + rng.uniform(-0.3, 0.3, count), -89.99, 89.99),
        (lon + rng.uniform(-0.3, 0.3, count) + 180) % 360 - 180,
        np.zeros(count),
        [a, np.sqrt(a * c) * rng.uniform(-0.8, 0.8, count), c],
        rng.uniform(50, 200, count),
        values,
    )
    return Pixels(*(np.array(array, np.float32) for array in arrays))


def plain_numpy(pixels, grid):
    """Every pixel against every cell of the nearby rows: valid weight, masked weight, centres and weighted sums."""
    rows = np.flatnonzero(np.abs(grid.lat - pixels.lat.mean()) < 1.2)
    lat, lon = np.radians(grid.lat[rows])[:, None], np.radians(grid.lon)
    total = np.zeros((5, rows.size, lon.size))
    for p in range(pixels.lat.size):
        lat0, lon0 = np.radians([float(pixels.lat[p]), float(pixels.lon[p])])
        east = EARTH_RADIUS_KM * np.cos(lat) * np.sin(lon - lon0)
        north = EARTH_RADIUS_KM * (np.sin(lat) * np.cos(lat0) - np.cos(lat) * np.sin(lat0) * np.cos(lon - lon0))
        cell = 0.51 * (0.1 * KM_PER_DEGREE) ** 2 * np.diag([np.cos(lat0) ** 2, 1])
        ellipse = pixels.ellipse[[[0, 1], [1, 2]], p] + cell
        (a, b), (_, c) = np.linalg.inv(ellipse)
        weight = np.maximum(0, 1 - a * east**2 - 2 * b * east * north - c * north**2) * np.cos(lat)
        weight *= pixels.area[p] / np.sqrt(np.linalg.det(ellipse))
        weight *= np.cos(lat) * np.cos(lat0) * np.cos(lon - lon0) + np.sin(lat) * np.sin(lat0) > 0  # the near side
        if np.isnan(pixels.values[0, p]):
            total[1] += weight
            continue
        total[0] += weight
        total[2] += (np.abs(lat - lat0) < np.radians(0.05)) & (np.abs(lon - lon0) < np.radians(0.05))
        total[3:] += weight * pixels.values[:, p, None, None]
    return rows[0] * lon.size, total.reshape(5, -1)


@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (-32, 180), (59, -179.9), (80, 20), (89.8, 100), (-89.6, 180)])
def test_the_kernel_equals_plain_numpy(lat, lon):
    pixels, grid = scattered(1, lat, lon), Grid(0.1, 90)
    offset, (weight, masked, centres, *sums) = plain_numpy(pixels, grid)
    [(cells, means)] = paint([pixels], grid)
    cells = cells - offset
    clear = np.abs(weight - masked) > 1e-3 * weight.max()  # rounding decides the rest
    expected = (weight > masked) | (centres > 0)
    np.testing.assert_array_equal(np.isin(np.arange(weight.size), cells)[clear], expected[clear])
    np.testing.assert_allclose(means * weight[cells], np.array(sums)[:, cells], atol=1e-2 * weight.max())


@given(st.integers(0, 999), st.floats(-89, 89), st.floats(-180, 180), st.sampled_from([0.5, 1.0, 2.5]))
def test_every_valid_pixel_reaches_its_cell_and_means_stay_in_range(seed, lat, lon, resolution):
    pixels, grid = scattered(seed, lat, lon), Grid(resolution, 90)
    [(cells, means)] = paint([pixels], grid)
    valid = np.isfinite(pixels.values[0])
    own = (pixels.lat + 90) // resolution * grid.shape[1] + (pixels.lon + 180) // resolution
    assert np.isin(own[valid], cells).all()
    assert np.nanmin(pixels.values[0]) - 1e-4 <= means[0].min() <= means[0].max() <= np.nanmax(pixels.values[0]) + 1e-4


def test_the_table_grows_without_loss(monkeypatch):
    blocks, grid = [scattered(seed, 10, seed) for seed in range(4)], Grid(0.1, 20)
    [expected] = paint(blocks, grid)
    monkeypatch.setattr(painting, "_FIRST_CAPACITY", 2)
    np.testing.assert_equal(list(paint(blocks, grid)), [expected])
