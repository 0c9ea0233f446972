"""What an imager's footprints hide of the rain over the ocean, against GMI's. Ours.

``infra/fits/fit_best_footprints.py`` fits the coefficients to simulated scenes that every imager views.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from rainlib.sensors import Instrument, get_instrument

USUAL_MM_H, USUAL_LEVEL_KM = 2.0, 4.0
RATES_MM_H = (0.3, 10.0)  # beyond them the gain stays as it is at the ends


def footprint_gain(raining: np.ndarray, freezing_level_km: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The factor on a raining rate. Its logarithm is linear in that of the rate, and in the freezing level."""
    size = np.log(np.clip(raining, *RATES_MM_H) / USUAL_MM_H)
    return np.exp(c[0] + c[1] * size + c[2] * (freezing_level_km - USUAL_LEVEL_KM))


@cache
def gain_coefficients(instrument: Instrument) -> np.ndarray:
    """The imager's own, or else those of the imager whose 19 and 37 GHz footprints are most like its."""
    shipped = json.loads(files("rainlib.retrieval.best").joinpath("footprints.json").read_text(encoding="utf-8"))

    def distance(name: str) -> tuple[bool, float]:
        areas = (
            [math.prod(i.channel(c).footprint_km) for c in ("19v", "37v")] for i in (instrument, get_instrument(name))
        )
        return name != instrument.name, sum(abs(math.log(own / other)) for own, other in zip(*areas, strict=True))

    return np.array(shipped[min(shipped, key=distance)], np.float32)
