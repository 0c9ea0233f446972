"""What an algorithm is, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from rainlib.retrieval.scene import Scene
from rainlib.sensors import Instrument
from rainlib.variables import Variable

RATE_UNITS = "mm h-1"
RATE_NAME = "rainfall_rate"  # CF standard name


@dataclass(frozen=True)
class Estimate:
    """One algorithm's result. Each array has the scene's shape, (scan, pixel). A plug-in need give only ``rate``.

    Attributes:
        rate: Surface rain rate in mm/h. Zero is dry, and NaN is not retrieved.
        uncertainty: Its error in mm/h, one sigma.
        probability: That it rains, from 0 to 1.
        quality: Bits of the Level-2 ``quality``, besides those of ``Scene.screened``.
        extras: The values of the variables that ``Algorithm.extras`` declares, by name.

    ``rate`` and ``extras`` are stored. The other three are read only by the best estimate, which no plug-in enters.
    """

    rate: np.ndarray
    uncertainty: np.ndarray = field(default_factory=lambda: np.array(np.nan))
    probability: np.ndarray = field(default_factory=lambda: np.array(np.nan))
    quality: np.ndarray = field(default_factory=lambda: np.array(0, np.uint16))
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Algorithm:
    """A named retrieval. A package adds one through the entry point group ``rainlib.algorithms``.

    Attributes:
        name: Lower-case letters, digits and underscores. The rate is stored as ``rain_rate_<name>``.
        title: A few words for that variable's ``long_name``.
        applies_to: Whether it can run on an instrument.
        run: From a ``Scene`` of such an instrument to an ``Estimate``.
        extras: Further Level-2 variables, each as ``name: (long name, units)``.
    """

    name: str
    title: str
    applies_to: Callable[[Instrument], bool]
    run: Callable[[Scene], Estimate]
    extras: Mapping[str, Variable | tuple[str, str]] = field(default_factory=dict)

    @property
    def rate_name(self) -> str:
        """The name of the Level-2 variable that holds its rate."""
        return f"rain_rate_{self.name}"

    @property
    def variables(self) -> dict[str, Variable]:
        """The Level-2 variables that it adds, by name: its rate, then its extras."""
        rate = Variable(f"surface rain rate, {self.title}", RATE_UNITS, extra={"standard_name": RATE_NAME})
        extras = {name: Variable(*each) if isinstance(each, tuple) else each for name, each in self.extras.items()}
        return {self.rate_name: rate, **extras}
