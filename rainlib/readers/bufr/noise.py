"""Find the scans in which a sounder's channel is noise, as NOAA-16's 183 GHz in its last years."""

import numpy as np
from scipy.ndimage import uniform_filter1d

# Ours. Sound channels measure 0.4-1.2 K, even across deep convection, and NOAA-16's 183 GHz in 2012 13-24 K.
OPAQUE_LIMIT_K = 5.0
WINDOW_LIMIT_K = 10.0  # 89 and 150 GHz also see coasts, snow and ice
NEIGHBOURHOOD_SCANS = 31  # about 500 km of track, so that no storm fills half of it
MEDIAN_CURVATURE = 0.6745 * 6**0.5  # median size of the second difference of white noise of unit deviation


def noisy_scans(tb: np.ndarray, channel: str) -> np.ndarray:
    """For one channel on (scan, pixel), True in the scans around which the noise exceeds the channel's limit.

    The noise is estimated from the median second difference along the scan, which smooth scenes and a minority of
    sharp features leave unchanged.
    """
    limit_k = OPAQUE_LIMIT_K if channel.startswith("183") else WINDOW_LIMIT_K
    curvature = np.abs(np.diff(tb, 2, axis=1))
    rough, known = (curvature > limit_k * MEDIAN_CURVATURE).sum(axis=1), np.isfinite(curvature).sum(axis=1)
    excess = (2 * rough - known).astype(float)  # positive where more than half are rough
    around = uniform_filter1d(excess, NEIGHBOURHOOD_SCANS, mode="constant") * NEIGHBOURHOOD_SCANS
    return np.rint(around) > 0
