"""Where rain would begin, told from pixels in which it has not. Ours: the paper names only the ingredients.

A dry pixel's D, PCT and dT lie some margin from their values at onset. Over the ocean the margin follows from the
37 GHz depolarisation, which measures the cloud, and the temperature. Neither involves 19 or 85 GHz, so a bias there
passes into the threshold whole. ``infra/fits/liu_margins.py`` fits the margins to radar matchups.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np

from rainlib.retrieval.liu import signals
from rainlib.retrieval.liu.conversion import (
    ONSET_DEPOLARISATION_K,
    ONSET_PCT_K,
    conversion_for,
    convert,
    modelled_conversion,
)
from rainlib.retrieval.liu.relations import combined_signal
from rainlib.retrieval.liu.run import FORMS, shipped_fits, usable_pixels
from rainlib.retrieval.scene import Scene

LAND_REACH_K = 12.0  # ours: land whose dT lies further from its dry value is taken to hold rain or snow

_FORMS = {form.name: form for form in FORMS}
_OCEAN = replace(_FORMS["emission"], channels=("19v", "19h", "37v", "37h"))
_LAND = _FORMS["land"]

Margins = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Evidence:
    """What pixels say of one threshold, in kelvin on the SSM/I scale."""

    pixels: signals.Pixels
    observed: np.ndarray
    builtin: np.ndarray
    predictors: np.ndarray  # of the margin, on (predictor, pixel)

    def margin(self, coefficients: Sequence[float]) -> np.ndarray:
        return np.asarray(coefficients, np.float32) @ self.predictors

    def shift(self, coefficients: Sequence[float]) -> np.ndarray:
        """Each pixel's own estimate of the threshold, less the built-in one."""
        return self.observed - self.margin(coefficients) - self.builtin


@cache
def shipped_margins() -> Margins:
    return json.loads(files("rainlib.calibration").joinpath("margins.json").read_text(encoding="utf-8"))


def gather_evidence(scene: Scene) -> dict[str, Evidence]:
    """By threshold, for an imager's scene whose settings name no table."""
    conversion, onset = conversion_for(scene.instrument), shipped_fits()["ocean"].onset
    sea, land = (usable_pixels(scene, form, scene.over(*form.surfaces)) for form in (_OCEAN, _LAND))
    # The viewing angle sets most of the conversion, so that of 19 GHz serves for 37 GHz too.
    d37 = convert(sea.tb("37v") - sea.tb("37h"), modelled_conversion(scene.instrument).depolarisation)
    at_sea = np.stack([np.ones_like(d37), d37, sea.air_anomaly])
    d, d0 = sea.depolarisation, signals.onset_depolarisation(sea, onset)
    dt0 = signals.onset_difference(land, shipped_fits()["land"].onset)
    return {
        "d0": Evidence(sea, d / conversion.depolarisation_gain, d0 / conversion.depolarisation_gain, at_sea),
        "pct0": Evidence(
            sea, sea.pct / conversion.pct_gain, signals.onset_pct(sea, onset) / conversion.pct_gain, at_sea
        ),
        "dt0": Evidence(land, land.difference, dt0, np.ones_like(dt0)[np.newaxis]),
    }


def dry_pixels(evidence: Mapping[str, Evidence], margins: Margins) -> dict[str, np.ndarray]:
    """By threshold, the mask of the pixels that count. At sea they are those that 37 GHz puts before the onset."""
    d0, pct0 = np.array(ONSET_DEPOLARISATION_K), np.array(ONSET_PCT_K)
    d, pct = d0 + evidence["d0"].margin(margins["d0"]), pct0 + evidence["pct0"].margin(margins["pct0"])
    clear = combined_signal(d, pct, d0, pct0) < 0
    return {
        "d0": clear & np.isfinite(evidence["d0"].builtin),
        "pct0": clear & np.isfinite(evidence["pct0"].observed),
        "dt0": np.abs(evidence["dt0"].shift(margins["dt0"])) < LAND_REACH_K,
    }
