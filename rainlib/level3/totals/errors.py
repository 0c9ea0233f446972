"""The three errors of a total, and how each adds up over time and area. All ours; see docs/totals.md.

The retrieval's random error and that of the gaps lose their correlation with time and distance. The systematic error
never does. Near an overpass the gap error is that of single showers. Far from one it is that of whole rain systems,
which are wide and last; so it is split in two by the time to the nearest overpass.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.fft import fftfreq, next_fast_len, rfft

from rainlib.level3.totals.frames import Mesh
from rainlib.sensors.geometry import EARTH_RADIUS_KM

GAP_SPREAD, GAP_POWER = 2.45, 0.82  # the error of a rate that is known only from long ago, at 1 mm/h, and how it grows
SURROUNDINGS_SHARE = 0.35  # of that rate, which the rain nearby gives
NEW_RAIN_MM_H = 0.003  # stands for the rain that forms where none was near
MEMORY_HOURS = 0.7
HOURLY_SHARE = 0.6  # of a snapshot's gap error, which the mean of an hour keeps
SYSTEMATIC_RAIN, SYSTEMATIC_SNOW = 0.12, 0.5  # shares of the amount
WIDE_MINUTES = 120.0  # so far from an overpass, half of the gap error's variance is wide
# By part. "gap" is what the wide part leaves of the gap error.
NEXT_HOUR = {"random": 0.6, "gap": 0.15, "wide_gap": 0.9}  # the correlation; it falls by as much each further hour
CORRELATION_KM = {"random": 40.0, "gap": 15.0, "wide_gap": 55.0}  # over which all but 1/e of it is lost
REACH = 8  # correlation lengths; cells further north or south hold under 0.1 % of the variance


def gap_error(rate: np.ndarray, surroundings: np.ndarray, age_hours: np.ndarray | float) -> np.ndarray:
    """The standard deviation of a rate that was carried across a gap, in mm/h."""
    expected = rate + np.float32(SURROUNDINGS_SHARE) * (surroundings - rate) + np.float32(NEW_RAIN_MM_H)
    return GAP_SPREAD * expected**GAP_POWER * np.sqrt(age_hours / (age_hours + MEMORY_HOURS), dtype=np.float32)


def with_errors(amount: np.ndarray, snowfall: np.ndarray, random: np.ndarray, gap: np.ndarray) -> dict[str, np.ndarray]:
    """The variables that all totals have, in mm."""
    systematic = SYSTEMATIC_RAIN * amount + (SYSTEMATIC_SNOW - SYSTEMATIC_RAIN) * snowfall
    return {
        "precipitation": amount,
        "precipitation_uncertainty": np.sqrt(random * random + systematic * systematic + gap * gap),
        "snowfall": snowfall,
        "random_uncertainty": random,
        "systematic_uncertainty": systematic,
        "gap_uncertainty": gap,
    }


def fading_errors(step: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The independent parts named in ``NEXT_HOUR``, and 0 where there is no estimate.

    A day or month holds its wide part. That of an hour follows from its ``observation_gap``.
    """
    random, gap = (np.fmax(step[f"{name}_uncertainty"], 0) for name in ("random", "gap"))
    if "wide_gap_uncertainty" in step:
        wide = np.minimum(np.fmax(step["wide_gap_uncertainty"], 0), gap)
    else:
        minutes = np.fmax(step["observation_gap"], 0).astype(np.float32)
        wide = gap * minutes / np.sqrt(minutes * minutes + WIDE_MINUTES**2)
    return {"random": random, "gap": np.sqrt((gap - wide) * (gap + wide)), "wide_gap": wide}


def summed_errors(
    steps: Mapping[str, np.ndarray], weights: np.ndarray, mesh: Mesh, *, are_hours: bool
) -> dict[str, np.ndarray]:
    """The errors of the sum of ``weights`` times the precipitation, over steps and cells.

    Args:
        steps: A store's variables on (..., step, lat, lon). Leading axes hold separate sums. NaN adds no error.
        weights: They broadcast against those. For an area's mean, they are the cells' shares of it.
        mesh: Of these cells, which may be a part of the store's grid.
        are_hours: Hours must be consecutive. Days and months are independent, but for the systematic error.

    Returns:
        ``precipitation_uncertainty`` and its three parts, on the leading axes.
    """
    variance = {}
    for name, error in fading_errors(steps).items():
        fields = _as_independent(weights * error, NEXT_HOUR[name]) if are_hours else weights * error
        variance[name] = _variance_of_sum(fields, mesh, CORRELATION_KM[name])
    random, gap = np.sqrt(variance["random"]), np.sqrt(variance["gap"] + variance["wide_gap"])
    systematic = np.abs(np.nansum(weights * steps["systematic_uncertainty"], axis=(-3, -2, -1), dtype=float))
    return {
        "precipitation_uncertainty": np.sqrt(random**2 + systematic**2 + gap**2),
        "random_uncertainty": random,
        "systematic_uncertainty": systematic,
        "gap_uncertainty": gap,
    }


def _as_independent(errors: np.ndarray, correlation: float) -> np.ndarray:
    """Independent errors with the same sum: what is new in each hour, with all that lingers of it in the later ones."""
    fields = errors.copy()
    for hour in reversed(range(fields.shape[-3] - 1)):
        fields[..., hour, :, :] += correlation * fields[..., hour + 1, :, :]
    fields[..., 1:, :, :] *= math.sqrt(1 - correlation**2)
    return fields


def _variance_of_sum(errors: np.ndarray, mesh: Mesh, length_km: float) -> np.ndarray:
    """Over the last three axes. Steps are independent, and cells have the correlation exp(-distance / length).

    Between two rows that is a convolution along the longitudes, and so a product of their spectra.
    """
    rows, columns = mesh.shape
    size = columns if mesh.wraps else next_fast_len(2 * columns - 1, real=True)
    spectra, lat = rfft(errors, size), np.radians(mesh.lat)[:, None]
    eastward = np.sin(np.radians(mesh.lon_step * size * fftfreq(size)) / 2) ** 2
    mirrored = np.where(2 * np.arange(spectra.shape[-1]) % size, 2, 1)  # frequencies that stand for their negatives too
    variance = np.zeros(errors.shape[:-3])
    for apart in range(min(int(REACH * length_km / mesh.height_km) + 1, rows)):
        south, north = slice(rows - apart), slice(apart, rows)
        haversine = np.sin((lat[north] - lat[south]) / 2) ** 2 + np.cos(lat[south]) * np.cos(lat[north]) * eastward
        chord_km = 2 * EARTH_RADIUS_KM * np.sqrt(haversine, dtype=np.float32)
        kernel = rfft(np.exp(-chord_km / length_km)).real * mirrored / size
        products = (spectra[..., south, :] * spectra[..., north, :].conj()).real.sum(axis=-3)
        variance += (2 if apart else 1) * (kernel * products).sum(axis=(-2, -1))
    return np.maximum(variance, 0)
