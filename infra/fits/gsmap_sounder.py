"""Scale the sounder's tables to radar, with GMI standing in for a sounder at 53 degrees, and cross-validate by day.

The ``Scaling`` constants that it prints belong in rainlib/retrieval/gsmap/sounder.py.
"""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from infra.fits.matchups import (
    RESULTS,
    load_rows,
    print_skill,
    result_gap,
    scene_of,
    smooth_scores,
    with_results,
)
from infra.fits.signal_fit import SOFTNESS
from infra.fits.verdict import Refit
from rainlib.calibration.matchups import FOLDS
from rainlib.environment import SurfaceType
from rainlib.retrieval.gsmap.sounder import (
    ALONE_WIDENING,
    EMISSION,
    LAND_SCATTERING,
    SEA_SCATTERING,
    Result,
    Scaling,
    over_sea,
    scaled,
)
from rainlib.retrieval.gsmap.sounder_lookup import Readings, read_tables
from rainlib.retrieval.scene import Scene
from rainlib.sensors import Channel, get_instrument
from rainlib.swath import make_swath
from rainlib.validation.scores import RAINING_MM_H
from rainlib.validation.tally import SPREAD_EDGES_MM_H

# A sounder at 53 degrees looks 45 degrees from nadir, and so sees the mean of V and H.
STAND_INS = {"23": ("22v",), "31": ("37v", "37h"), "89": ("89v", "89h"), "150": ("166v", "166h")}
READINGS = ["scattering", "scattering_error", "emission", "emission_error"]


def as_sounder(imager: Scene) -> Scene:
    """GMI's pixels as a sounder's, with GMI's frequencies and footprints and a sounder's environment."""
    gmi, mhs = imager.instrument, get_instrument("mhs")
    tb = np.full((*imager.shape, len(mhs.channels)), np.nan)
    channels: list[Channel] = []
    for name, sources in STAND_INS.items():
        tb[..., len(channels)] = np.mean([imager.tb(source) for source in sources], axis=0)
        own = gmi.channel(sources[0])
        channels.append(replace(own, name=name, polarisation="qv" if len(sources) > 1 else "v"))
    fields: dict[str, Any] = {
        str(name): values.values for name, values in imager.swath.variables.items() if values.ndim == 2
    }
    fields = {name: values for name, values in fields.items() if not name.startswith("pct")}
    swath = make_swath(mhs, tb=tb, scan_time=imager.swath["scan_time"].values, table=True, **fields)
    scene = Scene(swath, imager.settings)
    scene.instrument = replace(mhs, scan="conical", channels=tuple(channels))  # footprints as given, at every angle
    return scene


def rows_with_readings(data: Path) -> pd.DataFrame:
    rows = load_rows(data)
    scene = as_sounder(scene_of(rows))
    usable = np.isfinite(scene.tb("89") + scene.tb("150")) & (scene.screened == 0)
    sea = scene.over(SurfaceType.OCEAN)
    for at_sea, mask in ((True, usable & sea), (False, usable & ~sea)):
        rows.loc[mask.ravel(), READINGS] = np.stack(list(vars(read_tables(scene, mask, at_sea)).values()), axis=1)
    return rows[usable.ravel() & ((rows.surface == "ocean") == sea.ravel())]


def estimate(rows: pd.DataFrame, scaling: Scaling, ice: Scaling | None = None) -> Result:
    """By scattering alone; or, given the scaling of the ice, blended with emission."""
    readings = Readings(*rows[READINGS].to_numpy().T)
    return over_sea(readings, scaling, ice) if ice else scaled(readings.scattering, readings.scattering_error, scaling)


def overconfidence(rows: pd.DataFrame, rate: np.ndarray, stated: np.ndarray) -> np.ndarray:
    error, weight = rate - rows.radar_rain_rate.to_numpy(), rows.weight.to_numpy()
    bins = [weight * ((rate > low) & (rate <= high)) for low, high in pairwise(SPREAD_EDGES_MM_H)]
    return np.sqrt([(each @ error**2) / (each @ stated**2) for each in bins])


def fit(rows: pd.DataFrame, widening: float = 1.0, ice: Scaling | None = None) -> Scaling:
    truth, weight = rows.radar_rain_rate.to_numpy(), rows.weight.to_numpy()

    def cost(values: np.ndarray) -> float:
        onset, gain = np.exp(values)
        rate = estimate(rows, Scaling(onset, gain, 1.0), ice)[0]
        r, bias, ets = smooth_scores(rate, expit((rate - RAINING_MM_H) / SOFTNESS), truth, weight)
        return 10 * bias**2 - r - ets

    def misfit(spread: float) -> float:
        rate, stated, _ = estimate(rows, Scaling(onset, gain, spread), ice)
        return float(np.sum(np.log(overconfidence(rows, rate, stated * widening)) ** 2))

    start = [[-0.5, 0.0], [0.2, 0.0], [-0.5, 0.4]]
    best = minimize(cost, start[0], method="Nelder-Mead", tol=1e-2, options={"initial_simplex": start})
    onset, gain = np.exp(best.x).round(2).tolist()
    return Scaling(onset, gain, min((np.arange(6, 60) / 20).tolist(), key=misfit))


def fit_all(rows: pd.DataFrame) -> tuple[Scaling, Scaling, Scaling]:
    ocean = rows[rows.surface == "ocean"]
    ice = fit(ocean, ALONE_WIDENING)
    return fit(ocean, ice=ice), ice, fit(rows[rows.surface == "land"])


def retrieved(rows: pd.DataFrame, emission: Scaling, ice: Scaling, land: Scaling) -> pd.DataFrame:
    """The rows with their results, once for each case that their surface has."""
    cases = {
        "ocean": ("ocean", (emission, ice), 1.0),
        "ocean, scattering alone": ("ocean", (ice,), ALONE_WIDENING),
        "land": ("land", (land,), 1.0),
        "coast": ("coast", (land,), ALONE_WIDENING),
    }
    parts = []
    for case, (surface, scalings, widening) in cases.items():
        part = rows[rows.surface == surface]
        rate, stated, chance = estimate(part, *scalings)
        parts.append(with_results(part, [rate, stated * widening, chance]).assign(case=case))
    return pd.concat(parts)


def refit(data: Path, shipped: Path) -> Refit:
    rows = rows_with_readings(data)
    held_out = [retrieved(rows[rows.fold == fold], *fit_all(rows[rows.fold != fold])) for fold in range(FOLDS)]
    for case, part in pd.concat(held_out).groupby("case"):
        print_skill(case, part)
    scalings = fit_all(rows)
    for name, scaling in zip(("EMISSION", "SEA_SCATTERING", "LAND_SCATTERING"), scalings, strict=True):
        print(f"{name} = {scaling}")
    new, old = retrieved(rows, *scalings), retrieved(rows, EMISSION, SEA_SCATTERING, LAND_SCATTERING)
    gaps = []
    for case, part in new.groupby("case"):
        after, before = (each[list(RESULTS)].to_numpy().T for each in (part, old[old.case == case]))
        gaps.append(result_gap(case, after, before, part.weight.to_numpy()))
    return Refit(gaps)
