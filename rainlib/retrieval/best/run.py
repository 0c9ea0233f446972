"""The best estimate of a scene: the fitted networks where they apply, and the algorithms' mean elsewhere."""

from collections.abc import Mapping, Sequence

import numpy as np

from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.best.features import observed_pixels
from rainlib.retrieval.best.network import LEAST_PROBABILITY, Network, Result, mixture, shipped_networks
from rainlib.retrieval.best.transfer import carry_over, footprint_gain, gain_coefficients
from rainlib.retrieval.common.lookup import ramp
from rainlib.retrieval.quality import NOT_RETRIEVED, Quality, flag
from rainlib.retrieval.registry import ALGORITHMS, BEST_ESTIMATE_INPUTS
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument

LOW_FREEZING_LEVEL_KM = 0.75  # about 278 K at the surface, the coldest scene that errors are fitted to
BLOCK_PIXELS = 16384  # so that intermediate arrays stay in the processor's cache
# The rest are ours.
POSSIBLE = 0.04  # the algorithms' mean probability under which a pixel is dry without asking a network
HEAVY_MM_H = (12.0, 25.0)  # physical rates over which they take over, since the matchups stop at 20 mm/h
UNMATCHED_WIDENING = 1.2  # of the uncertainty on sounders, coasts and deserts
CARRIED_WIDENING = 1.1  # of the uncertainty on an imager other than the one that was matched

WEIGHTS = {"mspps": 0.25}  # ours, and 1 for the others: it gives no rate between 0 and 1 mm/h
# The six-channel error models explain under a third of a pixel's difference from the radar (docs/accuracy.md).
WIDENINGS = {"wilheit": 3.3}
MOST_OVER_GPROF = 1.5  # ours: without 10 GHz, gsmap can read 50 mm/h under deep ice where the radar finds 5


def best_estimate(
    scene: Scene, estimates: Mapping[str, Estimate], networks: Sequence[Network] | None = None
) -> Estimate:
    """The estimate wherever an algorithm has one. Elsewhere ``quality`` says why there is none.

    It reads only the estimates of ``BEST_ESTIMATE_INPUTS``. Only if all of those for the instrument ran are the
    ``networks`` used: by default the user's, then the shipped.
    """
    inputs = [name for name in BEST_ESTIMATE_INPUTS if ALGORITHMS[name].applies_to(scene.instrument)]
    estimates = {name: estimates[name] for name in inputs if name in estimates}
    if networks is None:
        own = scene.settings.best.coefficients
        networks = (*(own.value if own else ()), *shipped_networks())
    result = np.empty((3, scene.screened.size), np.float32)
    for block in _blocks(scene.screened.size):
        result[:, block] = consensus(estimates, block)
    if len(estimates) == len(inputs):
        _refine(scene, estimates, result, networks)
    rate, uncertainty, probability = result.reshape(3, *scene.shape)
    return Estimate(rate, uncertainty, probability, _quality(scene, estimates, rate))


def consensus(estimates: Mapping[str, Estimate], block: slice) -> np.ndarray:
    """The weighted mean rate, uncertainty and probability on (3, pixel) of a run of flat pixels; NaN without a rate.

    The algorithms see the same radiances, so their errors count as shared.
    """
    sums = np.zeros((4, block.stop - block.start), np.float32)
    for name, estimate in estimates.items():
        weight = WEIGHTS.get(name, 1.0)
        planes = [plane.reshape(-1)[block] for plane in (estimate.rate, estimate.uncertainty, estimate.probability)]
        factors = weight, weight * WIDENINGS.get(name, 1.0), weight
        for total, plane, factor in zip(sums[:3], planes, factors, strict=True):
            total += factor * np.fmax(plane, 0)  # NaN counts as 0
        sums[3] += np.float32(weight) * ~np.isnan(planes[0])
    with np.errstate(invalid="ignore"):
        return sums[:3] / sums[3]


def heavy_rate(estimates: Mapping[str, Estimate], index: np.ndarray) -> np.ndarray:
    """The larger rate of the two algorithms that do not saturate in a storm's core, at flat indices."""
    gsmap, gprof = (estimates[name].rate.take(index) for name in ("gsmap", "gprof"))
    return np.nan_to_num(np.fmax(gprof, np.fmin(gsmap, MOST_OVER_GPROF * gprof)))


def _blocks(size: int) -> list[slice]:
    return [slice(start, min(start + BLOCK_PIXELS, size)) for start in range(0, size, BLOCK_PIXELS)]


def _refine(scene: Scene, estimates: Mapping[str, Estimate], result: np.ndarray, networks: Sequence[Network]) -> None:
    """Turn the algorithms' mean, on (rate or uncertainty or probability, pixel), into the best estimate."""
    left = np.flatnonzero(result[2] >= POSSIBLE)
    for network in networks:
        served = scene.environment.surface_type.take(left) == int(network.form.surface_type)
        served[served] = network.form.usable(scene, left[served])
        chosen, left = left[served], left[~served]
        for index in (chosen[block] for block in _blocks(chosen.size)):
            result[:, index] = _fitted(scene, index, network, heavy_rate(estimates, index))
    result[1, left] *= UNMATCHED_WIDENING
    np.copyto(result[0], 0, where=result[2] < LEAST_PROBABILITY)


def _fitted(scene: Scene, index: np.ndarray, network: Network, physical: np.ndarray) -> Result:
    reference = get_instrument(network.sensor)
    probability, raining = predict(scene, index, network)
    carried = scene.instrument != reference
    if carried and network.form.surface == "ocean":
        coefficients = gain_coefficients(scene.instrument) - gain_coefficients(reference)
        raining *= footprint_gain(raining, scene.environment.freezing_level.take(index), coefficients)
    rate, uncertainty, probability = mixture(*with_heavy_rain(probability, raining, physical), network.spread)
    return rate, uncertainty * (CARRIED_WIDENING if carried else 1.0), probability


def predict(scene: Scene, index: np.ndarray, network: Network) -> tuple[np.ndarray, np.ndarray]:
    """A network's probability and raining rate at flat indices, from what its own imager would have seen."""
    features = network.form.features(observed_pixels(scene, index))
    return network.predict(carry_over(features, network.form, scene.instrument, get_instrument(network.sensor)))


def with_heavy_rain(
    probability: np.ndarray, raining: np.ndarray, physical: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Probability and raining rate, raised towards certainty and the physical rate where that is heavy."""
    heavy = ramp(physical, HEAVY_MM_H)
    return probability + heavy * (1 - probability), raining + heavy * np.maximum(physical - raining, 0)


def _quality(scene: Scene, estimates: Mapping[str, Estimate], rate: np.ndarray) -> np.ndarray:
    """Every algorithm's reasons where there is no rate, and elsewhere the cautions of the first that has one."""
    reasons, cautions = scene.screened.copy(), np.zeros(scene.shape, np.uint16)
    for estimate in reversed(list(estimates.values())):
        np.copyto(cautions, estimate.quality, where=~np.isnan(estimate.rate))
        reasons |= estimate.quality & np.uint16(NOT_RETRIEVED)
    reasons |= flag((reasons == 0) | (not estimates), Quality.NO_ALGORITHM)
    cautions |= flag(scene.environment.freezing_level < LOW_FREEZING_LEVEL_KM, Quality.LOW_FREEZING_LEVEL)
    return np.where(np.isnan(rate), reasons, cautions)
