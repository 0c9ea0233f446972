import numpy as np
import pytest

from rainlib.level3.merged.footprints import footprints
from rainlib.sensors.geometry import KM_PER_DEGREE
from tests.level3.swaths import level2


def axes(name, scans, stretch=1):
    """Full lengths (short, long) of the first scan's ellipses, and the direction of the long one."""
    platform, swath = level2(name, scans)
    seconds = np.arange(scans) * platform.instrument.scan_period_s * stretch
    (a, b, c), _ = footprints(
        platform.instrument, swath.lat.values, swath.lon.values, swath.incidence_angle.values, seconds
    )
    values, vectors = np.linalg.eigh(np.array([[a[0], b[0]], [b[0], c[0]]]).transpose(2, 0, 1))
    return 2 * np.sqrt(values), vectors[:, :, 1], swath


def test_a_conical_footprint_points_at_the_satellite():
    lengths, direction, swath = axes("gpm_gmi", 1)  # its footprints overlap along a scan, so none is widened
    np.testing.assert_allclose(lengths, np.broadcast_to([9, 15], lengths.shape), rtol=0.01)
    look = np.stack([swath.lon[0], swath.lat[0]], axis=1)  # the satellite is above 0N 0E
    cosine = np.abs((look * direction).sum(axis=1)) / np.linalg.norm(look, axis=1)
    assert cosine.min() > 0.99


def test_a_sounders_footprint_grows_along_the_scan_to_the_edge():
    lengths, direction, _ = axes("npp_atms", 3)
    assert lengths[48] == pytest.approx([32, 32], rel=0.01)
    assert lengths[0, 1] > 120
    assert abs(direction[0, 0]) > 0.95


def test_the_ellipse_bridges_scans_but_not_gaps_in_time():
    lengths, _, swath = axes("trmm_tmi", 2)
    spacing = KM_PER_DEGREE * np.hypot(swath.lat.diff("scan"), swath.lon.diff("scan"))[0, 0]
    assert lengths[0, 0] > spacing > 12
    assert axes("trmm_tmi", 2, stretch=2)[0][0, 1] == pytest.approx(16, rel=0.01)
