"""The best estimate of a scene, for whatever instrument, surface and working channels it has."""

import json
from collections.abc import Iterator, Mapping

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.environment.prior import prior_at
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.best.carry import View
from rainlib.retrieval.best.first_format.network import Network, parse_networks
from rainlib.retrieval.best.first_format.run import apply_networks
from rainlib.retrieval.best.footprints import with_footprint_gain
from rainlib.retrieval.best.model import FORMAT, Model, parse_model, shipped_model
from rainlib.retrieval.best.pixels import CUT_OFF_MM_H, Pixels, estimate_pixels
from rainlib.retrieval.quality import NOT_RETRIEVED, Quality, flag
from rainlib.retrieval.registry import ALGORITHMS, BEST_ESTIMATE_INPUTS
from rainlib.retrieval.scene import Scene

LOW_FREEZING_LEVEL_KM = 0.75  # about 278 K at the surface, the coldest scene that errors are fitted to
BLOCK_PIXELS = 8192  # so that intermediate arrays stay in the processor's cache
FEWEST_CHANNELS = 2
POSSIBLE = 0.04  # the probability under which a file of the first format is not asked

WEIGHTS = {"mspps": 0.25}  # ours, and 1 for the others: it gives no rate between 0 and 1 mm/h
# The six-channel error models explain under a third of a pixel's difference from the radar (docs/accuracy.md).
WIDENINGS = {"wilheit": 3.3}


def best_estimate(scene: Scene, estimates: Mapping[str, Estimate]) -> Estimate:
    """The fitted estimate; or, if the user left out some of the instrument's algorithms, the mean of the others.

    Where there is no rate, ``quality`` says why.
    """
    inputs = [name for name in BEST_ESTIMATE_INPUTS if ALGORITHMS[name].applies_to(scene.instrument)]
    estimates = {name: estimates[name] for name in inputs if name in estimates}
    own = scene.settings.best.coefficients and scene.settings.best.coefficients.value
    if len(estimates) < len(inputs):
        result = _mean_of(estimates, scene.screened.size)
        bits = _bits_of_mean(scene, estimates, result[0].reshape(scene.shape))
    else:
        result, bits = fitted_estimate(scene, own if isinstance(own, Model) else None)
        if isinstance(own, tuple):
            apply_networks(scene, own, estimates, np.flatnonzero(result[2] >= POSSIBLE), result)
        if "wilheit" in estimates:
            bits |= estimates["wilheit"].quality & np.uint16(Quality.SATURATED)
    rate, uncertainty, probability = result.reshape(3, *scene.shape)
    bits |= flag(scene.environment.freezing_level < LOW_FREEZING_LEVEL_KM, Quality.LOW_FREEZING_LEVEL)
    reasons = (bits & np.uint16(NOT_RETRIEVED)) | scene.screened
    return Estimate(rate, uncertainty, probability, np.where(np.isnan(rate), reasons, bits & ~np.uint16(NOT_RETRIEVED)))


def fitted_estimate(scene: Scene, own: Model | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Rate, uncertainty and probability on (3, pixel), and ``Quality`` bits on (scan, pixel).

    ``own`` replaces the shipped model on the instruments and surfaces that it serves.
    """
    result = np.full((3, scene.screened.size), np.nan, np.float32)
    bits = np.full(scene.screened.size, Quality.MISSING_CHANNELS, np.uint16)
    bits[scene.screened.ravel() != 0] = 0
    for view, index in _views(scene):
        prior = prior_at(scene.swath, scene.environment.land_fraction, index)
        angle = scene.swath["incidence_angle"].values.take(index)
        pixels = Pixels.observed(view, scene.tb_at(index)[view.rows], prior, angle)
        values, beyond = estimate_pixels(shipped_model(), pixels)
        values = with_footprint_gain(values, pixels)
        if own and own.sensor in (None, scene.instrument.name):
            served, (own_values, own_beyond) = own.serves(prior), estimate_pixels(own, pixels)
            own_values = own_values if own.sensor else with_footprint_gain(own_values, pixels)
            values, beyond = np.where(served, own_values, values), np.where(served, own_beyond, beyond)
        result[:, index] = values
        beyond |= values[0] > CUT_OFF_MM_H
        bits[index] = flag(beyond, Quality.EXTRAPOLATED) | _cautions(view, scene.environment.surface_type.take(index))
    return result, bits.reshape(scene.shape)


def parse_coefficients(content: bytes) -> Model | tuple[Network, ...]:
    """A file from ``rainlib calibrate best``, of either format."""
    document = json.loads(content)
    is_current = isinstance(document, dict) and document.get("format") == FORMAT
    return parse_model(document) if is_current else parse_networks(document)


def _views(scene: Scene) -> Iterator[tuple[View, np.ndarray]]:
    """Blocks of flat indices of the unscreened pixels that have the same working channels, and enough of them."""
    whole, index = View.whole(scene.instrument), np.flatnonzero(scene.screened == 0)
    working = sum(np.isfinite(scene.tb(name)) * np.uint16(1 << bit) for bit, name in enumerate(whole.channels))
    working = np.take(working, index)
    for pattern in np.flatnonzero(np.bincount(working)):
        view = View(scene.instrument, tuple(name for bit, name in enumerate(whole.channels) if pattern >> bit & 1))
        chosen = index[working == pattern]
        if not view.sees_ice:  # and emission does not show against land
            chosen = chosen[scene.environment.surface_type.take(chosen) == SurfaceType.OCEAN]
        if len(view.channels) >= FEWEST_CHANNELS:
            yield from ((view, chosen[start : start + BLOCK_PIXELS]) for start in range(0, chosen.size, BLOCK_PIXELS))


def _cautions(view: View, surface: np.ndarray) -> np.ndarray:
    mixed = (surface != SurfaceType.OCEAN) & (surface != SurfaceType.LAND)
    blind = (surface == SurfaceType.OCEAN) & (not view.sees_emission)
    return flag(mixed | blind, Quality.SCATTERING_ONLY) | np.uint16(0 if view.sees_ice else Quality.EMISSION_ONLY)


def _mean_of(estimates: Mapping[str, Estimate], size: int) -> np.ndarray:
    """The weighted mean rate, uncertainty and probability on (3, pixel); NaN without a rate.

    The algorithms see the same radiances, so their errors count as shared.
    """
    sums = np.zeros((4, size), np.float32)
    for name, estimate in estimates.items():
        weight = WEIGHTS.get(name, 1.0)
        planes = [plane.ravel() for plane in (estimate.rate, estimate.uncertainty, estimate.probability)]
        factors = weight, weight * WIDENINGS.get(name, 1.0), weight
        for total, plane, factor in zip(sums[:3], planes, factors, strict=True):
            total += factor * np.fmax(plane, 0)  # NaN counts as 0
        sums[3] += np.float32(weight) * ~np.isnan(planes[0])
    with np.errstate(invalid="ignore"):
        return sums[:3] / sums[3]


def _bits_of_mean(scene: Scene, estimates: Mapping[str, Estimate], rate: np.ndarray) -> np.ndarray:
    """Every algorithm's reasons where there is no rate, and elsewhere the cautions of the first that has one."""
    reasons, cautions = scene.screened.copy(), np.zeros(scene.shape, np.uint16)
    for estimate in reversed(list(estimates.values())):
        np.copyto(cautions, estimate.quality, where=~np.isnan(estimate.rate))
        reasons |= estimate.quality & np.uint16(NOT_RETRIEVED)
    reasons |= flag((reasons == 0) | (not estimates), Quality.NO_ALGORITHM)
    return np.where(np.isnan(rate), reasons, cautions)
