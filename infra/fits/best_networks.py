"""Fit the best estimate's networks to radar matchups, as ``rainlib calibrate best`` does.

Rounding leads each processor to other weights of equal worth. So the new model and the shipped one are compared by
their skill on the rows that both were fitted to.
"""

import json
from pathlib import Path

from infra.fits.matchups import gmi_matchups
from infra.fits.verdict import Gap, Refit, largest_gap
from rainlib.calibration.best import Fitter
from rainlib.calibration.best_skill import skill_of
from rainlib.calibration.matchups import WET_SHARE, Matchups, both_scenes
from rainlib.retrieval.best.model import Model, format_model, parse_model
from rainlib.retrieval.best.run import fitted_estimate

TABLES = ("gmi_rate", "gmi_rate_more", "gmi_detection", "gmi_cloudsat_snow", "gmi_cloudsat_detection")
ALLOWED = {"r": 0.01, "bias": 0.02, "ets": 0.025, "error_over_stated": 0.08}  # by field of ``Skill``
COAST_SLACK = 2.0  # coasts have few rows, so their figures wander further


def skill_gaps(matchups: Matchups, new: Model, shipped: Model) -> list[Gap]:
    gaps = []
    for environment, scene in both_scenes(matchups.swath).items():
        results = [fitted_estimate(scene, model)[0] for model in (new, shipped)]
        for surface in WET_SHARE:
            rows = (matchups.surface == surface) & (matchups.weight > 0)
            after, before = (
                vars(skill_of(one[:, rows], matchups.radar[rows], matchups.weight[rows])) for one in results
            )
            slack = COAST_SLACK if surface == "coast" else 1
            gaps += [
                largest_gap(f"{surface} {environment} {name}", after[name], before[name], slack * allowed)
                for name, allowed in ALLOWED.items()
            ]
    return gaps


def refit(data: Path, shipped: Path) -> Refit:
    matchups = gmi_matchups(data, TABLES)
    model = Fitter(matchups).fit()
    return Refit(skill_gaps(matchups, model, parse_model(json.loads(shipped.read_bytes()))), format_model(model))
