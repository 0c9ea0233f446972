"""Skill in cold scenes, against a radar that sees snowfall."""

from collections.abc import Mapping

import numpy as np
from scipy.stats import rankdata

from rainlib.validation.scores import Scores, ratio
from rainlib.validation.tally import PRECIPITATION, PRECIPITATION_PROBABILITY, PRECIPITATION_UNCERTAINTY

SNOW_SHARE = 0.1  # ours: of cold scenes
NEEDED = (PRECIPITATION, PRECIPITATION_UNCERTAINTY, PRECIPITATION_PROBABILITY)


def snow_weights(reference: np.ndarray) -> np.ndarray:
    """Weights under which it snows in ``SNOW_SHARE`` of the scenes."""
    wet = reference > 0
    return np.where(wet, SNOW_SHARE / max(wet.sum(), 1), (1 - SNOW_SHARE) / max((~wet).sum(), 1))


def snow_skill(level2: Mapping[str, np.ndarray], reference: np.ndarray) -> dict[str, float]:
    """Figures are NaN where they are not defined. A missing retrieval counts as dry."""
    rate, uncertainty, probability = (np.nan_to_num(level2[name]).astype(np.float64) for name in NEEDED)
    wet, weight = reference > 0, snow_weights(reference)
    pairs_in_order = rankdata(probability)[wet].sum() - wet.sum() * (wet.sum() + 1) / 2  # Mann and Whitney's U
    return {
        "retrieved": ratio(np.isfinite(level2[PRECIPITATION]).sum(), reference.size),
        "auc": ratio(pairs_in_order, wet.sum() * (~wet).sum()),
        "r_when_snowing": Scores.of(rate[wet], reference[wet]).r,
        "bias": Scores.of(rate, reference, weight).bias,
        "error_over_stated": ratio(float(weight @ (rate - reference) ** 2), float(weight @ uncertainty**2)) ** 0.5,
    }
