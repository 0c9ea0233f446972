"""Apply such a file's networks to the imagers' pixels over the ocean and land that they have a form for."""

from collections.abc import Mapping, Sequence

import numpy as np

from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.best.first_format.features import observed_pixels
from rainlib.retrieval.best.first_format.network import Network, Result, mixture
from rainlib.retrieval.best.first_format.transfer import carry_over, footprint_gain, gain_coefficients
from rainlib.retrieval.common.lookup import ramp
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument

HEAVY_MM_H = (12.0, 25.0)  # physical rates over which they take over, since the matchups stop at 20 mm/h
CARRIED_WIDENING = 1.1  # of the uncertainty on an imager other than the one that was matched
MOST_OVER_GPROF = 1.5  # without 10 GHz, gsmap can read 50 mm/h under deep ice where the radar finds 5


def apply_networks(
    scene: Scene, networks: Sequence[Network], estimates: Mapping[str, Estimate], left: np.ndarray, result: np.ndarray
) -> None:
    """Replace the rate, uncertainty and probability in ``result``, on (3, pixel), at some of the indices ``left``."""
    for network in networks:
        served = scene.environment.surface_type.take(left) == int(network.form.surface_type)
        served[served] = network.form.usable(scene, left[served])
        index, left = left[served], left[~served]
        if index.size:
            result[:, index] = _fitted(scene, index, network, heavy_rate(estimates, index))


def heavy_rate(estimates: Mapping[str, Estimate], index: np.ndarray) -> np.ndarray:
    """The larger rate of the two algorithms that do not saturate in a storm's core, at flat indices."""
    gsmap, gprof = (estimates[name].rate.take(index) for name in ("gsmap", "gprof"))
    return np.nan_to_num(np.fmax(gprof, np.fmin(gsmap, MOST_OVER_GPROF * gprof)))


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
