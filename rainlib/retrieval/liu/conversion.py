"""From each imager's frequencies and viewing angle to those of SSM/I, on which Liu's relations are stated."""

from dataclasses import dataclass

import numpy as np

from rainlib.sensors import Instrument


@dataclass(frozen=True)
class Conversion:
    """Polynomials in kelvin, constant term first. The default changes nothing."""

    depolarisation: tuple[float, ...] = (0.0, 1.0)  # D = Tb19V - Tb19H
    pct: tuple[float, ...] = (0.0, 1.0)  # at 85-89 GHz
    difference: tuple[float, ...] = (0.0, 1.0)  # dT = Tb19V - Tb89V
    # Thresholds must be on the scale of the values that they divide. These gains take the built-in ones there.
    depolarisation_gain: float = 1.0
    pct_gain: float = 1.0


# Liu's eq. 2 and 6. Eq. 2 reads higher than the PAMTRA simulations that set the scale of the built-in thresholds; the
# gains are the ratio of the two at rain onset (D = 55 K, PCT = 275 K).
_AMSR = Conversion(
    depolarisation=(-0.1, 0.849, 0.0017),
    pct=(4.7, 0.986),
    difference=(-0.6, 0.9558),
    depolarisation_gain=1.085,
    pct_gain=1.005,
)

# The others are ours: least-squares fits to PAMTRA simulations of clear, cloudy, raining and snowing columns,
# with 91.655 GHz extrapolated from 85.5 and 89. TMI has the frequencies and the angle of SSM/I.
_CONVERSIONS = {
    "amsre": _AMSR,
    "amsr2": _AMSR,
    "gmi": Conversion(depolarisation=(0.44, 0.7828, 0.00251), pct=(0.84, 0.9962), difference=(1.13, 0.9518)),
    "ssmis": Conversion(pct=(4.16, 0.9833), difference=(0.05, 0.9648)),
}


def conversion_for(instrument: Instrument) -> Conversion:
    return _CONVERSIONS.get(instrument.name, Conversion())


def convert(values: np.ndarray, polynomial: tuple[float, ...]) -> np.ndarray:
    """Evaluate one of a conversion's polynomials, keeping the values' precision."""
    result = np.full_like(values, polynomial[-1])
    for coefficient in polynomial[-2::-1]:
        result = result * values + coefficient
    return result
