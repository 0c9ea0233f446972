"""A monthly table of thresholds: its grid, its file, and the smooth shifts that it gives to the built-in ones."""

import io
from dataclasses import dataclass

import numpy as np
import xarray as xr

BOX_LAT_DEG, BOX_LON_DEG = 3, 6  # section 2.1
MONTHS = np.arange(1, 13)
LAT = np.arange(-90 + BOX_LAT_DEG / 2, 90, BOX_LAT_DEG)
LON = np.arange(-180 + BOX_LON_DEG / 2, 180, BOX_LON_DEG)
GRID = {"month": MONTHS, "lat": LAT, "lon": LON}
SHAPE = (MONTHS.size, LAT.size, LON.size)
THRESHOLDS = {
    "d0": "19 GHz depolarisation at rain onset over ocean",
    "pct0": "85 GHz polarisation-corrected temperature at rain onset over ocean",
    "dt0": "19 GHz less 85 GHz brightness temperature at rain onset over land",
}
LARGEST_SHIFT_K = 20.0  # ours: more is no calibration or climate, and would take D0 towards zero


@dataclass(frozen=True)
class ThresholdTable:
    """Kelvins to add to each built-in threshold, on (month, lat, lon), with a rim of one box around the globe."""

    shifts: dict[str, np.ndarray]

    def shift(self, name: str, time: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The shift in each pixel's calendar month, bilinear between the boxes' centres."""
        y, x = (lat + 90) / BOX_LAT_DEG + 0.5, (lon + 180) % 360 / BOX_LON_DEG + 0.5
        month, row, column = month_index(time), y.astype(np.intp), x.astype(np.intp)
        north, east = y - np.floor(y), x - np.floor(x)
        boxes = self.shifts[name]
        below, above = (
            boxes[month, at, column] * (1 - east) + boxes[month, at, column + 1] * east for at in (row, row + 1)
        )
        return (below * (1 - north) + above * north).astype(np.float32)


def month_index(time: np.ndarray) -> np.ndarray:
    """0 for January."""
    return time.astype("datetime64[M]").astype(np.int64) % MONTHS.size


def box_index(time: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Each pixel's place in a flattened array of ``SHAPE``."""
    row, column = ((lat + 90) // BOX_LAT_DEG).astype(np.intp), ((lon + 180) // BOX_LON_DEG).astype(np.intp)
    return np.ravel_multi_index((month_index(time), row, column), SHAPE, mode=("raise", "clip", "wrap"))


def parse_table(content: bytes) -> ThresholdTable:
    """The table in a file of ``rainlib calibrate thresholds``. A box that holds NaN has no shift."""
    if not content.startswith(b"\x89HDF"):
        raise ValueError("not a netCDF-4 file; make one with `rainlib calibrate thresholds`")
    with xr.open_dataset(io.BytesIO(content), engine="h5netcdf") as dataset:
        return ThresholdTable({name: _shifts(dataset, name) for name in THRESHOLDS})


def _shifts(dataset: xr.Dataset, name: str) -> np.ndarray:
    shift = _field(dataset, name) - _field(dataset, f"{name}_builtin")
    if (np.abs(shift) > LARGEST_SHIFT_K).any():
        raise ValueError(f"{name} lies more than {LARGEST_SHIFT_K:g} K from {name}_builtin")
    around = np.pad(np.nan_to_num(shift), ((0, 0), (0, 0), (1, 1)), "wrap")
    return np.pad(around, ((0, 0), (1, 1), (0, 0)), "edge")


def _field(dataset: xr.Dataset, name: str) -> np.ndarray:
    if name not in dataset:
        raise ValueError(f"not a table of thresholds: it has no variable {name!r}")
    field = dataset[name]
    if set(field.dims) != set(GRID) or not all(np.array_equal(field[dim], GRID[dim]) for dim in GRID):
        raise ValueError(f"{name} is not on 12 months and the global {BOX_LAT_DEG} x {BOX_LON_DEG} degree grid")
    return field.transpose(*GRID).values.astype(np.float32)
