"""Derive, with the forward model, Liu's conversions to SSM/I and his factor for low freezing levels.

python infra/fits/derive_liu.py --write
"""

import argparse
import json
from importlib.resources import files
from pathlib import Path

import numpy as np

from rainlib.forward.beam_filling import CONVECTIVE, STRATIFORM
from rainlib.forward.tables import Recipe
from rainlib.retrieval.liu.conversion import view_of
from rainlib.retrieval.liu.derivation import derive_polynomials, simulated_signals
from rainlib.retrieval.liu.relations import DEEP_LAYER_KM, SHALLOWEST_LAYER_KM, combined_signal
from rainlib.sensors import INSTRUMENTS

LEVELS_KM = np.linspace(SHALLOWEST_LAYER_KM, DEEP_LAYER_KM, 7)
RATES_MM_H = np.append(0, np.geomspace(0.05, 100, 40))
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="replace the package's conversions")
    args = parser.parse_args()
    imagers = {view_of(instrument): instrument for instrument in INSTRUMENTS.values() if instrument.is_imager}
    lines = [f'  "{view}": {json.dumps(derive_polynomials(imager))}' for view, imager in imagers.items()]
    print(*lines, f"alpha in mm/h at {LEVELS_KM} km", sep="\n")
    for name, recipe in RECIPES.items():
        alphas = modelled_alphas(recipe)
        print(f"  {name:11}{alphas.round(2)}  exponent {shallow_exponent(alphas):.2f}")
    if args.write:
        path = Path(str(files("rainlib.retrieval.liu").joinpath("conversions.json")))
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
