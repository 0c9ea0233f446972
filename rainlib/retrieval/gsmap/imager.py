"""GSMaP for imagers: emission and scattering over the ocean, scattering alone over land and coast.

``infra/fits/gsmap_imager.py`` fits the coefficients to radar matchups.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.common import lookup
from rainlib.retrieval.common.clear_sky import rain_free_tb
from rainlib.retrieval.common.error_model import DESERT_WIDENING, Fit, rain_probability, rain_uncertainty, read_fits
from rainlib.retrieval.common.screens import GROUND, SHORE
from rainlib.retrieval.gsmap import scattering, tables
from rainlib.retrieval.gsmap.background import onset_cloud, rain_free
from rainlib.retrieval.gsmap.detection import ocean_rain, testable
from rainlib.retrieval.gsmap.scattering import inhomogeneity, pct85_fall, scattering_estimate
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.scene import Scene

# Ours. 10 GHz sees far beyond the pixel and 37 GHz saturates early, so each counts only where 19 GHz says little.
MISFIT_WEIGHTS = {"10": 0.1, "19": 1.0, "37": 0.1}
FITTED_MM_H = 15.0  # few matchups over land scatter more; beyond it the rate is in proportion to the table's
LEAST_SCATTERING_MM_H = 1e-4  # keeps a trace of rain that emits and does not scatter


@cache
def shipped_fits() -> Mapping[str, Fit]:
    return read_fits("rainlib.retrieval.gsmap", "imager.json")


def emission_estimate(scene: Scene, index: np.ndarray, cloud_share: float) -> np.ndarray:
    """The rate that best fits 10, 19 and 37 GHz, in tables corrected for the inhomogeneity.

    Ours: the curves start from ``cloud_share`` of the onset cloud, since the rest is already drizzle to a radar.
    """
    names, every = tables.emission_channels(scene.instrument), scene.instrument.channel_names
    columns = [every.index(name) for name in names]
    return lookup.best_fit(
        scene.shared(scattering.rain_tables)["emission"],
        tables.RATES_MM_H,
        scattering.place_of(scene, index, scene.shared(inhomogeneity).take(index)),
        scene.swath["tb"].values[np.unravel_index(index, scene.shape)].T[columns],
        rain_free_tb(scene, index, cloud_share * scene.shared(onset_cloud).take(index))[columns],
        np.array([MISFIT_WEIGHTS[name[:2]] for name in names]),
    )


def ocean_rate(scene: Scene, index: np.ndarray, c: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Rate and signed signal. Ours: R = c2 Re^(1 - c1) Rs^c1, of the emission and scattering estimates."""
    fall = scene.shared(pct85_fall).take(index)
    wet = np.flatnonzero(scene.shared(ocean_rain).take(index))
    emitted = emission_estimate(scene, index[wet], c[0])
    scattered = np.maximum(scene.shared(scattering_estimate).take(index[wet]), LEAST_SCATTERING_MM_H)
    rate = np.zeros(index.size, np.float32)
    rate[wet] = c[2] * emitted ** (1 - c[1]) * np.where(np.isnan(fall[wet]), emitted, scattered) ** c[1]
    return rate, (scene.tb("37v") - scene.shared(rain_free)["37v"]).take(index).clip(-40) + np.nan_to_num(fall)


def land_rate(scene: Scene, index: np.ndarray, c: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Rate and signed signal. Ours: R = c1 (Rs (1 - c0 / fall))^c2, where PCT85 falls by over c0 kelvins."""
    fall = scene.shared(pct85_fall).take(index)
    rate = scene.shared(scattering_estimate).take(index) * np.maximum(fall - c[0], 0) / np.maximum(fall, 1e-3)
    return c[1] * np.minimum(rate, FITTED_MM_H) ** c[2] * np.maximum(rate / FITTED_MM_H, 1), fall - c[0]


FORMS = {"ocean": ocean_rate, "land": land_rate, "coast": land_rate}


def usable(scene: Scene) -> dict[str, np.ndarray]:
    """The mask of the pixels that each form serves."""
    seen = np.isfinite(scene.shared(pct85_fall))
    return {"ocean": scene.shared(testable), "land": seen & scene.over(*GROUND), "coast": seen & scene.over(*SHORE)}


def run(scene: Scene) -> Estimate:
    """The rain rate with its uncertainty and probability."""
    rate, uncertainty, probability = (np.full(scene.shape, np.nan, np.float32) for _ in range(3))
    for name, mask in usable(scene).items():
        fit, index = shipped_fits()[name], np.flatnonzero(mask)
        amount, signal = FORMS[name](scene, index, fit.onset)
        chance = rain_probability(signal, fit.odds)
        rate[mask], probability[mask], uncertainty[mask] = amount, chance, rain_uncertainty(amount, chance, fit.spread)
    uncertainty[scene.over(SurfaceType.DESERT) & (rate > 0)] *= DESERT_WIDENING
    done = np.isfinite(rate)
    quality = (
        flag(~done & (scene.screened == 0), Quality.MISSING_CHANNELS)
        | flag(done & np.isnan(scene.shared(pct85_fall)), Quality.EMISSION_ONLY)
        | flag(done & scene.over(SurfaceType.DESERT, *SHORE), Quality.SCATTERING_ONLY)
    )
    return Estimate(rate, uncertainty, probability, quality)
