"""How a product variable is described, whichever store or file it ends up in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from typing import Any

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Variable:
    """A variable's type and CF attributes. ``fill`` is its value where nothing was observed."""

    long_name: str
    units: str | None = None
    dtype: str = "float32"
    fill: float | int = np.nan
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def attrs(self) -> dict[str, Any]:
        return {"long_name": self.long_name, **({"units": self.units} if self.units else {}), **self.extra}


def flag_attrs(flags: type[IntEnum] | type[IntFlag]) -> dict[str, Any]:
    """CF attributes of a set of bits (``IntFlag``) or of classes (``IntEnum``)."""
    members = flags.__members__
    key = "flag_masks" if issubclass(flags, IntFlag) else "flag_values"
    return {key: [int(member) for member in members.values()], "flag_meanings": " ".join(members).lower()}


def prepare_for_netcdf(dataset: xr.Dataset) -> None:
    """Add what CF asks of netCDF and Zarr's JSON cannot say: flags of their variable's type, and axes with no fill."""
    for name, variable in dataset.variables.items():
        for key in variable.attrs.keys() & {"flag_masks", "flag_values"}:
            variable.attrs[key] = np.array(variable.attrs[key], variable.encoding.get("dtype", variable.dtype))
        if name in dataset.dims and variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = None
