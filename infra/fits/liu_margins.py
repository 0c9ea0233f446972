"""Fit the margins between dry pixels and Liu's built-in thresholds, which `rainlib calibrate thresholds` assumes.

Granules carry no environment, so only the rows with the built-in one are used.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from infra.fits.matchups import load_rows, scene_of
from infra.fits.verdict import Refit, largest_gap, rounded
from rainlib.calibration.matchups import FOLDS
from rainlib.calibration.onset import Evidence, dry_pixels, gather_evidence

ALLOWED_K = 0.05


def fit_margins(evidence: dict[str, Evidence], rows: pd.DataFrame, weight: np.ndarray) -> dict[str, list[float]]:
    """Least squares on the rows that the radar saw dry, then centred on those that a calibration would take."""
    margins = {}
    for name, found in evidence.items():
        root = np.sqrt(weight * (rows.radar_rain_rate.to_numpy() == 0))[found.pixels.index]
        margins[name] = np.linalg.lstsq((found.predictors * root).T, (found.observed - found.builtin) * root)[0]
    for name, dry in dry_pixels(evidence, margins).items():
        found = evidence[name]
        margins[name][0] += np.average(found.shift(margins[name]), weights=weight[found.pixels.index] * dry)
    return {name: rounded(values) for name, values in margins.items()}


def held_out_shifts(evidence: dict[str, Evidence], rows: pd.DataFrame) -> pd.DataFrame:
    """The shift that each dry row asks for, under margins that did not see its day."""
    parts = []
    for fold in range(FOLDS):
        margins = fit_margins(evidence, rows, (rows.weight * (rows.fold != fold)).to_numpy())
        for name, dry in dry_pixels(evidence, margins).items():
            found = evidence[name]
            part = rows.iloc[found.pixels.index].assign(threshold=name, shift=found.shift(margins[name]))[dry]
            parts.append(part[part.fold == fold])
    return pd.concat(parts)


def refit(data: Path, shipped: Path) -> Refit:
    rows = load_rows(data).query("builtin")
    evidence = gather_evidence(scene_of(rows))
    for name, group in held_out_shifts(evidence, rows).groupby("threshold"):
        spread = np.sqrt(np.average(group["shift"] ** 2, weights=group.weight))
        zones = group.groupby(np.digitize(group.lat.abs(), (20, 40)))
        means = " ".join(f"{np.average(zone['shift'], weights=zone.weight):+.1f}" for _, zone in zones)
        print(f"{name:5} n {len(group):4d}  rms {spread:.1f} K  mean at 0-20, 20-40 and over 40 degrees: {means} K")
    margins, before = fit_margins(evidence, rows, rows.weight.to_numpy()), json.loads(shipped.read_bytes())
    gaps = [
        largest_gap(f"margin of {name}, K", found.margin(margins[name]), found.margin(before[name]), ALLOWED_K)
        for name, found in evidence.items()
    ]
    return Refit(gaps, f"{json.dumps(margins)}\n".encode())
