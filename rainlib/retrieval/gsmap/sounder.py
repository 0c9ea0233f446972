"""GSMaP for sounders (Shige et al. 2009): emission and scattering, blended by the scattering index.

The paper gives neither thresholds nor weights, so these are ours. See docs/algorithms/gsmap-sounder.md.
"""

from dataclasses import dataclass

import numpy as np

from rainlib.environment import SurfaceType, land_fraction
from rainlib.environment.screens import ICE_AIR_K
from rainlib.environment.surface import BEAM_MARGIN, PURE
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.common.error_model import from_log_odds
from rainlib.retrieval.common.screens import GROUND, SHORE
from rainlib.retrieval.gsmap.sounder_lookup import Readings, read_tables
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.scene import Scene

HALF_BLEND_MM_H = 8.0  # the scattering rate at which scattering and emission weigh the same
PROBIT_SLOPE = 1.7  # makes the logistic curve match the normal distribution
ONSET_ODDS = -1.0  # log odds of rain at the onset: most pixels are dry
UNSEEN_MM_H = 0.1  # rms of the rain that leaves no signal
UNMODELLED_MM_H = 1.5  # scatter of a raining pixel that no column of the tables explains
ALONE_WIDENING = 1.3  # of the uncertainty, where scattering or emission stands alone
MOSTLY_SEA = 0.5  # a share of land


@dataclass(frozen=True)
class Scaling:
    """How a table's rate becomes the radar's. Fitted by infra/fits/gsmap_sounder.py."""

    onset: float  # mm/h of the table's rate, under which a pixel is dry
    gain: float
    spread: float  # factor on the table's error


EMISSION = Scaling(onset=0.32, gain=1.24, spread=0.75)
SEA_SCATTERING = Scaling(onset=0.18, gain=0.79, spread=0.9)
LAND_SCATTERING = Scaling(onset=0.29, gain=1.22, spread=0.95)

Result = tuple[np.ndarray, np.ndarray, np.ndarray]  # rate, uncertainty, probability


def run(scene: Scene) -> Estimate:
    """A sounder's rain rate with its uncertainty and probability. The 183 GHz channels are not used."""
    result = np.full((3, *scene.shape), np.nan, np.float32)
    angle = scene.swath["incidence_angle"].values
    present, emits = (np.isfinite(scene.tb(a) + scene.tb(b) + angle) for a, b in (("89", "150"), ("23", "31")))
    sea = (present | emits) & scene.over(SurfaceType.OCEAN)
    offshore = _offshore(scene, present & scene.over(SurfaceType.COAST))
    ground = present & ~offshore & scene.over(*GROUND, *SHORE)
    if sea.any():
        result[:, sea] = over_sea(read_tables(scene, sea, sea=True), EMISSION, SEA_SCATTERING)
    for mask, at_sea, scaling in ((offshore, True, SEA_SCATTERING), (ground, False, LAND_SCATTERING)):
        if mask.any():
            readings = read_tables(scene, mask, at_sea)
            result[:, mask] = scaled(readings.scattering, readings.scattering_error, scaling)
    alone = (sea & ~emits) | offshore | (ground & ~scene.over(SurfaceType.LAND))
    result[1][alone | (sea & ~present)] *= ALONE_WIDENING
    quality = (
        flag((scene.screened == 0) & ~present & ~sea, Quality.MISSING_CHANNELS)
        | flag(alone, Quality.SCATTERING_ONLY)
        | flag(sea & ~present, Quality.EMISSION_ONLY)
    )
    return Estimate(result[0], result[1], result[2], quality)


def _offshore(scene: Scene, coast: np.ndarray) -> np.ndarray:
    """Coast pixels that have land in the wide beam of 23 and 31 GHz, but none in that of 89 GHz."""
    mask = coast & (scene.environment.land_fraction < MOSTLY_SEA) & (scene.environment.air_temperature > ICE_AIR_K)
    lat, lon, angle = (scene.swath[name].values[mask] for name in ("lat", "lon", "incidence_angle"))
    mask[mask.copy()] = land_fraction(lat, lon, BEAM_MARGIN * scene.instrument.footprint_km("89", angle)[0]) < PURE
    return mask


def scaled(signed: np.ndarray, error: np.ndarray, scaling: Scaling) -> Result:
    """One signal's estimate. The rate rises from zero at the onset, and the chance of rain with it."""
    onset = scaling.onset
    wet = np.maximum(signed, onset)
    rate = scaling.gain * (wet - onset * (onset / wet))
    odds = ONSET_ODDS + PROBIT_SLOPE * (signed - onset) / (error * (onset / wet) ** 0.5 + UNSEEN_MM_H)
    probability = from_log_odds(odds)
    variance = probability * (scaling.spread * scaling.gain) ** 2 * (error**2 + UNMODELLED_MM_H**2)
    return rate, np.sqrt(variance + UNSEEN_MM_H**2), probability


def over_sea(readings: Readings, emission: Scaling, scattering: Scaling) -> Result:
    """Emission where there is little ice, and scattering the more the deeper it is. Their errors count as shared."""
    cold = scaled(readings.scattering, readings.scattering_error, scattering)
    warm = scaled(readings.emission, readings.emission_error, emission)
    weight = cold[0] / (cold[0] + HALF_BLEND_MM_H)
    rate, uncertainty, probability = (
        np.select([np.isnan(low), np.isnan(high)], [high, low], low + weight * (high - low))
        for low, high in zip(warm, cold, strict=True)
    )
    return rate, uncertainty, probability
