"""The MSPPS retrieval of a scene, with an uncertainty and a probability of ours."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.environment.screens import ICE_SEA_K
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.mspps import ocean, relations
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.scene import Scene

BLOCK_PIXELS = 32768  # so that intermediate arrays stay in the processor's cache
MARGINAL = (SurfaceType.COAST, SurfaceType.INLAND_WATER, SurfaceType.DESERT)  # treated as land, which is our choice

Channels = dict[str, np.ndarray]


@dataclass(frozen=True)
class Errors:
    """How far to trust the rate over one kind of surface."""

    signal: tuple[float, ...]  # knots: mm of cloud water over ocean, K of 89 minus 150 GHz over land
    chance: tuple[float, ...]  # of rain at each knot
    wet_chance: float  # the least probability of a pixel that is given rain
    missed: float  # mm/h, root mean square of rain that is reported as dry
    relative: float  # of a retrieved rate

    def assess(self, rate: np.ndarray, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The uncertainty in mm/h and the probability. No rate lies between 0 and 1 mm/h, so dry is a case apart."""
        chance = np.maximum(np.interp(signal, self.signal, self.chance), self.wet_chance * (rate > 0))
        return np.where(rate > 0, self.relative * rate, self.missed * np.sqrt(chance)), chance


# Read off a simulated orbit of ATMS, rain being over 0.2 mm/h.
OCEAN_ERRORS = Errors((0.05, 0.15, 0.4, 0.8), (0.005, 0.07, 0.55, 0.95), wet_chance=0.7, missed=0.55, relative=0.8)
LAND_ERRORS = Errors((-6.0, 0.0, 8.0, 15.0), (0.025, 0.15, 0.3, 0.9), wet_chance=0.9, missed=1.5, relative=0.65)


def retrieve_mspps(scene: Scene) -> Estimate:
    """The rate wherever all seven channels are present. Without AMSU-A, every pixel has ``MISSING_CHANNELS``."""
    rate, uncertainty, probability = (np.full(scene.shape, np.nan, np.float32) for _ in range(3))
    complete = np.isfinite(scene.swath["incidence_angle"].values)
    for channel in scene.instrument.channel_names:
        complete &= scene.tb(channel) > 0
    marginal = scene.over(*MARGINAL)
    forms: tuple[tuple[np.ndarray, Callable[..., tuple[np.ndarray, np.ndarray]], Errors], ...] = (
        (scene.over(SurfaceType.OCEAN), _over_ocean, OCEAN_ERRORS),
        (scene.over(SurfaceType.LAND) | marginal, _over_land, LAND_ERRORS),
    )
    planes = scene.environment.skin_temperature, scene.environment.wind_speed, scene.swath["incidence_angle"].values
    sea, wind, zenith = map(np.ravel, planes)
    for surface, form, errors in forms:
        chosen = np.flatnonzero(surface & complete)
        for start in range(0, len(chosen), BLOCK_PIXELS):
            index = chosen[start : start + BLOCK_PIXELS]
            tb = dict(zip(scene.instrument.channel_names, scene.tb_at(index), strict=True))
            amount, signal = form(scene, tb, ocean.SeaConditions(sea[index], wind[index], np.abs(zenith[index])))
            rate.ravel()[index] = amount
            uncertainty.ravel()[index], probability.ravel()[index] = errors.assess(amount, signal)
    quality = flag((scene.screened == 0) & ~complete, Quality.MISSING_CHANNELS)
    # Ours: a little sea ice in the wide footprint of 31.4 GHz passes the screen, and reads as raining cloud.
    doubtful = scene.over(SurfaceType.OCEAN) & (scene.environment.skin_temperature < ICE_SEA_K) & (rate > 0)
    rate[doubtful] = uncertainty[doubtful] = probability[doubtful] = np.nan
    quality |= flag(doubtful, Quality.SEA_ICE)
    return Estimate(rate, uncertainty, probability, quality | flag(marginal & complete, Quality.SCATTERING_ONLY))


def _over_ocean(scene: Scene, tb: Channels, conditions: ocean.SeaConditions) -> tuple[np.ndarray, np.ndarray]:
    """The rate, and the cloud water."""
    vapour, cloud = ocean.vapour_and_cloud(scene.instrument, conditions, tb["23"], tb["31"])
    rate, wet = np.zeros_like(cloud), np.flatnonzero(cloud > relations.LEAST_CLOUD_MM)
    base = ocean.cloud_base(scene.instrument, conditions.take(wet), vapour[wet], cloud[wet])
    from_ice, index = _under_ice(tb, wet, base, conditions.zenith)
    rate[wet] = np.where(from_ice > 0, from_ice, relations.cloud_rate(cloud[wet], index))
    return rate, cloud


def _over_land(scene: Scene, tb: Channels, conditions: ocean.SeaConditions) -> tuple[np.ndarray, np.ndarray]:
    """The rate, and 89 minus 150 GHz."""
    difference = tb["89"] - tb["150"]
    rate, wet = np.zeros_like(difference), np.flatnonzero(difference > relations.LEAST_89_MINUS_150_K)
    rate[wet], _ = _under_ice(tb, wet, relations.land_cloud_base(tb["23"][wet], tb["31"][wet]), conditions.zenith)
    return rate, difference


def _under_ice(
    tb: Channels, wet: np.ndarray, base: tuple[np.ndarray, np.ndarray], zenith: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rate from the ice water path and the convective index, at the pixels ``wet``."""
    w89, w150 = relations.scattering(base[0], tb["89"][wet]), relations.scattering(base[1], tb["150"][wet])
    path, diameter = relations.ice_cloud(w89, w150, tb["183_7"][wet], np.cos(np.radians(zenith[wet])))
    index = relations.convective_index(tb["183_1"][wet], tb["183_3"][wet], tb["183_7"][wet])
    return relations.ice_rate(path, diameter, index), index
