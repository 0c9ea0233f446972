"""A gain for footprints and channels other than GMI's, so that totals follow GMI's. Ours, fitted to simulated weather.

The same rain reads differently when it is averaged over more ground before the retrieval than after it.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from rainlib.retrieval.best.carry import View
from rainlib.retrieval.best.model import SLANT_DEG, coldness
from rainlib.retrieval.best.pixels import Pixels
from rainlib.retrieval.common.lookup import ramp
from rainlib.sensors import Instrument, get_instrument

TERMS = ("constant", "rate", "warmth", "slant", "slant squared")
IMAGER_TERMS = 3  # an imager has one angle
FILLED_MM_H = (6.0, 22.0)  # rain that reads so heavy fills an imager's footprint, so over the sea its gain fades to 1
RATES_MM_H, USUAL_MM_H = (0.3, 10.0), 2.0  # outside these the gain is level
AIR_K, USUAL_AIR_K, AIR_UNIT_K = (278.0, 300.0), 293.0, 10.0
LARGEST_ANGLE_DEG = 65.0
STEEPEST = 0.35  # of the rate's coefficient. Under 1, so that more rain never reads as less
WITHOUT_EMISSION = "{} without 23 and 31 GHz"


def with_footprint_gain(values: np.ndarray, pixels: Pixels) -> np.ndarray:
    """Rate, uncertainty and probability on (3, pixel), with the gain on the first two. It fades out in cold scenes."""
    c = coefficients(pixels.view)
    if not c.any():
        return values
    wet, out = np.flatnonzero(values[0] > 0), values.copy()
    given = values[0], pixels.prior.air_temperature, pixels.incidence_deg, pixels.prior.land_fraction
    out[:2, wet] *= gain(c, *(each.take(wet) for each in given)) ** (1 - coldness(pixels.prior).take(wet))
    return out


def gain(
    c: np.ndarray, rate_mm_h: np.ndarray, air_k: np.ndarray, incidence_deg: np.ndarray, land_fraction: np.ndarray
) -> np.ndarray:
    """Its logarithm is linear in ``TERMS``, or in the first of them. ``c`` is on (sea or land, term)."""
    size = np.log(np.clip(rate_mm_h, *RATES_MM_H) / USUAL_MM_H)
    warmth = (np.clip(air_k, *AIR_K) - USUAL_AIR_K) / AIR_UNIT_K
    slant = (np.minimum(incidence_deg, LARGEST_ANGLE_DEG) / SLANT_DEG) ** 2 - 1
    sea, land = c @ np.array([np.ones_like(size), size, warmth, slant, slant * slant][: c.shape[1]])
    if c.shape[1] == IMAGER_TERMS:
        sea *= 1 - ramp(rate_mm_h, FILLED_MM_H)
    return np.exp(sea + land_fraction * (land - sea))


def entry_name(instrument: Instrument, sees_emission: bool) -> str:
    """In footprints.json. A sounder has two entries, because its low channels have far larger footprints."""
    return instrument.name if instrument.is_imager or sees_emission else WITHOUT_EMISSION.format(instrument.name)


@cache
def shipped_gains() -> dict[str, np.ndarray]:
    entries = json.loads(files("rainlib.retrieval.best").joinpath("footprints.json").read_bytes())
    return {name: np.array(c, np.float32) for name, c in entries.items()}


def coefficients(view: View) -> np.ndarray:
    """Those of the nearest instrument. In a higher orbit an imager's move towards SSM/I's, as its footprint does."""
    own, fitted = view.instrument, _nearest(view.instrument)
    c = shipped_gains()[entry_name(fitted, view.sees_emission)]
    if not own.is_imager or own.name != fitted.name or own.altitude_km == fitted.altitude_km:
        return c
    size, start, end = (
        math.log(math.prod(each.sampling_channel.footprint_km)) for each in (own, fitted, get_instrument("ssmi"))
    )
    return c + (size - start) / (end - start) * (shipped_gains()["ssmi"] - c) if end > start else c


@cache
def _nearest(instrument: Instrument) -> Instrument:
    """Itself if it has a gain, or else the imager or sounder whose footprints are most like its."""

    def distance(other: Instrument) -> tuple[bool, float]:
        shared = [name for name in instrument.channel_names if name in other.channel_names]
        areas = ([math.prod(each.channel(name).footprint_km) for name in shared] for each in (instrument, other))
        gaps = [abs(math.log(own / theirs)) for own, theirs in zip(*areas, strict=True)]
        return other.name != instrument.name, sum(gaps) / len(gaps)

    fitted = [get_instrument(name) for name in shipped_gains() if WITHOUT_EMISSION.format("") not in name]
    return min((other for other in fitted if other.is_imager == instrument.is_imager), key=distance)
