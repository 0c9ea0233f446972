"""Derive, with the forward model, Liu's conversions to SSM/I and his factor for low freezing levels."""

import json
from pathlib import Path

import numpy as np

from infra.fits.verdict import Refit, json_lines, largest_gap
from rainlib.forward.beam_filling import CONVECTIVE, STRATIFORM
from rainlib.forward.tables import Recipe
from rainlib.retrieval.liu.conversion import convert, view_of
from rainlib.retrieval.liu.derivation import derive_polynomials, simulated_signals
from rainlib.retrieval.liu.relations import DEEP_LAYER_KM, SHALLOW_EXPONENT, SHALLOWEST_LAYER_KM, combined_signal
from rainlib.sensors import INSTRUMENTS

LEVELS_KM = np.linspace(SHALLOWEST_LAYER_KM, DEEP_LAYER_KM, 7)
RATES_MM_H = np.append(0, np.geomspace(0.05, 100, 40))
USUAL_K = {"depolarisation": (5.0, 30, 70), "pct": (220.0, 250, 280), "difference": (0.0, 20, 50)}
ALLOWED_K = 0.01
ALLOWED_EXPONENT = 0.05  # the shipped one has one decimal
# The cloud is GSMaP's, the wind is the ocean's mean, and the ice is a judgement.
RECIPES = {
    name: Recipe(cloud_kgm2=0.5, wind_speed=7, ice_depth_km=4, beam_filling=filling)
    for name, filling in (("uniform", None), ("stratiform", STRATIFORM), ("convective", CONVECTIVE))
}


def modelled_alphas(recipe: Recipe) -> np.ndarray:
    """alpha of eq. 3 at each of LEVELS_KM: the rate in mm/h at which SSM/I's simulated phi is 1."""
    signals = simulated_signals(INSTRUMENTS["ssmi"], recipe, LEVELS_KM.tolist(), RATES_MM_H.tolist())
    d, pct = signals["depolarisation"], signals["pct"]
    return np.array([np.interp(1, phi, RATES_MM_H) for phi in combined_signal(d, pct, d[:, :1], pct[:, :1])])


def shallow_exponent(alphas: np.ndarray) -> float:
    """p of the factor (4 km / level)^p that fits the alphas best, in logarithms."""
    shallowness = np.log(DEEP_LAYER_KM / LEVELS_KM)
    return float(np.log(alphas / alphas[-1]) @ shallowness / (shallowness @ shallowness))


def refit(data: Path, shipped: Path) -> Refit:
    imagers = {view_of(instrument): instrument for instrument in INSTRUMENTS.values() if instrument.is_imager}
    conversions = {view: derive_polynomials(imager) for view, imager in imagers.items()}
    before, gaps = json.loads(shipped.read_bytes()), []
    for view, polynomials in conversions.items():
        for name, polynomial in polynomials.items():
            usual = np.array(USUAL_K[name])
            old = convert(usual, before[view][name]) if view in before else np.nan
            gaps.append(largest_gap(f"{imagers[view].name} {name}, K", convert(usual, polynomial), old, ALLOWED_K))
    return Refit(gaps, json_lines(conversions))


def refit_exponent(data: Path, shipped: Path) -> Refit:
    print(f"alpha in mm/h at {LEVELS_KM} km")
    alphas = {name: modelled_alphas(recipe) for name, recipe in RECIPES.items()}
    for name, values in alphas.items():
        print(f"  {name:11}{values.round(2)}  exponent {shallow_exponent(values):.2f}")
    exponent = shallow_exponent(alphas["stratiform"])
    return Refit([largest_gap("SHALLOW_EXPONENT", exponent, SHALLOW_EXPONENT, ALLOWED_EXPONENT)])
