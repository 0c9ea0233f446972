"""Corrections to brightness temperatures by platform, month and channel, from ``rainlib calibrate sensors``."""

from typing import Annotated, Final, Literal

import numpy as np
import xarray as xr
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError, model_validator

from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.swath import instrument_of, node_of, segments

FORMAT: Final = "rainlib sensor corrections 1"
LARGEST_K = 50.0
LEAST_TAPER_K = 10.0  # a channel that is this near the warm end under a clear sky is not tapered

Kelvins = Annotated[float, Field(ge=-LARGEST_K, le=LARGEST_K)]
Month = Annotated[str, StringConstraints(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]


class Correction(BaseModel):
    """What is added to one channel in one month, in kelvin."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    correction: Kelvins
    uncertainty: float = Field(0.0, ge=0)  # one sigma
    measured: float | None = None  # the correction before one that is not significant was made 0
    method: str = ""
    clear_k: float | None = None  # the usual temperature of the clear ocean, where it was measured
    by_node: tuple[Kelvins, Kelvins] | None = None  # further: ascending, descending
    by_position: Annotated[tuple[Kelvins, ...], Field(min_length=2)] | None = None  # further: equal parts of a scan

    @property
    def effect(self) -> tuple[object, ...] | None:
        """What of it changes values, if anything."""
        parts = self.correction, self.by_node, self.by_position
        return parts if any(parts) else None


class Corrections(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["rainlib sensor corrections 1"]
    reference: str | None = None
    simulated: bool = False
    platforms: dict[str, dict[Month, dict[str, Correction]]]

    @model_validator(mode="after")
    def _known_names(self) -> "Corrections":
        for name, months in self.platforms.items():
            if name not in PLATFORMS:
                raise ValueError(f"unknown platform {name!r}")
            if unknown := {channel for one in months.values() for channel in one} - set(
                PLATFORMS[name].instrument.channel_names
            ):
                raise ValueError(f"{name} has no channel {min(unknown)!r}")
        return self


def parse_corrections(content: bytes) -> Corrections:
    try:
        return Corrections.model_validate_json(content.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        problem = error.errors()[0]
        cause = ": ".join(filter(None, [".".join(map(str, problem["loc"])), problem["msg"]]))
        raise ValueError(f"not a file from `rainlib calibrate sensors` ({cause})") from None


def corrections_for(settings: Settings, platform: str | None, time: np.datetime64) -> dict[str, Correction]:
    """By channel, those that change anything. A month that the file lacks has those of the latest month before it."""
    if settings.calibration.corrections is None:
        return {}
    months = settings.calibration.corrections.value.platforms.get(platform, {})
    month = max((name for name in months if name <= str(time.astype("datetime64[M]"))), default=None)
    return {name: one for name, one in sorted(months.get(month, {}).items()) if one.effect}


def corrected(swath: xr.Dataset, settings: Settings) -> xr.Dataset:
    """The swath of one window with its platform's corrections. It is the same object if there are none."""
    time, instrument = swath["scan_time"].values, instrument_of(swath)
    known = time[~np.isnat(time)]
    if not known.size or not (corrections := corrections_for(settings, swath.attrs.get("platform"), known[0])):
        return swath
    tb, warm_k = swath["tb"].values.copy(), settings.calibration.warm_k
    node = node_of(swath["lat"].values, segments(time, instrument))[:, None]
    place = (np.arange(tb.shape[1]) + 0.5) / instrument.pixels
    whole_scans = tb.shape[1] == instrument.pixels  # in a table or a cut swath, node and position are unknown
    for name, one in corrections.items():
        plane, parts = tb[..., instrument.channel_names.index(name)], one.by_position or (0.0,)
        along = np.interp(place, (np.arange(len(parts)) + 0.5) / len(parts), parts)
        change = one.correction + whole_scans * (np.array(one.by_node or (0.0, 0.0))[node] + along)
        if warm_k and one.clear_k and warm_k - one.clear_k > LEAST_TAPER_K:
            change = change * np.clip((warm_k - plane) / (warm_k - one.clear_k), 0, 1)
        plane += change
    return swath.assign(tb=swath["tb"].copy(data=tb))
