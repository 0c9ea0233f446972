"""A simulated granule's AMSU-A scans as a file in the layout of NOAA's swath FCDR."""

import io

import h5py
import numpy as np

from rainlib.readers.noaa.fcdr import DATA, EPOCH, FLAGGED_CHANNELS, GEOLOCATION, TB_PREFIX
from rainlib.simulate.granule import Granule
from rainlib.simulate.scan import Pointing

VERSION = "V00R01"
FILL = np.float32(-999)
CHANNELS = ("23", "31", "50", "89")
MODULES = ("a1_1", "a1_2", "a2")  # the antennas of 89 GHz, of 50.3 GHz, and of 23.8 and 31.4 GHz
METOP_CODES = {"metopa": "M02", "metopb": "M01", "metopc": "M03"}
END_OF_NAMES = np.datetime64("2098-01-01")  # a name's two-digit year counts from 1998
PLANE = ("nscan", "npixel")
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."  # netCDF-4's own mark

Variable = tuple[tuple[str, ...], np.ndarray, str]  # dimensions, values and units


def companion_file(granule: Granule) -> tuple[str, bytes] | None:
    """Name and content; None if the platform has no AMSU-A, or the format cannot express the date."""
    if granule.companion is None:
        return None
    pointing, tb = granule.companion
    if pointing.scan_time[0] <= EPOCH or pointing.scan_time[-1] >= END_OF_NAMES:
        return None
    satellite = granule.orbit.platform.satellite
    code = METOP_CODES.get(satellite) or satellite.replace("noaa", "N")
    first, last = pointing.scan_time[[0, -1]].astype("datetime64[s]").tolist()
    name = f"CICS_{VERSION}_AMSUA_FCDR_{code}_D{first:%y%j.S%H%M}.E{last:%H%M}_B{granule.number:07d}.nc"
    attrs = {"id": name, "platform": code, "sensor": "AMSU-A", "product_version": VERSION, "Simulated": "YES"}
    return name, _encode(pointing, tb, attrs)


def _encode(pointing: Pointing, tb: np.ndarray, attrs: dict[str, str]) -> bytes:
    """netCDF-4 by way of h5py, which is much quicker than h5netcdf."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update({key: np.bytes_(text) for key, text in attrs.items()})
        for dim, size in {"nscan": tb.shape[0], "npixel": tb.shape[1], "nchan": FLAGGED_CHANNELS}.items():
            file.create_dataset(dim, (size,), "f4").make_scale(f"{BARE_DIMENSION}{size:10d}")
        for path, (dims, values, units) in _variables(pointing, tb).items():
            variable = file.create_dataset(path, data=values, compression="gzip", compression_opts=1, shuffle=True)
            variable.attrs.update({"units": np.bytes_(units)} | ({"_FillValue": [FILL]} if dims == PLANE else {}))
            for axis, dim in zip(variable.dims, dims, strict=True):
                axis.attach_scale(file[dim])
    return buffer.getvalue()


def _variables(pointing: Pointing, tb: np.ndarray) -> dict[str, Variable]:
    """All three antennas look at the same places, and the channels that rainlib does not use are fill."""
    seconds = (pointing.scan_time - EPOCH) / np.timedelta64(1, "s")
    flags = np.zeros((len(seconds), FLAGGED_CHANNELS), np.uint8)
    variables: dict[str, Variable] = {
        f"{GEOLOCATION}/scan_time_since98": (("nscan",), seconds, "seconds since 1998-01-01 00:00:00"),
        f"{DATA}/flag_brightness_temperature": (("nscan", "nchan"), flags, "1"),
    }
    for name in CHANNELS:
        values = tb[..., pointing.channels.index(name)] if name in pointing.channels else np.full(tb.shape[:2], FILL)
        variables[f"{DATA}/{TB_PREFIX}_{name}"] = PLANE, values, "kelvin"
    for module in MODULES:
        variables[f"{GEOLOCATION}/latitude_{module}"] = PLANE, pointing.lat, "degrees_north"
        variables[f"{GEOLOCATION}/longitude_{module}"] = PLANE, pointing.lon, "degrees_east"
        variables[f"{DATA}/earth_angle_of_incidence_{module}"] = PLANE, pointing.incidence_deg, "degree"
    return variables
