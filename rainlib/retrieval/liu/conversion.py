"""From each imager's frequencies and viewing angle to those of SSM/I, on which Liu's relations are stated."""

import json
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np

from rainlib.sensors import Instrument, get_instrument

BANDS = ("19", "89")  # that the converted quantities are made of
ONSET_DEPOLARISATION_K, ONSET_PCT_K = 55.0, 275.0  # typical values where rain begins


@dataclass(frozen=True)
class Conversion:
    """Polynomials in kelvin, constant term first. The default changes nothing."""

    depolarisation: tuple[float, ...] = (0.0, 1.0)  # D = Tb19V - Tb19H
    pct: tuple[float, ...] = (0.0, 1.0)  # at 85-89 GHz
    difference: tuple[float, ...] = (0.0, 1.0)  # dT = Tb19V - Tb89V
    # Thresholds must be on the scale of the values that they divide. These gains take the built-in ones there.
    depolarisation_gain: float = 1.0
    pct_gain: float = 1.0


PAPER = Conversion(depolarisation=(-0.1, 0.849, 0.0017), pct=(4.7, 0.986), difference=(-0.6, 0.9558))  # eq. 2 and 6


@cache
def conversion_for(instrument: Instrument) -> Conversion:
    """The paper's conversion for an imager that views as AMSR-E does, and the forward model's for any other.

    The built-in thresholds are on the model's scale, so the paper's conversion comes with gains: the ratio of the two
    at rain onset.
    """
    modelled = modelled_conversion(instrument)
    if view_of(instrument) != view_of(get_instrument("amsre")):
        return modelled
    d, pct = np.array(ONSET_DEPOLARISATION_K), np.array(ONSET_PCT_K)
    return replace(
        PAPER,
        depolarisation_gain=float(convert(d, PAPER.depolarisation) / convert(d, modelled.depolarisation)),
        pct_gain=float(convert(pct, PAPER.pct) / convert(pct, modelled.pct)),
    )


def modelled_conversion(instrument: Instrument) -> Conversion:
    """Ours. It is read from ``conversions.json`` if that has the imager's view, and derived otherwise."""
    if not instrument.is_imager:
        return Conversion()
    shipped = json.loads(files("rainlib.retrieval.liu").joinpath("conversions.json").read_text(encoding="utf-8"))
    polynomials = shipped.get(view_of(instrument))
    if polynomials is None:
        from rainlib.retrieval.liu.derivation import derive_polynomials  # only a new view loads the forward model

        polynomials = derive_polynomials(instrument)
    depolarisation, pct, difference = (
        tuple(polynomials.get(name, (0.0, 1.0))) for name in ("depolarisation", "pct", "difference")
    )
    return Conversion(depolarisation, pct, difference)


def view_of(instrument: Instrument) -> str:
    """All of an entry that its conversion depends on: each channel's frequency in GHz and its incidence angle."""
    return ", ".join(
        f"{channel.frequency_ghz:g}{channel.polarisation}"
        + (f" +-{channel.sideband_ghz:g}" if channel.sideband_ghz else "")
        + f" at {channel.incidence_deg or instrument.incidence_deg:g}"
        for channel in instrument.channels
        if channel.name.startswith(BANDS)
    )


def convert(values: np.ndarray, polynomial: tuple[float, ...]) -> np.ndarray:
    """Evaluate one of a conversion's polynomials, keeping the values' precision."""
    result = np.full_like(values, polynomial[-1])
    for coefficient in polynomial[-2::-1]:
        result = result * values + coefficient
    return result
