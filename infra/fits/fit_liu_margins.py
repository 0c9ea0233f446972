"""Fit the margins between dry pixels and Liu's built-in thresholds, which `rainlib calibrate thresholds` assumes.

    python infra/fits/fit_liu_margins.py DATA/matchups --write

Run it after infra/fits/fit_liu.py. Granules carry no environment, so only the rows with the built-in one are used.
"""

import argparse
import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from fit_liu import FOLDS, load_rows, scene_of

from rainlib.calibration.onset import Evidence, dry_pixels, gather_evidence


def fit_margins(evidence: dict[str, Evidence], rows: pd.DataFrame, weight: np.ndarray) -> dict[str, list[float]]:
    """Least squares on the rows that the radar saw dry, then centred on those that a calibration would take."""
    margins = {}
    for name, found in evidence.items():
        root = np.sqrt(weight * (rows.radar_rain_rate.to_numpy() == 0))[found.pixels.index]
        margins[name] = np.linalg.lstsq((found.predictors * root).T, (found.observed - found.builtin) * root)[0]
    for name, dry in dry_pixels(evidence, margins).items():
        found = evidence[name]
        margins[name][0] += np.average(found.shift(margins[name]), weights=weight[found.pixels.index] * dry)
    return {name: [float(f"{value:.4g}") for value in values] for name, values in margins.items()}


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("matchups", type=Path, help="folder of gmi_rate.csv and gmi_detection.csv")
    parser.add_argument("--write", action="store_true", help="replace the package's margins")
    args = parser.parse_args()
    rows = load_rows(args.matchups).query("builtin")
    evidence = gather_evidence(scene_of(rows))
    text = json.dumps(fit_margins(evidence, rows, rows.weight.to_numpy()))
    print(text)
    for name, group in held_out_shifts(evidence, rows).groupby("threshold"):
        spread = np.sqrt(np.average(group["shift"] ** 2, weights=group.weight))
        zones = group.groupby(np.digitize(group.lat.abs(), (20, 40)))
        means = " ".join(f"{np.average(zone['shift'], weights=zone.weight):+.1f}" for _, zone in zones)
        print(f"{name:5} n {len(group):4d}  rms {spread:.1f} K  mean at 0-20, 20-40 and over 40 degrees: {means} K")
    if args.write:
        Path(str(files("rainlib.calibration").joinpath("margins.json"))).write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
