"""How far an instrument's channels are from a reference's, or from the forward model, in one month. Ours.

Each box has a mean departure from the expected clear sky. The reference's tells how that box's vapour, wind, cloud
and warmth differed from the prior, and the forward model says what the other instrument should then have seen. What
is left is the double difference. Without a reference, those are taken to be as usual.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rainlib.environment.prior import Prior
from rainlib.forward import Hydrometeors, Sea, channel_temperature
from rainlib.retrieval.common.expected_sky import expected_tb, usual_atmosphere
from rainlib.sensors import Instrument

Sums = Mapping[str, np.ndarray]  # those of ``channel_fields``, added over a day or more

# The weather of a box, as a departure from the prior: the log of the vapour, wind in m/s, cloud in kg m-2, and the
# warmth of air and sea in K. Its usual mean in the clearest pixels, its spread, and how well that mean is known.
USUAL = np.array([-0.04, 0.0, 0.015, 0.0])
SPREAD = np.array([0.2, 3.0, 0.04, 1.0])
USUAL_ERROR = np.array([0.06, 0.7, 0.015, 0.3])
UNSHARED_ERROR = np.array([0.005, 0.1, 0.002, 0.05])  # of the mean weather that two instruments meet in the same boxes
STEPS = np.array([0.15, 2.0, 0.05, 2.0])
CHANNEL_ERROR_K = 0.3  # of the forward model, between two instruments' like channels and in a box
MODEL_ERROR_K = 1.0  # of the forward model alone
FEWEST_PIXELS, FEWEST_BOXES = 4, 20
CLOUD_TOP_KM = 3.0
OUTLIER = 3.0  # robust standard deviations


class Difference(NamedTuple):
    """Kelvins by channel; NaN where too few boxes had it."""

    excess: np.ndarray  # observed less expected
    random: np.ndarray  # its standard error
    systematic: np.ndarray


@dataclass(frozen=True)
class Boxes:
    """An instrument's mean clear departures on (channel, box), NaN where it has none, and the boxes' mean prior."""

    instrument: Instrument
    departures: np.ndarray
    state: np.ndarray  # on (quantity, box)

    @classmethod
    def of(cls, instrument: Instrument, sums: Sums, node: int | slice = slice(None)) -> "Boxes":
        count, total = (
            sums[name][:, node].reshape(len(instrument.channels), -1, sums["state_count"].size).sum(axis=1)
            for name in ("count", "total")
        )
        state = sums["state"] / np.where(sums["state_count"] > 0, sums["state_count"], np.nan)
        return cls(instrument, total / np.where(count >= FEWEST_PIXELS, count, np.nan), state)

    @property
    def seen(self) -> np.ndarray:
        return np.isfinite(self.departures).any(axis=0)


def clear_temperatures(instrument: Instrument, sums: Sums) -> np.ndarray:
    """By channel, the expected kelvins of the mean clear pixel."""
    return expected_tb(
        instrument, *_prior(sums["state"].sum(axis=1, keepdims=True) / max(sums["state_count"].sum(), 1))
    )[:, 0]


def _prior(state: np.ndarray) -> tuple[Prior, np.ndarray]:
    """That of the open sea, and the incidence angle."""
    air, skin, vapour, wind, secant = state
    return Prior(air, skin, vapour, wind, *[0 * air] * 5), np.degrees(np.arccos(1 / np.maximum(secant, 1)))


def sensitivities(instrument: Instrument, state: np.ndarray) -> np.ndarray:
    """Kelvins for each unit of a box's weather, on (box, channel, quantity), from the mean prior on (quantity, box)."""
    prior, angle = _prior(state)

    def slope(number: int, **changes: np.ndarray) -> np.ndarray:
        up, down = (
            expected_tb(
                instrument,
                prior._replace(**{name: getattr(prior, name) + sign * step for name, step in changes.items()}),
                angle,
            )
            for sign in (0.5, -0.5)
        )
        return (up - down).T / STEPS[number]

    by_vapour, by_wind = slope(0, water_vapour=STEPS[0] * prior.water_vapour), slope(1, wind_speed=STEPS[1])
    by_warmth = slope(3, air_temperature=STEPS[3], skin_temperature=STEPS[3])
    return np.stack([by_vapour, by_wind, _by_cloud(instrument, prior, angle), by_warmth], axis=-1)


def _by_cloud(instrument: Instrument, prior: Prior, angle: np.ndarray) -> np.ndarray:
    """On (box, channel), interpolated in vapour, which the other quantities mostly follow."""
    order = np.argsort(prior.water_vapour)
    some = prior.take(order[np.linspace(0, order.size - 1, 8).astype(int)])
    air, sea = usual_atmosphere(some.air_temperature, some.water_vapour), Sea(some.skin_temperature, some.wind_speed)
    cloud = Hydrometeors(cloud_gm3=air.share_between(0.5, CLOUD_TOP_KM) * STEPS[2] / (CLOUD_TOP_KM - 0.5))
    view = instrument if instrument.is_imager else replace(instrument, incidence_deg=float(angle.mean()))
    cloudy, clear = (channel_temperature(view, air, water, sea) for water in (cloud, Hydrometeors()))
    change = (cloudy - clear) / STEPS[2]
    return np.array([np.interp(prior.water_vapour, some.water_vapour, column) for column in change.T]).T


def box_differences(own: Boxes, reference: Boxes | None) -> tuple[np.ndarray, np.ndarray]:
    """Observed less expected on (channel, box) for the boxes in common, and the systematic error of each channel."""
    boxes = np.flatnonzero(own.seen & (reference.seen if reference else True))
    channels = len(own.instrument.channels)
    if not boxes.size:
        return np.zeros((channels, 0)), np.full(channels, np.nan)
    slopes = sensitivities(own.instrument, own.state[:, boxes])
    if reference is None:
        return own.departures[:, boxes] - (slopes @ USUAL).T, np.hypot(
            np.linalg.norm(slopes.mean(axis=0) * USUAL_ERROR, axis=1), MODEL_ERROR_K
        )
    known = np.isfinite(reference.departures[:, boxes].T)
    theirs = sensitivities(reference.instrument, reference.state[:, boxes]) * known[..., None]
    covariance = np.linalg.inv(theirs.swapaxes(1, 2) @ theirs / CHANNEL_ERROR_K**2 + np.diag(SPREAD**-2.0))
    misfit = np.nan_to_num(reference.departures[:, boxes].T) - theirs @ USUAL
    weather = USUAL + np.einsum("bqr,bcr,bc->bq", covariance, theirs, misfit) / CHANNEL_ERROR_K**2
    unexplained = (np.nan_to_num(reference.departures[:, boxes].T) - np.einsum("bcq,bq->bc", theirs, weather)) * known
    alike = np.array(
        [[mine == other for other in reference.instrument.channel_names] for mine in own.instrument.channel_names]
    )
    expected = np.einsum("bcq,bq->bc", slopes, weather) + unexplained @ alike.T
    is_tied = alike @ known.any(axis=0)
    systematic = np.hypot(
        np.linalg.norm(slopes.mean(axis=0) * UNSHARED_ERROR, axis=1), np.where(is_tied, 0, MODEL_ERROR_K / 2)
    )
    return own.departures[:, boxes] - expected.T, systematic


def mean_difference(differences: np.ndarray, systematic: np.ndarray) -> Difference:
    """Over boxes, on (channel, box), without the outliers that rain leaves. Neighbouring boxes count as half."""
    excess, random = np.full((2, len(differences)), np.nan)
    for number, row in enumerate(differences):
        if (values := row[np.isfinite(row)]).size >= FEWEST_BOXES:
            distance = np.abs(values - np.median(values))
            values = values[distance <= OUTLIER * 1.48 * np.median(distance)]
            excess[number], random[number] = values.mean(), values.std() / np.sqrt(values.size / 2)
    return Difference(excess, random, systematic)
