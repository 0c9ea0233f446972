"""What an algorithm is given: one window's scans, their environment, and the results that algorithms share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from rainlib.environment import UNKNOWN_SURFACE, Environment, SurfaceType, estimate_environment
from rainlib.retrieval.quality import Quality, flag
from rainlib.settings import Settings
from rainlib.swath import instrument_of, segments

T = TypeVar("T")


class Scene:
    """An in-memory swath that lies inside one window, or a table of pixels. Its arrays are (scan, pixel)."""

    def __init__(self, swath: xr.Dataset, settings: Settings) -> None:
        self.swath = swath
        self.settings = settings
        self.instrument = instrument_of(swath)
        self.shape = swath["lat"].shape
        self._shared: dict[Callable[[Scene], Any], Any] = {}

    def tb(self, channel: str) -> np.ndarray:
        """One channel's brightness temperatures in kelvin: a view, not to be written to."""
        return self.swath["tb"].values[..., self.instrument.channel_names.index(channel)]

    def shared(self, step: Callable[["Scene"], T]) -> T:
        """The result of ``step(scene)``, computed once however many algorithms ask for it."""
        if step not in self._shared:
            self._shared[step] = step(self)
        return self._shared[step]

    @cached_property
    def environment(self) -> Environment:
        return estimate_environment(self.swath)

    @cached_property
    def segments(self) -> list[slice]:
        """Runs of scans inside which pixels are neighbours. A table has none."""
        if self.swath.attrs.get("layout") == "table":
            return []
        return segments(self.swath["scan_time"].values, self.instrument)

    @cached_property
    def screened(self) -> np.ndarray:
        """``Quality`` bits that rule a pixel out for every algorithm."""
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
        """Mask of the pixels on these surfaces that passed the screens."""
        on_surface = np.logical_or.reduce([self.environment.surface_type == int(surface) for surface in surfaces])
        return on_surface & (self.screened == 0)
