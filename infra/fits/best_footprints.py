"""Fit each instrument's footprint gain, so that its rain_rate totals follow GMI's on the same simulated weather.

The aim is a share of GMI's total, under 1. Part of each gap remains when all footprints are made GMI's, and real pixels
do not show that part: the simulator's ice scatters otherwise than real ice. A gain that closed it would bias real rain.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from infra.fits.same_weather import Case, gained, retrievals
from infra.fits.verdict import Gap, Refit, json_lines
from rainlib.retrieval.best.footprints import STEEPEST, TERMS, WITHOUT_EMISSION

CASES = (Case(2), Case(3), Case(4))
IMAGER_SHARES, SOUNDER_SHARES = (0.99, 0.965), (0.92, 0.90)  # of GMI's total, over sea and land
# Without its low channels a sounder sees only ice, so real pixels set its level: GMI's, given as ATMS at 53 degrees,
# need these gains. The simulation then only evens out the scan.
ANCHOR, ANCHOR_GAINS = WITHOUT_EMISSION.format("atms"), (1.14, 1.05)
OVER_ANCHOR = 1.08  # the others' level: within the sounders' agreement, and spares their finer 89 GHz a cut
PRIOR = np.array([0.0, 0.5, 0.5, 0.02, 0.02])  # the misfit that each term costs at a coefficient of 1
TOTAL_WEIGHT = 3.0  # of the total at each angle, against all the blocks
LIGHT_MM_H = 0.05  # keeps dry blocks from weighing most
ALLOWED_SHARE = 0.01  # of the rain that two gains may place differently


def fit_surface(
    rows: pd.DataFrame, share: float | None, terms: list[int], constant: float = 0.0
) -> tuple[np.ndarray, float]:
    """The coefficients, and the share of GMI's total that they give. With no ``share``, the scan is only made even."""
    block, angle = rows.groupby(["block", "angle"]).ngroup().to_numpy(), pd.factorize(rows.angle)[0]
    wet = (rows.rate > 0).to_numpy()
    raining, wanted, totals = rows[wet], np.bincount(block, rows.gmi), np.bincount(angle, rows.gmi)
    scale = np.sqrt((wanted + LIGHT_MM_H * np.bincount(block)) * wanted.sum())

    def coefficients(values: np.ndarray) -> np.ndarray:
        c = np.array([constant, *[0.0] * (len(TERMS) - 1)])
        c[terms] = values
        return c

    def misfit(values: np.ndarray) -> np.ndarray:
        rate = gained(raining, np.array([coefficients(values)] * 2)[:, : terms[-1] + 1])
        level = share or rate.sum() / totals.sum()
        blocks = (np.bincount(block[wet], rate, wanted.size) / level - wanted) / scale
        scan = (np.bincount(angle[wet], rate) / level / totals - 1) * TOTAL_WEIGHT
        return np.concatenate([blocks, scan, PRIOR[terms] * values])

    limits = np.array([STEEPEST if TERMS[term] == "rate" else np.inf for term in terms])
    c = coefficients(least_squares(misfit, np.zeros(len(terms)), bounds=(-limits, limits)).x).round(3)
    return c, gained(raining, np.array([c, c])[:, : terms[-1] + 1]).sum() / totals.sum()


def fit_gains(tables: dict[str, pd.DataFrame]) -> dict[str, list[list[float]]]:
    def surfaces(name: str) -> list[pd.DataFrame]:
        return [part for _, part in tables[name].groupby(tables[name].land > 0.5)]

    anchor = [
        fit_surface(rows, None, [3, 4], np.log(g)) for rows, g in zip(surfaces(ANCHOR), ANCHOR_GAINS, strict=True)
    ]
    gains = {}
    for name, table in tables.items():
        is_imager = table.angle.nunique() == 1
        shares, terms = (IMAGER_SHARES, [0, 1, 2]) if is_imager else (SOUNDER_SHARES, [0, 1, 2, 3, 4])
        if name.endswith(WITHOUT_EMISSION.format("")):
            shares, terms = (OVER_ANCHOR * anchor[0][1], OVER_ANCHOR * anchor[1][1]), [0, 3, 4]
        if name == "gmi":
            fits = [(np.zeros(len(TERMS)), 1.0)] * 2
        elif name == ANCHOR:
            fits = anchor
        else:
            fits = [fit_surface(rows, share, terms) for rows, share in zip(surfaces(name), shares, strict=True)]
        gains[name] = [c[: terms[-1] + 1].tolist() for c, _ in fits]
    return gains


def refit(data: Path, shipped: Path) -> Refit:
    tables, before = dict(retrievals(CASES)), json.loads(shipped.read_bytes())
    gains, gaps = fit_gains(tables), []
    for name, rows in tables.items():
        print(f"{name:28}{gains[name]}")
        if name not in before:
            gaps.append(Gap(f"{name}, which has no shipped gain", np.inf, ALLOWED_SHARE))
            continue
        new, old = (gained(rows, np.array(each[name])) for each in (gains, before))
        gaps.append(Gap(f"{name}, relative change of the rain", (new - old).abs().sum() / old.sum(), ALLOWED_SHARE))
    return Refit(gaps, json_lines(gains))
