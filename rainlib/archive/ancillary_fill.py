"""Interpolate ancillary files to a swath's pixels, as its environment fields."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from rainlib.archive.ancillary import AncillaryFile
from rainlib.environment import land_fraction
from rainlib.environment.grid import Stencil
from rainlib.errors import InputError
from rainlib.readers.ancillary.files import read_datasets
from rainlib.readers.ancillary.layout import QUANTITIES, hand_over
from rainlib.swath import ANCILLARY_GAP, PIXEL_DIMS

WEATHER_FIELDS = ("skin_temperature", "air_temperature", "water_vapour", "wind_speed", "sea_ice_fraction")
FILLED_FIELDS = (*WEATHER_FIELDS, "elevation")
LEAST_WEIGHT = 0.499  # a lone step serves for half the way to where its neighbour would be
SST_LAND = 0.5  # SST serves where less than this is land,
SST_FOOTPRINT_KM = 15.0  # under a footprint of this length
_RANKS = ("hourly", "daily", "preliminary", "monthly", "climatology")
_SST_RANKS = ("daily", "preliminary", "hourly", "monthly", "climatology")  # who adds OISST to ERA5 wants its SST

Sums = dict[tuple[str, str], np.ndarray]  # by quantity and rank: weighted values and weights, on (2, scan, pixel)


@dataclass
class Filled:
    swath: xr.Dataset
    used: set[str] = field(default_factory=set)  # URLs of the files that gave a value
    rejected: dict[str, InputError] = field(default_factory=dict)  # by URL
    served: dict[str, np.ndarray] = field(default_factory=dict)  # pixels of each scan, by quantity


def fill_environment(swath: xr.Dataset, files: Sequence[AncillaryFile]) -> Filled:
    """Give a swath ``FILLED_FIELDS`` and ``ANCILLARY_GAP``. Its own values stay, and bad files are left out."""
    filled, sampler = Filled(swath), _Sampler(swath)
    sums: Sums = {}
    reached: dict[tuple[str, str], dict[str, np.ndarray]] = {}
    for file in sorted(files, key=lambda file: file.key):
        try:
            new = sampler.read(file)
        except InputError as error:
            filled.rejected[file.url] = error
            continue
        for key, pair in new.items():
            reached.setdefault(key, {})[file.url] = pair[1] > 0
            sums[key] = sums[key] + pair if key in sums else pair
    values = {name: _choose(name, sums, reached, filled) for name in QUANTITIES}
    filled.swath = _with_fields(swath, values)
    return filled


class _Sampler:
    """Reads files at one swath's pixels. Files on one grid share a stencil."""

    def __init__(self, swath: xr.Dataset) -> None:
        self._lat, self._lon = swath["lat"].values, swath["lon"].values
        self._seconds = (swath["scan_time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        self._stencils: dict[tuple[bytes, bytes], Stencil] = {}
        self._sums: Sums = {}
        self._taken: set[tuple[tuple[int, int], str]] = set()

    def read(self, file: AncillaryFile) -> Sums:
        self._sums, self._taken = {}, set()
        self._is_early = "_preliminary" in file.key[0]
        if self._lat.size:
            read_datasets(file.url, file.size, hand_over, self._use_grid, self._add)
        return self._sums

    def _use_grid(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The times of the scans that touch the grid, and NaN for the others."""
        grid = lat.tobytes(), lon.tobytes()
        if grid not in self._stencils:
            self._stencils[grid] = Stencil(lat, lon, self._lat, self._lon)
        self._stencil = self._stencils[grid]
        return np.where(self._stencil.inside.any(axis=1), self._seconds, np.nan)

    def _add(self, step: tuple[int, int], cadence: str, name: str, weights: np.ndarray, plane: np.ndarray) -> None:
        if (step, name) in self._taken:  # the decoder crashed, and another has started again
            return
        self._taken.add((step, name))
        rank = "preliminary" if cadence == "daily" and self._is_early else cadence
        scans = np.flatnonzero(weights > 0)
        values = self._stencil.sample(plane, scans)
        weight = weights[scans, None] * ~np.isnan(values)
        if (name, rank) not in self._sums:
            self._sums[name, rank] = np.zeros((2, *self._lat.shape), np.float32)
        self._sums[name, rank][0, scans] += weight * np.nan_to_num(values)
        self._sums[name, rank][1, scans] += weight


def _choose(name: str, sums: Sums, reached: dict[tuple[str, str], dict[str, np.ndarray]], filled: Filled) -> np.ndarray:
    """Each pixel's value from the best rank that covers it."""
    values = np.full(filled.swath["lat"].shape, np.nan, np.float32)
    ranks = [rank for rank in (_SST_RANKS if name == "sst" else _RANKS) if (name, rank) in sums]
    for rank in ranks:
        total, weight = sums.pop((name, rank))
        taken = np.isnan(values) & (weight >= LEAST_WEIGHT)
        if name == "sst":
            lat, lon = (filled.swath[axis].values[taken] for axis in ("lat", "lon"))
            taken[taken.copy()] = land_fraction(lat, lon, footprint_km=SST_FOOTPRINT_KM) < SST_LAND
        np.divide(total, weight, out=values, where=taken)
        filled.used |= {url for url, where in reached[name, rank].items() if (where & taken).any()}
        filled.served[name] = (~np.isnan(values)).sum(axis=1)
        if rank not in ("monthly", "climatology"):
            filled.served[f"dated {name}"] = filled.served[name]
    return values


def _with_fields(swath: xr.Dataset, values: dict[str, np.ndarray]) -> xr.Dataset:
    values["skin_temperature"] = np.where(np.isnan(values["sst"]), values["skin_temperature"], values["sst"])
    values["wind_speed"] = np.hypot(values["u"], values["v"])
    fields = {name: values[name] for name in FILLED_FIELDS}
    for name in fields.keys() & swath.variables.keys():
        fields[name] = np.where(np.isnan(swath[name].values), fields[name], swath[name].values)
    gap = np.logical_and.reduce([np.isnan(fields[name]) for name in WEATHER_FIELDS])
    fields[ANCILLARY_GAP] = gap.astype(np.float32)
    return swath.assign({name: (PIXEL_DIMS, plane) for name, plane in fields.items()})
