"""Fit the correction to the sea's emissivity.

The target is FASTEM-5 as tabulated in DATA/forward: every wind up to 55 degrees, and a calm sea up to 65 degrees.
Beyond that FASTEM's own regression is not smooth. Errors are printed, also with each inner frequency left out.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from infra.fits.verdict import Refit, largest_gap
from rainlib.forward import surface

RIDGE = 1e-4  # keeps small the terms that the tables barely constrain
HEADER = "Written by infra/fits. Rows: terms in frequency, then in the sea's state. Columns: terms in the view."
ALLOWED_EMISSIVITY = 1e-4  # 0.03 K


def read_fastem(folder: Path) -> pd.DataFrame:
    windy = pd.read_csv(folder / "ocean_emissivity.csv").rename(columns={"fastem_v": "e_v", "fastem_h": "e_h"})
    calm = pd.read_csv(folder / "tb_surface_emissivity.csv").assign(wind_ms=0.0)
    return pd.concat([windy, calm[calm.angle_deg <= surface.FITTED_INCIDENCE_DEG]], ignore_index=True)


def equations(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The design (row, V and H, coefficient), and what facets and foam leave unexplained (row, V and H)."""
    design, misfit = [], []
    for row in table.itertuples():
        case = surface.Sea(row.sst_k, row.wind_ms), row.f_ghz, row.angle_deg
        physical = surface.facets_and_foam(*case).ravel()
        terms = np.einsum("f,cs,pva,p->pfsv", *surface.correction_terms(*case), physical * (1 - physical))
        design.append(terms.reshape(2, -1))
        misfit.append([row.e_v, row.e_h] - physical)
    return np.array(design), np.array(misfit)


def solve(design: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    matrix = design.reshape(misfit.size, -1)
    return np.linalg.solve(matrix.T @ matrix + RIDGE * np.eye(matrix.shape[1]), matrix.T @ misfit.ravel())


def report(name: str, error: np.ndarray) -> None:
    print(f"{name}: rms V, H {np.sqrt(np.mean(error**2, axis=0)).round(4)}, worst {np.abs(error).max(axis=0).round(4)}")


def refit(data: Path, shipped: Path) -> Refit:
    table = read_fastem(data / "forward")
    design, misfit = equations(table)
    coefficients = solve(design, misfit)
    report("facets and foam alone", misfit)
    report("corrected", misfit - design @ coefficients)
    folds = [(table.f_ghz == frequency).to_numpy() for frequency in np.unique(table.f_ghz)[1:-1]]
    report("left out", np.vstack([misfit[out] - design[out] @ solve(design[~out], misfit[~out]) for out in folds]))
    content = io.BytesIO()
    np.savetxt(
        content, coefficients.reshape(-1, surface.CORRECTION_SHAPE[-1]), fmt="%.5f", delimiter=",", header=HEADER
    )
    before = np.loadtxt(shipped, delimiter=",").ravel()
    gap = largest_gap("emissivity", design @ coefficients, design @ before, ALLOWED_EMISSIVITY)
    return Refit([gap], content.getvalue())
