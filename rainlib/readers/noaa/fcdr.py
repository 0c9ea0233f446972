"""The NOAA AMSU-A swath FCDR in netCDF-4: a companion of the AMSU-B or MHS on the same satellite."""

from dataclasses import replace
from typing import BinaryIO

import h5py
import numpy as np
import xarray as xr

from rainlib.errors import InputError
from rainlib.readers import hdf5, physical
from rainlib.readers.identity import Identity, identity_of
from rainlib.readers.names import FCDR_PRODUCT, fcdr_platform, parse_name
from rainlib.readers.sounder_swath import AMSUA_CHANNELS, AMSUA_PIXELS, in_period, sounder_swath

TITLE = "the NOAA AMSU-A FCDR in netCDF-4"
DATA, GEOLOCATION = "Data_Fields", "Geolocation_Time_Fields"
TB_PREFIX = "fcdr_brightness_temperature"
EPOCH = np.datetime64("1998-01-01", "ms")
LATEST_S = 200 * 365 * 86_400  # after the epoch
MAX_SCANS = 20_000  # a larger file is refused before it is read; an orbit has about 860, a day 10,800
FLAGGED_CHANNELS = 4  # 23.8, 31.4, 50.3 and 89 GHz
UNUSABLE = 0b1111_1000  # do not use; error of calibration, time, location or range. The moon's bit is a warning.

recognises = hdf5.recognises  # netCDF-4 is HDF5


def identify(file: BinaryIO, name: str) -> Identity | None:
    with h5py.File(file, "r") as hdf:
        if not _is_fcdr(hdf, name):
            return None
        time = _scan_times(hdf, name)
        return _identity(hdf, name, time[in_period(time, name)])


def read(file: BinaryIO, name: str) -> xr.Dataset | None:
    """The variables that end in ``a2`` are those of the module that measures 23.8 and 31.4 GHz."""
    with h5py.File(file, "r") as hdf:
        if not _is_fcdr(hdf, name):
            return None
        time = _scan_times(hdf, name)
        kept = np.flatnonzero(in_period(time, name))
        kept = kept[np.argsort(time[kept], kind="stable")]

        def field(path: str, width: int = AMSUA_PIXELS) -> np.ndarray:
            return _values(hdf, name, path, (time.size, width))[kept]

        lat, lon = physical.positions(field(f"{GEOLOCATION}/latitude_a2"), field(f"{GEOLOCATION}/longitude_a2"))
        angle = physical.incidence(field(f"{DATA}/earth_angle_of_incidence_a2"))
        flags = np.nan_to_num(field(f"{DATA}/flag_brightness_temperature", FLAGGED_CHANNELS)).astype(np.int64)
        channels = {key: physical.within(field(f"{DATA}/{TB_PREFIX}_{key}"), physical.TB_K) for key in AMSUA_CHANNELS}
        identity = _identity(hdf, name, time[kept])
    for index, tb in enumerate(channels.values()):
        tb[np.isnan(lat) | (flags[:, [index]] & UNUSABLE != 0)] = np.nan
    swath = sounder_swath(name, identity, channels, time[kept], (lat, lon, angle))
    return swath.assign_attrs(simulated=int(identity.simulated))


def _is_fcdr(hdf: h5py.File, name: str) -> bool:
    group = hdf.get(DATA)
    fields = [key for key in group if key.startswith(TB_PREFIX)] if isinstance(group, h5py.Group) else []
    if fields and not any(key.endswith(AMSUA_CHANNELS) for key in fields):
        raise InputError(name, "it is an FCDR without 23.8 and 31.4 GHz; only that of AMSU-A is read")
    return bool(fields)


def _identity(hdf: h5py.File, name: str, time: np.ndarray) -> Identity:
    """The satellite is that of the ``platform`` attribute, or else of the file's present or original name."""
    named = parse_name(name) or parse_name(hdf5.read_text(hdf, "id"))
    platform = fcdr_platform(hdf5.read_text(hdf, "platform")) or (named and named.platform)
    if not platform:
        raise InputError(name, "neither its name nor its 'platform' attribute gives a satellite with AMSU-B or MHS")
    version = named.version if named else hdf5.read_text(hdf, "product_version")
    return replace(
        identity_of(platform, time, FCDR_PRODUCT, version), simulated=hdf5.read_text(hdf, "Simulated") == "YES"
    )


def _scan_times(hdf: h5py.File, name: str) -> np.ndarray:
    path = f"{GEOLOCATION}/scan_time_since98"
    scans = hdf5.checked_dataset(hdf, name, path).size
    if scans > MAX_SCANS:
        raise InputError(name, f"it has {scans} scans; the limit for AMSU-A is {MAX_SCANS}")
    seconds = _values(hdf, name, path, (scans,))
    valid = (seconds > 0) & (seconds < LATEST_S)  # the fill is 0
    time = EPOCH + np.rint(np.where(valid, seconds, 0) * 1000).astype(np.int64)
    return np.where(valid, time, np.datetime64("NaT", "ms"))


def _values(hdf: h5py.File, name: str, path: str, shape: tuple[int, ...]) -> np.ndarray:
    """Unpacked, with NaN for the variable's own fill value."""
    variable = hdf5.checked_dataset(hdf, name, path, shape)
    stored, attrs = hdf5.read_whole(variable), variable.attrs
    values = np.where(stored == attrs.get("_FillValue", np.nan), np.nan, stored.astype(float))
    return values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
