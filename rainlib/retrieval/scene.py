"""What an algorithm is given: one window's scans, their environment, and the results that algorithms share."""

from collections.abc import Callable
from copy import deepcopy
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from rainlib.environment import UNKNOWN_SURFACE, Environment, SurfaceType, estimate_environment
from rainlib.environment.estimate import BLOCK_PIXELS
from rainlib.environment.prior import Prior, prior_at
from rainlib.errors import UsageError
from rainlib.retrieval.quality import Quality, flag
from rainlib.sensors import as_flown
from rainlib.settings import Settings
from rainlib.swath import instrument_of, segments

T = TypeVar("T")


def middle_time(swath: xr.Dataset) -> np.datetime64:
    """The median time of the scans, or NaT."""
    time = swath["scan_time"].values
    known = np.sort(time[~np.isnat(time)])
    return known[known.size // 2] if known.size else np.datetime64("NaT", "ns")


class Scene:
    """What an algorithm is given: the scans of one platform inside one window, or a table of pixels, in memory.

    Args:
        swath: ``tb`` in kelvin on (scan, pixel, channel) with all the instrument's channels, ``lat``, ``lon`` and
            ``incidence_angle`` in degrees on (scan, pixel), and ``scan_time``. Missing values are NaN.
        settings: Those of the run.

    Both are kept as attributes, beside ``instrument`` and ``shape``, the number of scans and of pixels in a scan.
    """

    def __init__(self, swath: xr.Dataset, settings: Settings) -> None:
        self.swath = swath
        self.settings = settings
        self.instrument = as_flown(instrument_of(swath), middle_time(swath))
        self.shape = swath["lat"].shape
        self._shared: dict[Callable[[Scene], Any], Any] = {}

    def tb(self, channel: str) -> np.ndarray:
        """The brightness temperatures of a channel, such as ``"19v"``, in kelvin on (scan, pixel). Read only."""
        if channel not in self.instrument.channel_names:
            raise UsageError(f"{self.instrument.name} has no channel {channel!r}, only {self.instrument.channel_names}")
        return self.swath["tb"].values[..., self.instrument.channel_names.index(channel)]

    def tb_at(self, index: np.ndarray) -> np.ndarray:
        """Kelvins on (channel, pixel), in the order of the instrument's channels, at flat indices of (scan, pixel)."""
        return self.swath["tb"].values.reshape(-1, len(self.instrument.channels)).take(index, axis=0).T

    def shared(self, step: Callable[["Scene"], T]) -> T:
        """The result of ``step(scene)``, computed once however many algorithms ask for it."""
        if step not in self._shared:
            self._shared[step] = step(self)
        return self._shared[step]

    @cached_property
    def environment(self) -> Environment:
        """Each pixel's surface type, temperatures (K), vapour (kg m-2), wind (m/s) and freezing level (km)."""
        return estimate_environment(self.swath)

    @cached_property
    def prior(self) -> Prior:
        """The environment that no brightness temperature has entered, for the pixels in a row."""
        land, size = self.environment.land_fraction, self.screened.size
        blocks = (np.arange(start, min(start + BLOCK_PIXELS, size)) for start in range(0, max(size, 1), BLOCK_PIXELS))
        return Prior(*map(np.concatenate, zip(*(prior_at(self.swath, land, index) for index in blocks), strict=True)))

    @cached_property
    def segments(self) -> list[slice]:
        """Runs of scans inside which pixels are neighbours. A table has none."""
        if self.swath.attrs.get("layout") == "table":
            return []
        return segments(self.swath["scan_time"].values, self.instrument)

    @cached_property
    def screened(self) -> np.ndarray:
        """``Quality`` bits on (scan, pixel) that rule a pixel out: no position, no channel, snow or sea ice. Else 0."""
        surface = self.environment.surface_type
        lost = (surface == UNKNOWN_SURFACE) | np.isnat(self.swath["scan_time"].values)[:, None]
        dark = np.isnan(self.tb(self.instrument.channel_names[0]))
        dark[dark] = np.isnan(self.swath["tb"].values[dark]).all(axis=-1)
        return (
            flag(lost, Quality.NO_LOCATION)
            | flag(dark, Quality.MISSING_CHANNELS)
            | flag(surface == SurfaceType.SEA_ICE, Quality.SEA_ICE)
            | flag(surface == SurfaceType.SNOW, Quality.SNOW)
        )

    def over(self, *surfaces: SurfaceType) -> np.ndarray:
        """True on (scan, pixel) where a pixel lies on one of these ``surfaces`` and is not ``screened``."""
        on_surface = np.logical_or.reduce([self.environment.surface_type == int(surface) for surface in surfaces])
        return on_surface & (self.screened == 0)

    def read_only_copy(self) -> "Scene":
        """A scene with the same values that shares no array and no result with this one, and refuses writing."""
        copy = Scene(self.swath.copy(deep=True), self.settings)
        copy.environment = deepcopy(self.environment)
        planes = [variable.values for variable in copy.swath.variables.values()]
        for values in (*planes, *vars(copy.environment).values(), copy.screened):
            values.flags.writeable = False
        return copy
