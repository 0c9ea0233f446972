"""Liu's signals in simulated rain, and the polynomials that take them from one imager to SSM/I."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyfit

from rainlib.forward.tables import Recipe, rain_table
from rainlib.sensors import Instrument, get_instrument
from rainlib.swath import pct89

CHANNELS = ("19v", "19h", "89v", "89h")
LEVELS_KM = (1.0, 2.0, 3.0, 4.0, 5.0)
RATES_MM_H = (0.0, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)  # mostly light, as real rain is
OCEANS = tuple(
    Recipe(wind_speed=wind, cloud_kgm2=cloud, ice_depth_km=ice)
    for wind, cloud, ice in ((3, 0, 0), (12, 0, 4), (3, 0.3, 4), (12, 0.3, 0))
)
LANDS = tuple(replace(recipe, surface="land", ice_depth_km=4, graupel_ratio=0.5) for recipe in OCEANS[1:3])


def simulated_signals(
    instrument: Instrument, recipe: Recipe, levels: Sequence[float] = LEVELS_KM, rates: Sequence[float] = RATES_MM_H
) -> dict[str, np.ndarray]:
    """D, PCT and dT in kelvin on (freezing level, rain rate). They are NaN where the imager lacks a channel."""
    names = [name for name in CHANNELS if name in instrument.channel_names]
    table = rain_table(instrument, recipe, channels=names, freezing_level_km=levels, rain_mm_h=rates)
    v19, h19, v89, h89 = np.moveaxis(table.reindex(channel=list(CHANNELS)).values.astype(float), -1, 0)
    return {"depolarisation": v19 - h19, "pct": pct89(v89, h89), "difference": v19 - v89}


def derive_polynomials(instrument: Instrument) -> dict[str, tuple[float, ...]]:
    """Least-squares fits with the forms of eq. 2 (over the ocean) and eq. 6 (over land), constant term first."""
    polynomials: dict[str, tuple[float, ...]] = {}
    if not set(CHANNELS) & set(instrument.channel_names):
        return polynomials
    for name, degree, recipes in (("depolarisation", 2, OCEANS), ("pct", 1, OCEANS), ("difference", 1, LANDS)):
        own, ssmi = (
            np.ravel([simulated_signals(imager, recipe)[name] for recipe in recipes])
            for imager in (instrument, get_instrument("ssmi"))
        )
        if np.isfinite(own).all():
            polynomials[name] = tuple(round(float(value), 6) + 0.0 for value in polyfit(own, ssmi, degree))
    return polynomials
