"""From the brightness temperatures of pixels in a row to their rain, within the matchups and beyond. All ours."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rainlib.environment.prior import Prior
from rainlib.retrieval.best.carry import GMI, GMI_VIEW, View, carry
from rainlib.retrieval.best.model import Model, coldness, features, mixture
from rainlib.retrieval.common.expected_sky import expected_tb
from rainlib.retrieval.common.lookup import ramp
from rainlib.retrieval.common.screens import pct37
from rainlib.swath import pct89

CUT_OFF_MM_H = 20.0  # of the matchups
# A convective core: the fall of the PCT at 37 and 89 GHz, and its rate. Liu's relation and GPROF's for land give
# 19 to 30 mm/h at such a fall, and the forward model 25.
CORE_37_K, CORE_89_K, CORE_MM_H = 68.0, 135.0, 24.0
LONE_89_K = 175.0  # without 37 GHz a core cannot be told from an anvil, so it takes this fall
HAIL_POWER = (
    0.5  # beyond a core's rate, deeper scattering is mostly hail, and the rate grows only so; at sea, half way to 1
)
CORE_10_K = 92.0  # the warming of 10V under such a core at sea, with or without ice above it
HIDDEN_19_K = (25.0, 40.0)  # of the sea's polarisation
LEFT_19_K = (8.0, 13.0)  # of it, between which 19 GHz saturates
SATURATED_89_K, DEEPEST_SATURATED = 54.0, 1.1  # the fall of 89V that then makes a core, and the most that this shows
SHORE = 0.1  # the share of land from which that warming does not count
CORE_POWER = 1.7  # of the fall, as the forward model has it
CORE_ONSET = (0.55, 0.95)  # the shares of that fall over which the relation becomes the least rate
CORE_AIR_K = (279.0, 285.0)  # under colder air, it is snow on the ground that scatters so
HEAVY_MM_H, HEAVY_ERROR = (12.0, 25.0), 0.4  # the rates over which this share joins the uncertainty
UNMATCHED_AIR_K = (238.0, 255.0)  # the matchups end here, and what falls from such dry air hardly scatters,
CLIMATE_SHARE = 0.7  # so the probability goes this far towards that which gives the climate's mean
SLIGHT_NOVELTY = 0.1  # about 2 K outside the matchups


@dataclass(frozen=True)
class Pixels:
    """``departures`` are the view's, from the expected clear sky, in kelvin on (channel, pixel)."""

    view: View
    departures: np.ndarray
    prior: Prior
    incidence_deg: np.ndarray

    @classmethod
    def observed(cls, view: View, tb: np.ndarray, prior: Prior, incidence_deg: np.ndarray) -> Self:
        angle = np.where(np.isnan(incidence_deg), np.float32(view.instrument.incidence_deg), np.abs(incidence_deg))
        return cls(view, tb - expected_tb(view.instrument, prior, angle)[view.rows], prior, angle)

    def take(self, index: np.ndarray) -> "Pixels":
        return Pixels(self.view, self.departures[:, index], self.prior.take(index), self.incidence_deg[index])

    def seen_by(self, view: View, incidence_deg: np.ndarray) -> "Pixels":
        """The same scenes in fewer of the same channels, or in another instrument's at this angle."""
        if view.instrument == self.view.instrument:
            rows = [self.view.channels.index(name) for name in view.channels]
            return Pixels(view, self.departures[rows], self.prior, self.incidence_deg)
        return Pixels(
            view, carry(self.departures, self.view, view, self.prior, incidence_deg), self.prior, incidence_deg
        )

    @cached_property
    def as_gmi(self) -> np.ndarray:
        return carry(self.departures, self.view, GMI_VIEW, self.prior, self.incidence_deg)

    @cached_property
    def inputs(self) -> np.ndarray:
        return features(self.as_gmi, self.view, self.prior, self.incidence_deg)


def estimate_pixels(model: Model, pixels: Pixels) -> tuple[np.ndarray, np.ndarray]:
    """Rate and uncertainty in mm/h and probability, on (3, pixel), and whether each lies beyond the matchups."""
    probability, raining, variance = model.predict(pixels.inputs)
    gain, widening = model.factors(pixels.view, pixels.prior, pixels.incidence_deg)
    raining *= gain
    unmatched = 1 - ramp(pixels.prior.air_temperature, UNMATCHED_AIR_K)
    probability += unmatched * (np.clip(pixels.prior.usual_rain / 24 / raining, 0, 1) - probability) * CLIMATE_SHARE
    depth = np.maximum(_core_depth(pixels), _emission_depth(pixels))
    core = ramp(depth, CORE_ONSET) * ramp(pixels.prior.air_temperature, CORE_AIR_K)
    deepening = 1 + core * np.maximum(CORE_MM_H * depth**CORE_POWER / raining - 1, 0)
    scattering = (1 + pixels.prior.land_fraction) / 2 if pixels.view.sees_emission else 1
    deepening *= np.maximum(raining * deepening / CORE_MM_H, 1) ** (scattering * (HAIL_POWER - 1))
    probability += core * (1 - probability)
    rate, sigma = mixture(probability, raining * deepening, variance * (gain * deepening) ** 2, coldness(pixels.prior))
    novelty = model.novelty(pixels.inputs)
    sigma = np.hypot(sigma * widening * (1 + np.minimum(novelty, 1)), HEAVY_ERROR * ramp(rate, HEAVY_MM_H) * rate)
    return np.array([rate, sigma, probability], np.float32), (novelty > SLIGHT_NOVELTY) | (unmatched == 1) | (
        rate > CUT_OFF_MM_H
    )


def _emission_depth(pixels: Pixels) -> np.ndarray:
    """The warming of 10V at sea over that of a core. Unlike interference, rain also hides the sea at 19 GHz."""
    v10, v19, h19 = (pixels.as_gmi[GMI.channel_names.index(name)] for name in ("10v", "19v", "19h"))
    at_sea = 1 - ramp(pixels.prior.land_fraction, (0, SHORE))
    if not {"10v", "10h"} & set(pixels.view.channels):
        return at_sea * _saturated_depth(pixels, h19 - v19)
    return at_sea * ramp(h19 - v19, HIDDEN_19_K) * np.maximum(v10, 0) / CORE_10_K


def _saturated_depth(pixels: Pixels, hidden: np.ndarray) -> np.ndarray:
    """Without 10 GHz: rain that hides the sea in the whole footprint of 19 GHz needs far less ice to be a core."""
    depth, index = np.zeros_like(hidden), np.flatnonzero(hidden > HIDDEN_19_K[1])
    if index.size and {"19v", "19h"} <= set(pixels.view.channels):
        clear = expected_tb(GMI, pixels.prior.take(index), np.full(index.size, GMI.incidence_deg, np.float32))
        v19, h19, v89 = (GMI.channel_names.index(name) for name in ("19v", "19h", "89v"))
        scattering = np.clip(-pixels.as_gmi[v89, index] / SATURATED_89_K, 0, DEEPEST_SATURATED)
        depth[index] = scattering * (1 - ramp(clear[v19] - clear[h19] - hidden[index], LEFT_19_K))
    return depth


def _core_depth(pixels: Pixels) -> np.ndarray:
    """The scattering at 37 and 89 GHz together, over that of a convective core. An anvil scatters only the second."""
    v37, h37, v89, h89 = (pixels.as_gmi[GMI.channel_names.index(name)] for name in ("37v", "37h", "89v", "89h"))
    if not {"37v", "37h"} & set(pixels.view.channels):
        return np.maximum(-v89, 0) / LONE_89_K
    return np.sqrt(np.maximum(-pct37(v37, h37) / CORE_37_K, 0) * np.maximum(-pct89(v89, h89) / CORE_89_K, 0))
