"""The best estimate of a scene, for whatever instrument, surface and working channels it has."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ContextDecorator, ExitStack
from functools import cached_property
from threading import Lock

import numpy as np
from threadpoolctl import ThreadpoolController

from rainlib.environment import SurfaceType
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.best.carry import View
from rainlib.retrieval.best.first_format.network import Network, parse_networks
from rainlib.retrieval.best.first_format.run import apply_networks
from rainlib.retrieval.best.footprints import with_footprint_gain
from rainlib.retrieval.best.model import FORMAT, LEAST_PROBABILITY, Model, coldness, parse_model, shipped_model
from rainlib.retrieval.best.phase import frozen_fraction
from rainlib.retrieval.best.pixels import CUT_OFF_MM_H, Pixels, estimate_pixels
from rainlib.retrieval.quality import NOT_RETRIEVED, Quality, flag
from rainlib.retrieval.registry import ALGORITHMS, BEST_ESTIMATE_INPUTS, PRECIPITATION
from rainlib.retrieval.scene import Scene

LOW_FREEZING_LEVEL_KM = 0.75  # about 278 K at the surface, the coldest scene that errors are fitted to
BLOCK_PIXELS = 8192  # so that intermediate arrays stay in the processor's cache
FEWEST_CHANNELS = 2
OF_PRECIPITATION = Quality.EXTRAPOLATED | Quality.BLIND_TO_SNOW  # cautions that hold without a rain rate too
FROZEN = Quality.SEA_ICE | Quality.SNOW
POSSIBLE = 0.04  # the probability under which a file of the first format is not asked

WEIGHTS = {"mspps": 0.25}  # ours, and 1 for the others: it gives no rate between 0 and 1 mm/h
# The six-channel error models explain under a third of a pixel's difference from the radar (docs/accuracy.md).
WIDENINGS = {"wilheit": 3.3}


class _OneBlasThread(ContextDecorator):
    """BLAS rounds differently on several threads. The limit is the whole process's, so the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._inside, self._limit = Lock(), 0, ExitStack()

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.close()


def best_estimate(scene: Scene, estimates: Mapping[str, Estimate]) -> Estimate:
    """Rain, with precipitation of all phases and over all surfaces among the extras.

    It is the fitted estimate. Only if the user left out some of the instrument's algorithms is rain the mean of the
    others. Where there is no rain rate, ``quality`` says why.
    """
    inputs = [name for name in BEST_ESTIMATE_INPUTS if ALGORITHMS[name].applies_to(scene.instrument)]
    estimates = {name: estimates[name] for name in inputs if name in estimates}
    own = scene.settings.best.coefficients and scene.settings.best.coefficients.value
    screened, cold = scene.screened.ravel() != 0, coldness(scene.prior)
    is_whole = len(estimates) == len(inputs)
    fitted, bits = fitted_estimate(scene, own if isinstance(own, Model) else None, is_whole | screened | (cold > 0))
    rain = np.where(screened, np.float32(np.nan), fitted)
    if not is_whole:
        rain = _mean_of(estimates, screened.size)
        bits = _bits_of_mean(scene, estimates, rain[0].reshape(scene.shape)) | (bits & np.uint16(OF_PRECIPITATION))
    elif isinstance(own, tuple):
        apply_networks(scene, own, estimates, np.flatnonzero(rain[2] >= POSSIBLE), rain)
    precipitation = _precipitation(rain, fitted, np.where(screened, 1, cold))
    if is_whole:
        improbable = np.flatnonzero((rain[2] < LEAST_PROBABILITY) & (rain[0] > 0))  # only in cold scenes
        rain[1, improbable], rain[0, improbable] = np.hypot(*rain[:2, improbable]), 0
        bits |= estimates["wilheit"].quality & np.uint16(Quality.SATURATED) if "wilheit" in estimates else np.uint16(0)
    frozen = np.where(np.isnan(precipitation[0]), np.float32(np.nan), frozen_fraction(scene.prior))
    planes = (plane.reshape(scene.shape) for plane in (*precipitation, frozen))
    rate, uncertainty, probability = rain.reshape(3, *scene.shape)
    return Estimate(
        rate, uncertainty, probability, _quality(scene, rate, bits), dict(zip(PRECIPITATION, planes, strict=True))
    )


def _precipitation(rain: np.ndarray, fitted: np.ndarray, cold: np.ndarray) -> np.ndarray:
    """The rain of warm scenes, whatever gave it, passing into the fitted estimate as they get colder."""
    result, index = rain.copy(), np.flatnonzero(cold > 0)
    warm, model = rain[:, index], fitted[:, index]
    mixed = warm + cold[index] * (model - warm)
    result[:, index] = np.where(np.isnan(warm), model, np.where(np.isnan(model), warm, mixed))
    return result


def _quality(scene: Scene, rate: np.ndarray, bits: np.ndarray) -> np.ndarray:
    bits = bits | flag(scene.environment.freezing_level < LOW_FREEZING_LEVEL_KM, Quality.LOW_FREEZING_LEVEL)
    reasons = (bits & np.uint16(NOT_RETRIEVED | OF_PRECIPITATION)) | scene.screened
    return np.where(np.isnan(rate), reasons, bits & ~np.uint16(NOT_RETRIEVED))


@_OneBlasThread()
def fitted_estimate(
    scene: Scene, own: Model | None = None, wanted: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Rate, uncertainty and probability on (3, pixel), and ``Quality`` bits on (scan, pixel).

    ``own`` replaces the shipped model on the instruments and surfaces that it serves. ``wanted`` masks flat pixels.
    """
    result = np.full((3, scene.screened.size), np.nan, np.float32)
    bits = np.full(scene.screened.size, Quality.MISSING_CHANNELS, np.uint16)
    wanted = wanted & (scene.screened.ravel() & ~np.uint16(FROZEN) == 0)
    bits[~wanted] = 0
    for view, index in _views(scene, np.flatnonzero(wanted)):
        prior = scene.prior.take(index)
        angle = scene.swath["incidence_angle"].values.take(index)
        pixels = Pixels.observed(view, scene.tb_at(index)[view.rows], prior, angle)
        values, beyond = estimate_pixels(shipped_model(), pixels)
        values = with_footprint_gain(values, pixels)
        if own and own.sensor in (None, scene.instrument.name):
            served, (own_values, own_beyond) = own.serves(prior), estimate_pixels(own, pixels)
            own_values = own_values if own.sensor else with_footprint_gain(own_values, pixels)
            values, beyond = values + served * (own_values - values), np.where(served > 0.5, own_beyond, beyond)
        result[:, index] = values
        beyond |= values[0] > CUT_OFF_MM_H
        bits[index] = flag(beyond, Quality.EXTRAPOLATED) | _cautions(pixels, scene.environment.surface_type.take(index))
    return result, bits.reshape(scene.shape)


def parse_coefficients(content: bytes) -> Model | tuple[Network, ...]:
    """A file from ``rainlib calibrate best``, of either format."""
    document = json.loads(content)
    is_current = isinstance(document, dict) and document.get("format") == FORMAT
    return parse_model(document) if is_current else parse_networks(document)


def _views(scene: Scene, index: np.ndarray) -> Iterator[tuple[View, np.ndarray]]:
    """Blocks of those of these flat indices that have the same working channels, and enough of them."""
    whole = View.whole(scene.instrument)
    working = sum(np.isfinite(scene.tb(name)) * np.uint16(1 << bit) for bit, name in enumerate(whole.channels))
    working = np.take(working, index)
    for pattern in np.flatnonzero(np.bincount(working)):
        view = View(scene.instrument, tuple(name for bit, name in enumerate(whole.channels) if pattern >> bit & 1))
        chosen = index[working == pattern]
        if not view.sees_ice:  # and emission does not show against land
            chosen = chosen[scene.environment.surface_type.take(chosen) == SurfaceType.OCEAN]
        if len(view.channels) >= FEWEST_CHANNELS:
            yield from ((view, chosen[start : start + BLOCK_PIXELS]) for start in range(0, chosen.size, BLOCK_PIXELS))


def _cautions(pixels: Pixels, surface: np.ndarray) -> np.ndarray:
    view, sea = pixels.view, surface == SurfaceType.OCEAN
    bits = flag(np.where(sea, not view.sees_emission, surface != SurfaceType.LAND), Quality.SCATTERING_ONLY)
    if not view.sees_snow:
        frozen = (surface == SurfaceType.SEA_ICE) | (surface == SurfaceType.SNOW)
        bits |= flag(frozen | (~sea & (coldness(pixels.prior) == 1)), Quality.BLIND_TO_SNOW)
    return bits | np.uint16(0 if view.sees_ice else Quality.EMISSION_ONLY)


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
