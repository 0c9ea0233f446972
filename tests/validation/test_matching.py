import numpy as np
import pytest
import xarray as xr

from rainlib.sensors import get_instrument
from rainlib.sensors.geometry import KM_PER_DEGREE, wrap_longitude
from rainlib.swath import PIXEL_DIMS
from rainlib.validation.matching import footprint_mean, nearest_value

TMI = get_instrument("tmi")
FINE = np.arange(-40, 40.1, 1.0)


def swath(north_km, east_km, rain=lambda east, north: 2 + 0 * east, minutes=0):
    """Scan lines run east, across the date line."""
    east, north = np.meshgrid(east_km, north_km)
    fields = {"lat": north / KM_PER_DEGREE, "lon": wrap_longitude(180 + east / KM_PER_DEGREE)}
    fields |= {"rain_rate": rain(east, north), "incidence_angle": 0 * east}
    time = np.full(len(north_km), np.datetime64("2005-07-25T01", "ns") + np.timedelta64(minutes, "m"))
    return xr.Dataset({name: (PIXEL_DIMS, values) for name, values in fields.items()}, {"scan_time": ("scan", time)})


@pytest.mark.parametrize(("axis", "width"), [(0, 1), (1, 0)])
def test_the_weights_are_the_footprints_gaussian_with_its_length_across_the_scan_line(axis, width):
    radar = swath(FINE, FINE, lambda *km: km[axis] ** 2)
    variance = (TMI.sampling_channel.footprint_km[width] / 2) ** 2 / (2 * np.log(2))
    assert footprint_mean(swath([0.0], [0.0, 9]), radar, TMI)[0, 0] == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize("sensor", ["tmi", "amsr2", "ssmi", "mhs"])
def test_only_footprints_that_the_radar_covers_are_matched(sensor):
    coarse = np.arange(-100, 101, 5.0)
    radar = swath(coarse, coarse, lambda east, north: np.where(east < -50, np.nan, 2))
    mean = footprint_mean(swath([1.0], [-80.0, -52, 2, 102, 300]), radar, get_instrument(sensor))
    assert mean[0] == pytest.approx([np.nan, np.nan, 2, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize("match", [footprint_mean, nearest_value])
@pytest.mark.parametrize(("minutes", "expected"), [(-9, 2), (9, 2), (11, np.nan), (-90, np.nan)])
def test_views_far_apart_in_time_do_not_match(match, minutes, expected):
    values = match(swath([0.0], [0.0, 9]), swath(FINE, FINE, minutes=minutes), TMI)
    assert values[0, 0] == pytest.approx(expected, nan_ok=True)


def test_the_nearest_value_must_lie_in_the_footprint():
    reference = swath([0.0], [0.0, 5, 10], lambda east, north: east)
    values = nearest_value(swath([0.0], [4.0, 12, 30, np.nan]), reference, TMI)
    assert values[0] == pytest.approx([5, 10, np.nan, np.nan], nan_ok=True)
