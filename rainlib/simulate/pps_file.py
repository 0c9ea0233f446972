"""A simulated granule as the bytes of a PPS Level-1C file, version 7."""

import io

import h5py
import numpy as np
import pandas as pd
from isal import isal_zlib

from rainlib.readers.pps.layout import LAYOUTS, Group
from rainlib.simulate import pps_header
from rainlib.simulate.granule import Granule
from rainlib.simulate.orbit import DAY_S, Orbit, seconds_of
from rainlib.simulate.scan import Pattern, Pointing, feed_of, project, scan_pattern

CHUNK_SCANS = 32  # by the full width, with gzip and no shuffle, as in PPS's radar files
GZIP_LEVEL = 1  # noisy floats shrink little further at higher levels
FILL = {"f4": -9999.9, "f8": -9999.9, "i2": -9999, "i1": -99}
SIGNED_INCIDENCE = {"mhs"}  # negative in the first half of a scan
ANGLE_PER_CHANNEL = {("tmi", "S1")}  # other groups have one incidence angle for all their channels
AMSR_LOW_GROUPS = {(name, f"S{n}") for name in ("amsre", "amsr2") for n in range(1, 5)}
NIGHT = -88  # the glint angle of PPS files where the sun is below the horizon
LARGEST_GLINT_DEG = 127  # that one byte holds
_J2000 = np.datetime64("2000-01-01T12:00")

_SCAN, _PLANE, _ANGLES = ("nscan",), ("nscan", "npixel"), ("nscan", "npixel", "nchUIA")
DATASETS = {  # type, dimensions and units
    "Tc": ("f4", (*_PLANE, "nchannel"), "K"),
    "Latitude": ("f4", _PLANE, "degrees"),
    "Longitude": ("f4", _PLANE, "degrees"),
    "Quality": ("i1", _PLANE, None),
    "incidenceAngle": ("f4", _ANGLES, "degrees"),
    "incidenceAngleIndex": ("i1", ("nscan", "nchannel"), None),
    "sunGlintAngle": ("i1", _ANGLES, "degrees"),
    "sunLocalTime": ("f4", _PLANE, "hours"),
    "ScanTime/Year": ("i2", _SCAN, "years"),
    "ScanTime/Month": ("i1", _SCAN, "months"),
    "ScanTime/DayOfMonth": ("i1", _SCAN, "days"),
    "ScanTime/DayOfYear": ("i2", _SCAN, "days"),
    "ScanTime/Hour": ("i1", _SCAN, "hours"),
    "ScanTime/Minute": ("i1", _SCAN, "minutes"),
    "ScanTime/Second": ("i1", _SCAN, "s"),
    "ScanTime/MilliSecond": ("i2", _SCAN, "ms"),
    "ScanTime/SecondOfDay": ("f8", _SCAN, "s"),
    "SCstatus/SClatitude": ("f4", _SCAN, "degrees"),
    "SCstatus/SClongitude": ("f4", _SCAN, "degrees"),
    "SCstatus/SCaltitude": ("f4", _SCAN, "km"),
    "SCstatus/SCorientation": ("i2", _SCAN, "degrees"),
    "SCstatus/FractionalGranuleNumber": ("f8", _SCAN, None),
}


def encode_granule(granule: Granule) -> bytes:
    buffer, groups = io.BytesIO(), LAYOUTS[granule.orbit.platform.instrument.name]
    with h5py.File(buffer, "w") as file:
        file.attrs.update(pps_header.file_attributes(granule))
        for group, pointing, tb in zip(groups, granule.pointings, granule.tb, strict=True):
            _write_group(file.create_group(group.name), granule.orbit, group, pointing, tb)
    return buffer.getvalue()


def _write_group(node: h5py.Group, orbit: Orbit, group: Group, pointing: Pointing, tb: np.ndarray) -> None:
    instrument = orbit.platform.instrument
    arrays = {"Tc": _with_fill(group, tb), "Quality": np.zeros(pointing.lat.shape, np.int8)}
    arrays |= (
        _geometry(orbit, group, pointing) | _scan_time(pointing.scan_time) | _spacecraft(orbit, pointing.scan_time)
    )
    for path, values in arrays.items():
        _write_dataset(node, path, values, suffix=group.name[1:])
    if (instrument.name, group.name) in AMSR_LOW_GROUPS:
        _respell_as_amsr(node, suffix=group.name[1:])
    node["Tc"].attrs["LongName"] = np.bytes_(pps_header.describe_channels(instrument, group))
    index = ",".join(map(str, arrays["incidenceAngleIndex"][0]))
    node.attrs[f"{group.name}_IncidenceAngleIndex"] = pps_header.entries({"IncidenceAngleIndex": index})
    node.attrs[f"{group.name}_SwathHeader"] = pps_header.swath_header(instrument, *pointing.lat.shape)


def _respell_as_amsr(node: h5py.Group, suffix: str) -> None:
    """In real files these groups spell the unit of position differently, and share the first one's axis of angles."""
    for path in ("Latitude", "Longitude"):
        node[path].attrs.update(dict.fromkeys(("Units", "units"), np.bytes_("degree")))
    for path in ("incidenceAngle", "sunGlintAngle"):
        node[path].attrs["DimensionNames"] = np.bytes_(f"nscan{suffix},npixel{suffix},nchUIA1")


def _with_fill(group: Group, tb: np.ndarray) -> np.ndarray:
    """All of the group's channels, with fill for those that rainlib does not model."""
    if all(group.channels):
        return tb
    values = np.full((*tb.shape[:2], len(group.channels)), FILL["f4"], np.float32)
    values[..., [channel is not None for channel in group.channels]] = tb
    return values


def _geometry(orbit: Orbit, group: Group, pointing: Pointing) -> dict[str, np.ndarray]:
    instrument, (scans, pixels) = orbit.platform.instrument, pointing.lat.shape
    angles = len(group.channels) if (instrument.name, group.name) in ANGLE_PER_CHANNEL else 1
    incidence = pointing.incidence_deg
    if instrument.name in SIGNED_INCIDENCE:
        incidence = np.where(np.arange(pixels) < pixels // 2, -incidence, incidence)
    glint = glint_angle(orbit, scan_pattern(orbit, feed_of(instrument, group)), pointing.scan_time)
    return {
        "Latitude": pointing.lat,
        "Longitude": pointing.lon,
        "incidenceAngle": np.broadcast_to(incidence[..., None], (scans, pixels, angles)),
        "incidenceAngleIndex": np.tile(1 + np.arange(len(group.channels)) % angles, (scans, 1)),
        "sunGlintAngle": np.broadcast_to(glint[..., None], (scans, pixels, angles)),
        "sunLocalTime": local_time(pointing.scan_time, pointing.lon),
    }


def _scan_time(time: np.ndarray) -> dict[str, np.ndarray]:
    clock = pd.DatetimeIndex(time)
    fields = {
        "Year": clock.year,
        "Month": clock.month,
        "DayOfMonth": clock.day,
        "DayOfYear": clock.day_of_year,
        "Hour": clock.hour,
        "Minute": clock.minute,
        "Second": clock.second,
        "MilliSecond": clock.microsecond // 1000,
        "SecondOfDay": (time - time.astype("datetime64[D]")) / np.timedelta64(1, "s"),
    }
    return {f"ScanTime/{name}": np.asarray(values) for name, values in fields.items()}


def _spacecraft(orbit: Orbit, time: np.ndarray) -> dict[str, np.ndarray]:
    lat, lon = orbit.track(time)
    fields = {
        "SClatitude": lat,
        "SClongitude": lon,
        "SCaltitude": np.full(time.shape, orbit.platform.altitude_km),
        "SCorientation": np.zeros(time.shape),
        "FractionalGranuleNumber": orbit.revolutions(time),
    }
    return {f"SCstatus/{name}": values for name, values in fields.items()}


def _write_dataset(node: h5py.Group, path: str, values: np.ndarray, suffix: str) -> None:
    """Chunks are deflated here, because ISA-L does it several times as fast as HDF5's own zlib."""
    code, dimensions, units = DATASETS[path]
    values, fill = values.astype(code, copy=False), np.dtype(code).type(FILL[code])
    chunk = np.empty((min(CHUNK_SCANS, len(values)), *values.shape[1:]), code)
    dataset = node.create_dataset(
        path, values.shape, code, chunks=chunk.shape, compression="gzip", compression_opts=GZIP_LEVEL, fillvalue=fill
    )
    for start in range(0, len(values), len(chunk)):
        part = values[start : start + len(chunk)]
        chunk[: len(part)], chunk[len(part) :] = part, fill
        dataset.id.write_direct_chunk((start, 0, 0)[: chunk.ndim], isal_zlib.compress(chunk.tobytes(), GZIP_LEVEL))
    texts = {"CodeMissingValue": str(FILL[code]), "DimensionNames": ",".join(name + suffix for name in dimensions)}
    texts |= {"Units": units, "units": units} if units else {}
    dataset.attrs.update({key: np.bytes_(text) for key, text in texts.items()}, _FillValue=fill)


def subsolar_point(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude in radians, by the Astronomical Almanac's formulas of low precision (0.01 degrees)."""
    days = (seconds_of(time) - seconds_of(_J2000)) / DAY_S
    mean, anomaly = np.radians(280.460 + 0.9856474 * days), np.radians(357.528 + 0.9856003 * days)
    ecliptic = mean + np.radians(1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    return np.arcsin(np.sin(obliquity) * np.sin(ecliptic)), (right_ascension - mean - 2 * np.pi * days) % (2 * np.pi)


def local_time(time: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Apparent solar time in hours at (scan, pixel) longitudes."""
    greenwich = (12 - np.degrees(subsolar_point(time)[1]) / 15).astype(np.float32)
    hours = greenwich[:, None] + lon / 15
    return hours - 24 * np.floor(hours / 24)


def glint_angle(orbit: Orbit, pattern: Pattern, time: np.ndarray) -> np.ndarray:
    """Whole degrees between the sun and the line of sight mirrored in the sea, on (scan, pixel)."""
    lat, lon = subsolar_point(time)
    sun = (orbit.frame(time) * [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]).sum(axis=1)
    angle = np.rint(np.degrees(np.arccos(project(sun, pattern.mirrored).clip(-1, 1))))
    return np.where(project(sun, pattern.place) < 0, NIGHT, np.minimum(angle, LARGEST_GLINT_DEG)).astype(np.int8)
