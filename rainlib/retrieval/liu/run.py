"""Liu's retrieval of a scene: which form serves which pixel, and the fitted errors of each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.retrieval.algorithm import Estimate
from rainlib.retrieval.common.error_model import DESERT_WIDENING, Fit, rain_probability, rain_uncertainty, read_fits
from rainlib.retrieval.common.screens import GROUND, SHORE
from rainlib.retrieval.liu import signals
from rainlib.retrieval.liu.relations import land_rate, ocean_rate, scale_km
from rainlib.retrieval.liu.signals import Pixels
from rainlib.retrieval.quality import Quality, flag
from rainlib.retrieval.scene import Scene


@dataclass(frozen=True)
class Form:
    """One way from brightness temperatures to a signal, and from the signal to a rate."""

    name: str
    surfaces: tuple[SurfaceType, ...]
    channels: tuple[str, ...]
    signal: Callable[[Pixels, Sequence[float]], np.ndarray]
    rate: Callable[[Pixels, np.ndarray], np.ndarray]
    quality: int = 0  # Quality bits


def _ocean_rate(pixels: Pixels, phi: np.ndarray) -> np.ndarray:
    return ocean_rate(phi, scale_km(pixels.scene.instrument), pixels.take(pixels.scene.environment.freezing_level))


def _land_rate(pixels: Pixels, excess: np.ndarray) -> np.ndarray:
    return land_rate(excess)


_OCEAN = (SurfaceType.OCEAN,)

# A pixel gets the first form that suits its surface and whose channels it has.
FORMS = (
    Form("ocean", _OCEAN, ("19v", "19h", "89v", "89h"), signals.ocean_signal, _ocean_rate),
    Form("emission", _OCEAN, ("19v", "19h"), signals.emission_signal, _ocean_rate, Quality.EMISSION_ONLY),
    Form("land", GROUND, ("19v", "19h", "89v"), signals.land_signal, _land_rate),
    Form("coast", SHORE, ("37v", "37h", "89v", "89h"), signals.coast_signal, _land_rate, Quality.SCATTERING_ONLY),
)


@cache
def shipped_fits() -> Mapping[str, Fit]:
    return read_fits("rainlib.retrieval.liu", "coefficients.json")


def retrieve_liu(scene: Scene) -> Estimate:
    """Liu's rain rate with its uncertainty and probability."""
    rate, uncertainty, probability = (np.full(scene.shape, np.nan, np.float32) for _ in range(3))
    quality = flag(scene.screened == 0, Quality.MISSING_CHANNELS)
    for form in FORMS:
        fit = shipped_fits()[form.name]
        pixels = usable_pixels(scene, form, scene.over(*form.surfaces) & np.isnan(rate))
        signal = form.signal(pixels, fit.onset)
        amount, chance = form.rate(pixels, signal), rain_probability(signal, fit.odds)
        rate.put(pixels.index, amount)
        probability.put(pixels.index, chance)
        uncertainty.put(pixels.index, rain_uncertainty(amount, chance, fit.spread))
        quality.put(pixels.index, int(form.quality))
    desert = scene.over(SurfaceType.DESERT) & ~np.isnan(rate)
    uncertainty[desert & (rate > 0)] *= DESERT_WIDENING
    return Estimate(rate, uncertainty, probability, quality | flag(desert, Quality.SCATTERING_ONLY))


def usable_pixels(scene: Scene, form: Form, mask: np.ndarray) -> Pixels:
    """The pixels under a mask that have all the channels of a form."""
    pixels = Pixels(scene, np.flatnonzero(mask))
    present = np.logical_and.reduce([np.isfinite(pixels.tb(channel)) for channel in form.channels])
    return Pixels(scene, pixels.index[present])
