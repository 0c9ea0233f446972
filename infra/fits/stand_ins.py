"""Fit the stand-ins for a lost channel to real GMI pixels, and print their errors on days left out."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from infra.fits.verdict import Refit, json_lines, largest_gap
from rainlib.calibration.matchups import FOLDS, LAND_ABOVE, OCEAN_BELOW
from rainlib.environment import ocean, screens, stand_ins

ALLOWED = {"ocean": 0.001, "ground": 0.05, "shore": 0.05, "cold_sea": 0.05}  # in ln K for the ocean, else in K


def problems(rows: pd.DataFrame) -> Iterator[tuple[str, str, pd.Series, list[np.ndarray], np.ndarray]]:
    """The surface, the lost channel, the rows to fit, the predictors and the target."""
    tb = {name: rows[f"tb_{name}"].to_numpy() for name in stand_ins.CHANNELS["ground"]}
    sea, land = rows.land_fraction < OCEAN_BELOW, rows.land_fraction > LAND_ABOVE
    icy, x = rows.sea_ice_fraction > 0, ocean.depths(tb)
    for place, name in enumerate(ocean.CHANNELS):
        yield "ocean", name, sea & ~icy, ocean.stand_in_terms(x, place, rows.skin_temperature.to_numpy()), x[place]
    cold = sea & (rows.skin_temperature < screens.ICE_SEA_K)
    for surface, chosen in {"ground": land, "shore": ~sea & ~land & ~icy, "cold_sea": cold}.items():
        for name in stand_ins.CHANNELS[surface]:
            yield surface, name, chosen, [tb[other] for other in stand_ins.predictors(surface, name)], tb[name]


def refit(data: Path, shipped: Path) -> Refit:
    rows = pd.concat([pd.read_csv(data / "matchups" / f"gmi_{name}.csv") for name in ("rate", "detection")])
    folds = pd.factorize(rows.time.str[:10], sort=True)[0] % FOLDS
    before, gaps = json.loads(shipped.read_bytes()), []
    fits: dict[str, dict[str, list[float]]] = {surface: {} for surface in ALLOWED}
    for surface, name, chosen, terms, target in problems(rows):
        at = chosen.to_numpy() & np.isfinite(sum(terms) + target)
        design, truth, fold = np.column_stack([np.ones(len(rows)), *terms])[at], target[at], folds[at]
        held_out = np.array([np.linalg.lstsq(design[fold != n], truth[fold != n])[0] for n in range(FOLDS)])
        error = (design * held_out[fold]).sum(axis=1) - truth
        print(f"{surface:9}{name}  n {at.sum():4d}  rms {np.sqrt(np.mean(error**2)):.3f}")
        fits[surface][name] = np.linalg.lstsq(design, truth)[0].round(6).tolist()
        old = design @ before[surface][name] if surface in before else np.nan
        gaps.append(largest_gap(f"{surface} {name}", design @ fits[surface][name], old, ALLOWED[surface]))
    return Refit(gaps, json_lines(fits))
