"""Scale the sounder's tables to radar, with GMI standing in for a sounder at 53 degrees, and cross-validate by day.

    python infra/fits/fit_gsmap_sounder.py DATA/matchups

The last lines are the ``Scaling`` constants of rainlib/retrieval/gsmap/sounder.py.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from fit_liu import FOLDS, RAINING, SOFTNESS, SPREAD_BINS, load_rows, scene_of
from fit_wilheit import skill
from scipy.optimize import minimize
from scipy.special import expit

from rainlib.environment import SurfaceType
from rainlib.retrieval.gsmap.sounder import ALONE_WIDENING, Result, Scaling, over_sea, scaled
from rainlib.retrieval.gsmap.sounder_lookup import Readings, read_tables
from rainlib.retrieval.scene import Scene
from rainlib.sensors import get_instrument
from rainlib.swath import make_swath

# A sounder at 53 degrees looks 45 degrees from nadir, and so sees the mean of V and H.
STAND_INS = {"23": ("22v",), "31": ("37v", "37h"), "89": ("89v", "89h"), "150": ("166v", "166h")}
READINGS = ["scattering", "scattering_error", "emission", "emission_error"]


def as_sounder(imager: Scene) -> Scene:
    """GMI's pixels as a sounder's, with GMI's frequencies and footprints and a sounder's environment."""
    gmi, mhs = imager.instrument, get_instrument("mhs")
    tb = np.full((*imager.shape, len(mhs.channels)), np.nan)
    channels = []
    for name, sources in STAND_INS.items():
        tb[..., len(channels)] = np.mean([imager.tb(source) for source in sources], axis=0)
        own = gmi.channel(sources[0])
        channels.append(replace(own, name=name, polarisation="qv" if len(sources) > 1 else "v"))
    fields = {name: values.values for name, values in imager.swath.variables.items() if values.ndim == 2}
    fields = {name: values for name, values in fields.items() if not name.startswith("pct")}
    swath = make_swath(mhs, tb=tb, scan_time=imager.swath["scan_time"].values, table=True, **fields)
    scene = Scene(swath, imager.settings)
    scene.instrument = replace(mhs, scan="conical", channels=tuple(channels))  # footprints as given, at every angle
    return scene


def rows_with_readings(folder: Path) -> pd.DataFrame:
    rows = load_rows(folder)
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
    bins = [weight * ((rate > low) & (rate <= high)) for low, high in SPREAD_BINS]
    return np.sqrt([(each @ error**2) / (each @ stated**2) for each in bins])


def fit(rows: pd.DataFrame, widening: float = 1.0, ice: Scaling | None = None) -> Scaling:
    def cost(values: np.ndarray) -> float:
        rate = estimate(rows, Scaling(*np.exp(values), 1.0), ice)[0]
        r, bias, ets = skill(rate, expit((rate - RAINING) / SOFTNESS), rows)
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


def held_out(rows: pd.DataFrame, fold: int) -> pd.DataFrame:
    emission, ice, land = fit_all(rows[rows.fold != fold])
    cases = {
        "ocean": ("ocean", (emission, ice), 1.0),
        "ocean, scattering alone": ("ocean", (ice,), ALONE_WIDENING),
        "land": ("land", (land,), 1.0),
        "coast": ("coast", (land,), ALONE_WIDENING),
    }
    parts = []
    for case, (surface, scalings, widening) in cases.items():
        part = rows[(rows.fold == fold) & (rows.surface == surface)]
        rate, stated, chance = estimate(part, *scalings)
        parts.append(part.assign(case=case, rate=rate, stated=stated * widening, chance=chance))
    return pd.concat(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("matchups", type=Path)
    rows = rows_with_readings(parser.parse_args().matchups)
    for key, part in pd.concat(held_out(rows, fold) for fold in range(FOLDS)).groupby(["case", "builtin"]):
        rate = part.rate.to_numpy()
        ratios = overconfidence(part, rate, part.stated.to_numpy()).round(2)
        wet = part.assign(wet=part.weight * (part.radar_rain_rate > 0), said=part.weight * part.chance)
        fifths = wet.groupby(np.minimum(part.chance * 5, 4).astype(int))[["wet", "said", "weight"]].sum()
        gaps = ((fifths.said - fifths.wet) / fifths.weight).to_numpy().round(2)
        print(key, len(part), "r, bias, ETS", np.round(skill(rate, rate > RAINING, part), 3), ratios, gaps)
    print(*fit_all(rows), sep="\n")


if __name__ == "__main__":
    main()
