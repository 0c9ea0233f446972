"""Fit the best estimate's networks to radar matchups, as ``rainlib calibrate best`` does.

Rounding leads each processor to other weights of equal worth. So the new networks and the shipped ones are compared by
their skill on the rows that both were fitted to.
"""

from pathlib import Path

import numpy as np

from infra.fits.matchups import gmi_matchups
from infra.fits.verdict import Gap, Refit, largest_gap
from rainlib.calibration.best import calibrate_best, samples_of
from rainlib.calibration.best_skill import skill_of
from rainlib.calibration.matchups import Matchups, both_scenes
from rainlib.retrieval.best.first_format.network import Network, format_networks, mixture, parse_networks

ALLOWED = {"r": 0.005, "bias": 0.005, "ets": 0.025, "error_over_stated": 0.05}  # by field of ``Skill``


def skill_gaps(matchups: Matchups, new: tuple[Network, ...], shipped: tuple[Network, ...]) -> list[Gap]:
    samples = samples_of(matchups, list(both_scenes(matchups.swath).values()))
    gaps = []
    for sample, *networks in zip(samples, new, shipped, strict=True):
        results = (np.array(mixture(*network.predict(sample.features), network.spread)) for network in networks)
        after, before = (vars(skill_of(result, sample.radar, matchups.weight[sample.rows])) for result in results)
        for name, allowed in ALLOWED.items():
            gaps.append(largest_gap(f"{sample.form.name} {name}", after[name], before[name], allowed))
    return gaps


def refit(data: Path, shipped: Path) -> Refit:
    matchups = gmi_matchups(data)
    calibration = calibrate_best(matchups)
    for (surface, environment), skill in calibration.skill.items():
        print(f"{surface:6}{environment:9}{skill}")
    gaps = skill_gaps(matchups, calibration.networks, parse_networks(shipped.read_bytes()))
    return Refit(gaps, format_networks(calibration.networks))
