"""Files of rain to validate against: PPS radar, combined and GPROF granules, and the simulator's truth."""

import io
import re
from typing import NamedTuple

import h5py
import numpy as np
import xarray as xr

from rainlib.errors import InputError
from rainlib.readers import hdf5, limits, physical
from rainlib.readers.isolation import isolated
from rainlib.readers.names import DAY_SECONDS, is_not_granule, parse_name
from rainlib.readers.pps.file import GroupReader, read_header
from rainlib.readers.pps.layout import Group
from rainlib.readers.pps.level1 import platform_name
from rainlib.swath import PIXEL_DIMS

RAIN_MM_H: physical.Range = (0.0, 3000.0)  # ours: ten times the radars' own ceiling
MOST_SAMPLES = 10**7  # ours: five times the largest granule, GPROF of AMSR2


class Kind(NamedTuple):
    """A product that can be a reference."""

    title: str
    is_radar: bool  # otherwise it lies on the pixels of its own radiometer
    file_name: str  # the pattern of a name up to its date; it captures the platform or satellite
    variable: str
    groups: tuple[str, ...] = ()  # the first that a file has is read


KINDS = {
    "radar": Kind(
        "2A radar", True, r"2A\.(\w+)\.(?:PR|DPR|Ku|Ka)\.V[^.]+", "SLV/precipRateNearSurface", ("FS", "NS", "MS")
    ),
    "combined": Kind(
        "2B combined radar and radiometer",
        True,
        r"2B\.(\w+)\.\w+\.CORRA[^.]*",
        "nearSurfPrecipTotRate",
        ("KuGMI", "KuTMI"),
    ),
    "gprof": Kind("2A GPROF", False, r"2A(?:-CLIM)?\.(\w+\.\w+)\.GPROF[^.]*", "surfacePrecipitation", ("S1",)),
    "truth": Kind("the simulator's truth", False, r"truth\.(\w+)", "rain_rate"),
}
_STAMP = r"\.(\d{4})(\d\d)(\d\d)-S(\d\d)(\d\d)(\d\d)-E(\d\d)(\d\d)(\d\d)\..*(?:HDF5|H5|NC4?)"
_REFUSAL = "it is not a granule of PPS 2A radar, 2B combined or 2A GPROF, nor the simulator's truth"


class Label(NamedTuple):
    """What a reference file's name says. Versions and copies of one granule have the same label, but for the end."""

    kind: str
    source: str
    start: np.datetime64
    end: np.datetime64


def label_of(name: str) -> Label | None:
    for key, kind in KINDS.items():
        if found := re.fullmatch(kind.file_name + _STAMP, name, re.IGNORECASE | re.ASCII):
            try:
                start, end = (
                    np.datetime64(found.expand(rf"\2-\3-\4T{clock}")) for clock in (r"\5:\6:\7", r"\8:\9:\10")
                )
            except ValueError:
                return None
            length = (end - start) % np.timedelta64(DAY_SECONDS, "s") + np.timedelta64(1, "s")
            return Label(key, found[1].lower(), start, start + length)
    return None


def may_be_reference(name: str) -> bool:
    """False if the name alone shows that the file is something else."""
    return label_of(name) is not None or not (parse_name(name) or is_not_granule(name))


def read_reference(content: bytes, name: str) -> xr.Dataset:
    """``rain_rate``, ``lat`` and ``lon`` on (scan, pixel), NaN where fill or flagged, and ``scan_time``.

    The simulator's truth may have ``frozen_fraction`` too.
    The content decides the attribute ``kind``, a key of ``KINDS``. The others are ``platform`` and ``simulated``.
    """
    if not hdf5.recognises(content):
        raise InputError(name, _REFUSAL)
    return isolated(name, len(content), _read, content, name)


def _read(content: bytes, name: str) -> xr.Dataset:
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            if not _is_truth(file):
                return _read_pps(file, name)
            paths = ["rain_rate", "lat", "lon", "scan_time", *({"frozen_fraction"} & set(file))]
            for path in paths:
                limits.check_shape(name, path, (dataset := hdf5.checked_dataset(file, name, path)).shape)
                hdf5.check_streams(dataset)
        truth = xr.load_dataset(io.BytesIO(content), engine="h5netcdf")[paths]
        return truth.assign_attrs(kind="truth", platform=str(truth.attrs["platform"]))
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(name, f"it is damaged or incomplete ({error})") from error


def _is_truth(file: h5py.File) -> bool:
    """A retrieval from simulated granules has the same names, and its settings besides."""
    return "rain_rate" in file and "simulated" in file.attrs and "rainlib_settings" not in file.attrs


def _read_pps(file: h5py.File, name: str) -> xr.Dataset:
    header = read_header(file, "FileHeader")
    attrs = {"platform": platform_name(header), "simulated": int(header.get("Simulated") == "YES")}
    for key, kind in KINDS.items():
        for group in kind.groups:
            if f"{group}/{kind.variable}" in file:
                return _RainGroup(file, name, group).rain(kind.variable).assign_attrs(attrs, kind=key)
    raise InputError(name, _REFUSAL)


class _RainGroup(GroupReader):
    """A Level-2 group. It has the times and positions of Level 1, on a sampling of its own."""

    def __init__(self, file: h5py.File, name: str, group: str) -> None:
        self._file, self._name, self._group = file, name, Group(group, ())
        self._shape = self._dataset("Latitude").shape
        if len(self._shape) != 2 or self._shape[0] * self._shape[1] > MOST_SAMPLES:
            raise InputError(name, f"{group}/Latitude has shape {self._shape}, not that of a granule")
        self._choose_scans()

    def rain(self, variable: str) -> xr.Dataset:
        rain = physical.within(self._read(variable, self._shape), RAIN_MM_H)
        for flag, shape in (("scanStatus/dataQuality", self._shape[:1]), ("pixelStatus", self._shape)):
            if flag in self._file[self._group.name]:
                rain[self._read(flag, shape) != 0] = np.nan
        lat, lon = physical.positions(self._read("Latitude", self._shape), self._read("Longitude", self._shape))
        coords = {"lat": (PIXEL_DIMS, lat), "lon": (PIXEL_DIMS, lon), "scan_time": ("scan", self.time)}
        return xr.Dataset({"rain_rate": (PIXEL_DIMS, rain)}, coords)
