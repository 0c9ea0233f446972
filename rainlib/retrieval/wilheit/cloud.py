"""Ours: the part of the emission that is cloud. The paper's curves have none, so they read all liquid as rain."""

from dataclasses import dataclass

import numpy as np

REFERENCE_LEVEL_KM = 4.0


@dataclass(frozen=True)
class Cloud:
    """Set by hand, between what radar matchups and simulated totals ask for."""

    share: float = 0.8  # of the faintest emission
    scale_mm_h: float = 0.6  # of the emission at which cloud levels off, under the reference level
    power: float = 1.0  # of the freezing level: the same cloud passes for more rain in a shallow column


CLOUD = Cloud()


def without_cloud(emission: np.ndarray, level_km: np.ndarray, cloud: Cloud = CLOUD) -> tuple[np.ndarray, np.ndarray]:
    """The signed rain rate in a merged rate, and its derivative. It is odd, so noise about zero keeps a zero mean."""
    scale = cloud.scale_mm_h * (REFERENCE_LEVEL_KM / level_km) ** cloud.power
    filling = np.tanh(emission / scale)
    return emission - cloud.share * scale * filling, 1 - cloud.share * (1 - filling * filling)
