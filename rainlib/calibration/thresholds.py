"""Liu's monthly thresholds from sums that can be added in any order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from rainlib.calibration.onset import dry_pixels, gather_evidence, shipped_margins
from rainlib.retrieval.liu.table import GRID, LARGEST_SHIFT_K, SHAPE, THRESHOLDS, box_index
from rainlib.retrieval.scene import Scene

FEWEST_PIXELS = 500  # ours: about three SSM/I overpasses of a tropical box
FEWEST_OVERPASSES = 5  # ours: the pixels of one overpass share their weather
STEPS_PER_K = 1024  # sums are whole numbers, so that their order changes nothing

_COORDINATE_ATTRS = {
    "month": {"long_name": "calendar month"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
}


@dataclass(frozen=True)
class BoxSums:
    """One overpass's sums for one threshold, in the boxes that it touched."""

    boxes: np.ndarray  # into the flattened (month, lat, lon)
    values: np.ndarray  # overpasses, pixels, built-in threshold and shift, on (4, box)


def scene_sums(scene: Scene) -> dict[str, BoxSums]:
    """The sums of an imager's scene, by threshold."""
    evidence, margins = gather_evidence(scene), shipped_margins()
    sums = {}
    for name, dry in dry_pixels(evidence, margins).items():
        found = evidence[name]
        boxes, member = np.unique(box_index(*found.pixels.place)[dry], return_inverse=True)
        steps = (np.rint(kelvin[dry] * STEPS_PER_K) for kelvin in (found.builtin, found.shift(margins[name])))
        rows = [np.ones(boxes.size), np.bincount(member), *(np.bincount(member, weights) for weights in steps)]
        sums[name] = BoxSums(boxes, np.array(rows, np.int64))
    return sums


class ThresholdSums:
    """The sums of any number of scenes, in fixed memory."""

    def __init__(self) -> None:
        self._totals = {name: np.zeros((4, np.prod(SHAPE)), np.int64) for name in THRESHOLDS}

    def add(self, sums: Mapping[str, BoxSums]) -> None:
        for name, part in sums.items():
            self._totals[name][:, part.boxes] += part.values

    def table(self) -> xr.Dataset:
        """Each threshold, the mean of the built-in one and the samples behind them, on (month, lat, lon)."""
        variables: dict[str, xr.Variable] = {}
        for name, totals in self._totals.items():
            variables |= _variables(name, totals.reshape(4, *SHAPE))
        return xr.Dataset(variables, {dim: (dim, GRID[dim], attrs) for dim, attrs in _COORDINATE_ATTRS.items()})


def _variables(name: str, totals: np.ndarray) -> dict[str, xr.Variable]:
    overpasses, pixels = totals[:2]
    builtin, shift = totals[2:] / (STEPS_PER_K * np.where(pixels > 0, pixels, np.nan))
    threshold, builtin = (builtin + shift).astype(np.float32), builtin.astype(np.float32)
    enough = (pixels >= FEWEST_PIXELS) & (overpasses >= FEWEST_OVERPASSES)
    threshold[~enough | (np.abs(threshold - builtin) > LARGEST_SHIFT_K)] = np.nan
    fields = {
        name: (threshold, "K", THRESHOLDS[name]),
        f"{name}_builtin": (builtin, "K", f"mean of the built-in {name} over the same pixels"),
        f"{name}_pixels": (pixels, "1", f"dry pixels behind {name}"),
        f"{name}_overpasses": (overpasses, "1", f"three-hour windows of single platforms behind {name}"),
    }
    return {
        key: xr.Variable(tuple(GRID), values, {"long_name": meaning, "units": units}, {"zlib": True})
        for key, (values, units, meaning) in fields.items()
    }
