"""The headers and datasets of a PPS Level-1 file, checked and with fill as NaN."""

import h5py
import numpy as np

from rainlib.errors import InputError
from rainlib.readers import limits, physical
from rainlib.readers.collocate import Scans
from rainlib.readers.pps.inflate import read_whole
from rainlib.readers.pps.layout import Group
from rainlib.readers.scan_clock import calendar_times
from rainlib.sensors import Instrument

TIME_FIELDS = {
    "Year": (1970, 2200),
    "Month": (1, 12),
    "DayOfMonth": (1, 31),
    "Hour": (0, 23),
    "Minute": (0, 59),
    "Second": (0, 60),  # 60 in a leap second
    "MilliSecond": (0, 999),
}
STRAY_TIME = np.timedelta64(1, "D")  # a scan this far from the granule's median has a corrupt time
MAX_WINDOWS = 4  # a group with more scans than this many windows is refused before it is read; an orbit is under 1.2
FILL = -9999.9  # of positions
GEOLOCATION_ERRORS = (-3, -6)  # values of Quality


def read_header(node: h5py.Group, attribute: str) -> dict[str, str]:
    """The ``Key=Value;`` entries of an attribute; none if it is absent."""
    value = node.attrs.get(attribute, "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return parse_header(value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value))


def parse_header(text: str) -> dict[str, str]:
    entries = (entry.partition("=") for entry in text.split(";"))
    return {key.strip(): content.strip() for key, equals, content in entries if equals}


def scan_times(fields: np.ndarray) -> np.ndarray:
    """The times of scans from a row for each of ``TIME_FIELDS``; NaT where invalid."""
    low, high = np.array(list(TIME_FIELDS.values())).T[..., None]
    valid = ((fields >= low) & (fields <= high)).all(axis=0)
    year, month, day, hour, minute, second, millisecond = np.where(valid, fields, low).astype(np.int64)
    time = calendar_times(year, month, day, ((hour * 60 + minute) * 60 + second) * 1000 + millisecond)
    return without_strays(time, valid & ~np.isnat(time))


def without_strays(time: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """NaT where a time is not valid, or far from the others."""
    if valid.any():
        valid = valid & (abs(time - np.sort(time[valid])[valid.sum() // 2]) < STRAY_TIME)
    return np.where(valid, time, np.datetime64("NaT", "ms")).astype("datetime64[ns]")


def own_scans(header: dict[str, str], scans: int) -> np.ndarray:
    """False for the scans copied from the orbits before and after. A cut file may have lost the later ones."""
    counts = (header.get(f"NumberScans{key}", "") for key in ("BeforeGranule", "Granule", "AfterGranule"))
    before, own, after = (int(count) if count.isdecimal() else 0 for count in counts)
    index = np.arange(scans)
    is_cut = own and index.size < before + own
    return (index >= before) & (index < index.size - (0 if is_cut else after))


def check_scan_shape(name: str, path: str, shape: tuple[int, ...], instrument: Instrument, pixel_factor: int) -> None:
    """Refuse an array that is not of scans and pixels, or has more of either than the instrument gives."""
    width, length = instrument.pixels * pixel_factor, MAX_WINDOWS * instrument.scans_per_window
    if len(shape) != 2 or (shape[0] and not shape[1]):
        raise InputError(name, f"{path} has shape {shape}, not (scans, pixels)")
    if shape[1] > width:
        raise InputError(name, f"{path} has {shape[1]} pixels in a scan, but {instrument.title} has {width}")
    if shape[0] > length:
        raise InputError(name, f"{path} has {shape[0]} scans; the limit for {instrument.title} is {length}")


class GroupReader:
    """One group of a file. It leaves out overlap scans and scans without a valid time."""

    def __init__(self, file: h5py.File, name: str, group: Group, instrument: Instrument) -> None:
        if group.name not in file:
            raise InputError(name, f"the group {group.name} is missing")
        self._node, self._name, self._group = file[group.name], name, group
        self._shape = self._checked_shape(instrument)
        time = self._scan_times()
        valid = ~np.isnat(time) & self._is_own_scan()
        self._kept = slice(None) if valid.all() else valid
        self.time = time[self._kept]
        self.stored_scans = self._shape[0]

    def scans(self, product: str) -> Scans:
        """Positions and brightness temperatures, NaN where fill, impossible or flagged."""
        tb = self._read("Tc" if product == "1C" else "Tb", (*self._shape, len(self._group.channels)))
        tb = physical.within(tb, physical.TB_K)
        lat = self._read("Latitude", self._shape)
        if product == "1C":
            quality = self._read("Quality", self._shape)
            bad = quality < 0  # positive values are warnings
            if bad.any():
                lat = np.where(np.isin(quality, GEOLOCATION_ERRORS), np.nan, lat)
        else:
            bad = self._read("scanStatus/dataQuality", self._shape[:1])[:, None] != 0
        lat, lon = physical.positions(lat, self._read("Longitude", self._shape))
        tb[np.nonzero(bad | np.isnan(lat))] = np.nan
        return Scans(self.time, lat, lon, tb)

    def check_positions(self) -> None:
        """For a group without one usable position: fill is an outage, and anything else is damage."""
        lat, lon = self._read("Latitude", self._shape), self._read("Longitude", self._shape)
        is_fill = (abs(lat - FILL) < 1) | (abs(lon - FILL) < 1)
        if not is_fill.all() and np.isnan(physical.positions(lat, lon)[0]).all():
            raise InputError(self._name, f"every position in {self._group.name} is impossible")

    def incidence_angle(self) -> np.ndarray:
        """Unsigned. Only TMI's 10 GHz group, which is never the swath's sampling, has more than one per pixel."""
        shape = self._shape if self._dataset("incidenceAngle").ndim == 2 else (*self._shape, 1)
        return physical.incidence(self._read("incidenceAngle", shape).reshape(len(self.time), self._shape[1]))

    def _refusal(self, path: str, reason: str) -> InputError:
        return InputError(self._name, f"{self._group.name}/{path} {reason}")

    def _dataset(self, path: str) -> h5py.Dataset:
        if path not in self._node:
            raise self._refusal(path, "is missing")
        dataset = self._node[path]
        if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf":
            raise self._refusal(path, "is not an array of numbers")
        if dataset.external or dataset.is_virtual:
            raise self._refusal(path, "keeps its values in another file")
        limits.check_shape(self._name, f"a chunk of {self._group.name}/{path}", dataset.chunks or ())
        return dataset

    def _checked_shape(self, instrument: Instrument) -> tuple[int, int]:
        shape = self._dataset("Latitude").shape
        check_scan_shape(self._name, f"{self._group.name}/Latitude", shape, instrument, self._group.pixel_factor)
        return shape

    def _read_all(self, path: str, shape: tuple[int, ...]) -> np.ndarray:
        dataset = self._dataset(path)
        if dataset.shape != shape:
            raise self._refusal(path, f"has shape {dataset.shape}, not {shape}")
        return read_whole(dataset)

    def _read(self, path: str, shape: tuple[int, ...]) -> np.ndarray:
        return self._read_all(path, shape)[self._kept]

    def _scan_times(self) -> np.ndarray:
        fields = np.array([self._read_all(f"ScanTime/{field}", self._shape[:1]) for field in TIME_FIELDS])
        return scan_times(fields)

    def _is_own_scan(self) -> np.ndarray:
        header = read_header(self._node, f"{self._group.name}_SwathHeader") or read_header(self._node, "SwathHeader")
        return own_scans(header, self._shape[0])
