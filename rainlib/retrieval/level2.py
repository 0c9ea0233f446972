"""Level-2 arrays from an in-memory swath: cut it into scenes and run the algorithms on each."""

import numpy as np
import xarray as xr

from rainlib.retrieval.best.run import best_estimate
from rainlib.retrieval.prepare import PreparedScene
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.registry import algorithms_for, level2_variables
from rainlib.retrieval.scene import Scene
from rainlib.settings import Settings
from rainlib.swath import ANCILLARY_GAP, Calibration, instrument_of
from rainlib.windows import WINDOW_SECONDS


def retrieve_swath(swath: xr.Dataset, settings: Settings) -> dict[str, np.ndarray]:
    """Every Level-2 variable on (scan, pixel). Padding holds each variable's fill value."""
    variables = level2_variables(instrument_of(swath), settings)
    arrays = {name: np.full(swath["lat"].shape, variable.fill, variable.dtype) for name, variable in variables.items()}
    for scans in scene_scans(swath):
        for name, values in retrieve_scene(PreparedScene(swath.isel(scan=scans), settings)).items():
            arrays[name][scans] = values
    return arrays


def retrieve_scene(scene: Scene) -> dict[str, np.ndarray]:
    """Every Level-2 variable of one scene."""
    arrays: dict[str, np.ndarray] = {}
    estimates = {}
    for algorithm in algorithms_for(scene.instrument, scene.settings):
        estimate = estimates[algorithm.name] = scene.shared(algorithm.run)
        arrays |= {algorithm.rate_name: estimate.rate, **estimate.extras}
    best = best_estimate(scene, estimates)
    return (
        arrays
        | dict(best.extras)
        | {
            "rain_rate": best.rate,
            "rain_rate_uncertainty": best.uncertainty,
            "rain_probability": best.probability,
            "quality": best.quality | _input_cautions(scene, best.extras["precipitation_rate"]),
            "freezing_level": scene.environment.freezing_level,
            "surface_type": scene.environment.surface_type,
            "incidence_angle": scene.swath["incidence_angle"].values,
            "calibration": _calibration(scene.swath),
            "corrected": np.full(scene.shape, isinstance(scene, PreparedScene) and scene.is_corrected, np.uint8),
        }
    )


def _calibration(swath: xr.Dataset) -> np.ndarray:
    """At each pixel, from a swath that gives it by scan, by pixel or not at all."""
    given = swath.variables.get("calibration", xr.Variable((), np.nan)).fillna(int(Calibration.UNKNOWN))
    return given.astype(np.uint8).set_dims(dict(swath["lat"].sizes)).values


def _input_cautions(scene: Scene, rate: np.ndarray) -> np.ndarray:
    gap = scene.swath[ANCILLARY_GAP].values > 0 if ANCILLARY_GAP in scene.swath else False
    left_out = isinstance(scene, PreparedScene) and bool(scene.left_out)
    located = scene.screened & np.uint16(Quality.NO_LOCATION) == 0
    return flag(gap & ~np.isnan(rate), Quality.NO_ANCILLARY) | flag(left_out & located, Quality.CHANNEL_LEFT_OUT)


def scene_scans(swath: xr.Dataset) -> list[slice | np.ndarray]:
    """The scans of each window. Padding, which has neither time nor position, is in none; a table is one scene."""
    if swath["lat"].size == 0:
        return []
    if swath.attrs.get("layout") == "table":
        return [slice(None)]
    time = swath["scan_time"].values
    real = ~np.isnat(time) | ~np.isnan(swath["lat"].values).all(axis=1)
    window = time.astype("datetime64[s]").astype(np.int64) // WINDOW_SECONDS
    return [_as_slice(np.flatnonzero(real & (window == number))) for number in np.unique(window[real])]


def _as_slice(scans: np.ndarray) -> slice | np.ndarray:
    """Consecutive indices as a slice, which selects without copying."""
    return slice(scans[0], scans[-1] + 1) if scans[-1] - scans[0] + 1 == scans.size else scans
