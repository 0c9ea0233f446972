"""A database of profiles, its netCDF file, and its form for the search."""

import io
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from rainlib.retrieval.gprof import search
from rainlib.retrieval.gprof.signals import CHANNELS, signals
from rainlib.sensors import Instrument, get_instrument

PATHS = ("rain_water_path", "cloud_water_path", "ice_water_path")
OPTIONAL = ("convective_rate", *PATHS)
RAINING_MM_H = 0.05  # the least footprint mean in the radar matchups
# Unit, least and greatest value of each variable of the file.
VARIABLES = {
    "tb": ("K", 20, 350),
    "tb_clear": ("K", 20, 350),
    "freezing_level": ("km", 0, 10),
    "prior": ("1", 0, 1e30),
    "rain_rate": ("mm h-1", 0, 500),
    "convective_rate": ("mm h-1", 0, 500),
    **dict.fromkeys(PATHS, ("kg m-2", 0, 200)),
}
RATE, SQUARE, WET, CONVECTIVE, FIRST_PATH = range(5)  # columns of the moments


def compared_channels(instrument: Instrument) -> list[str]:
    return [name for name in CHANNELS if name in instrument.channel_names]


@dataclass(frozen=True, eq=False)
class Database:
    """Profiles as one instrument sees them. ``profiles`` holds ``VARIABLES``, with kelvins on (CHANNELS, profile)."""

    instrument: Instrument
    profiles: dict[str, np.ndarray]

    @property
    def points(self) -> np.ndarray:
        """(profile, signal). A band that the instrument lacks is 0; no pixel is compared in it."""
        return np.nan_to_num(signals(self.profiles["tb"], self.profiles["tb_clear"], self.profiles["freezing_level"]))

    @property
    def moments(self) -> np.ndarray:
        """(profile, moment): what the posterior averages. What the database does not hold is 0."""
        rate = self.profiles["rain_rate"]
        optional = [self.profiles.get(name, 0 * rate) for name in OPTIONAL]
        return np.stack([rate, rate**2, rate >= RAINING_MM_H, *optional, 0 * rate], axis=1)

    @cached_property
    def levels_km(self) -> tuple[float, float]:
        """The lowest and highest freezing level. A pixel beyond them takes the nearer."""
        return float(self.profiles["freezing_level"].min()), float(self.profiles["freezing_level"].max())

    @cached_property
    def index(self) -> search.Index:
        return search.build_index(*search.cluster(self.points, self.profiles["prior"], self.moments))

    def to_dataset(self) -> xr.Dataset:
        dataset = xr.Dataset(coords={"channel": list(CHANNELS)}, attrs={"instrument": self.instrument.name})
        for name, values in self.profiles.items():
            dataset[name] = (("channel", "profile")[-values.ndim :], values, {"units": VARIABLES[name][0]})
        return dataset.sel(channel=compared_channels(self.instrument)).transpose("profile", "channel")


def parse_database(content: bytes) -> Database:
    """The database in a netCDF-4 file, which docs/algorithms/gprof.md describes."""
    if not content.startswith(b"\x89HDF"):
        raise ValueError("not a netCDF-4 file; make one with `rainlib calibrate database`")
    with xr.open_dataset(io.BytesIO(content), engine="h5netcdf") as dataset:
        if "instrument" not in dataset.attrs:
            raise ValueError("not a database of profiles: it has no attribute 'instrument'")
        instrument = get_instrument(str(dataset.attrs["instrument"]))
        if not instrument.is_imager:
            raise ValueError(f"{instrument.name} is a sounder, and GPROF is for imagers")
        names = [name for name in VARIABLES if name in dataset or name not in OPTIONAL]
        profiles = {name: _variable(dataset, name, compared_channels(instrument)) for name in names}
    possible = profiles["prior"] > 0
    if not possible.any():
        raise ValueError("no profile has a prior above 0")
    return Database(instrument, {name: values[..., possible] for name, values in profiles.items()})


def _variable(dataset: xr.Dataset, name: str, channels: list[str]) -> np.ndarray:
    dims = ("channel", "profile") if name.startswith("tb") else ("profile",)
    if name not in dataset or set(dataset[name].dims) != set(dims):
        raise ValueError(f"it needs a variable {name!r} on ({', '.join(dims)})")
    variable = dataset[name].transpose(*dims).astype(float)
    if "channel" in dims:
        if absent := [channel for channel in channels if channel not in variable["channel"].values.tolist()]:
            raise ValueError(f"{name} lacks the channels {', '.join(absent)}")
        variable = variable.sel(channel=channels)
    unit, low, high = VARIABLES[name]
    if not ((variable >= low) & (variable <= high)).all():
        raise ValueError(f"{name} must lie between {low:g} and {high:g} (unit: {unit}), with no value missing")
    return (variable.reindex(channel=list(CHANNELS)) if "channel" in dims else variable).values
