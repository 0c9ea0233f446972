"""What an algorithm is, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from rainlib.retrieval.scene import Scene
from rainlib.sensors import Instrument
from rainlib.variables import Variable


@dataclass(frozen=True)
class Estimate:
    """One algorithm's result, on (scan, pixel). The floats are NaN together, where it retrieves nothing."""

    rate: np.ndarray  # mm/h
    uncertainty: np.ndarray  # mm/h, one sigma
    probability: np.ndarray  # that it rains
    quality: np.ndarray  # uint16 Quality bits, besides those of Scene.screened
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)  # the values of Algorithm.extras


@dataclass(frozen=True)
class Algorithm:
    """A named retrieval. Another algorithm gets its result from ``scene.shared(algorithm.run)``."""

    name: str
    title: str
    applies_to: Callable[[Instrument], bool]
    run: Callable[[Scene], Estimate]
    extras: Mapping[str, Variable] = field(default_factory=dict)  # Level-2 variables besides its rate

    @property
    def rate_name(self) -> str:
        return f"rain_rate_{self.name}"
