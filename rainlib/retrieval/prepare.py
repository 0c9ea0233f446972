"""From a window's swath as it was read to the scene that the algorithms get."""

import numpy as np
import xarray as xr

from rainlib.retrieval.broken_channels import broken_channels
from rainlib.retrieval.corrections import corrected
from rainlib.retrieval.scene import Scene, middle_time
from rainlib.sensors import Instrument, known_event
from rainlib.settings import Settings
from rainlib.swath import Calibration, calibration_of


class PreparedScene(Scene):
    """A scene whose channels have been corrected, and whose broken ones have been left out."""

    def __init__(self, swath: xr.Dataset, settings: Settings) -> None:
        super().__init__(corrected(swath, settings), settings)
        self.observed: np.ndarray = swath["tb"].values  # as it was read
        self.is_corrected = self.swath is not swath
        names, platform, time = self.instrument.channel_names, swath.attrs.get("platform"), middle_time(swath)
        spoiled = [name for name in names if known_event(platform, name, time)]
        self.swath = _without(self.swath, spoiled)
        broken = broken_channels(self.swath, self.instrument)
        self.swath = _without(self.swath, broken)
        lost = {*spoiled, *broken, *_refused_by_reader(swath, self.instrument)}
        self.left_out = tuple(name for name in names if name in lost)


def _without(swath: xr.Dataset, channels: list[str]) -> xr.Dataset:
    if not channels:
        return swath
    changed = {"tb": swath["tb"].where(~swath["channel"].isin(channels))}
    if {"89v", "89h"} & set(channels):
        changed |= {name: swath[name] * np.nan for name in ("pct_min", "pct_std") if name in swath}
    return swath.assign(changed)


def _refused_by_reader(swath: xr.Dataset, instrument: Instrument) -> list[str]:
    """The channels of which most values in BUFR were blanked, as noise or by their flags."""
    calibration = swath["calibration"].values if "calibration" in swath else calibration_of(swath.attrs.get("product"))
    if not np.any(calibration >= Calibration.OPERATIONAL):
        return []
    own = [channel.name for channel in instrument.channels if not channel.companion]
    counts = np.isfinite(swath["tb"].sel(channel=own).values).sum(axis=(0, 1))
    return [name for name, count in zip(own, counts, strict=True) if 2 * count < counts.max()]
