"""The headers and datasets of a PPS Level-1 file, checked and with fill as NaN."""

import h5py
import numpy as np

from rainlib.errors import InputError
from rainlib.readers import hdf5, limits, physical
from rainlib.readers.collocate import Scans
from rainlib.readers.pps.layout import Group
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
    return parse_header(hdf5.read_text(node, attribute))


def parse_header(text: str) -> dict[str, str]:
    entries = (entry.partition("=") for entry in text.split(";"))
    return {key.strip(): content.strip() for key, equals, content in entries if equals}


def scan_times(fields: np.ndarray) -> np.ndarray:
    """The times of scans from a row for each of ``TIME_FIELDS``; NaT where invalid."""
    time = physical.calendar_times(np.trunc(fields), TIME_FIELDS.values())
    return without_strays(time, ~np.isnat(time))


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
        self._file, self._name, self._group = file, name, group
        self._shape = self._dataset("Latitude").shape
        check_scan_shape(name, f"{group.name}/Latitude", self._shape, instrument, group.pixel_factor)
        self.stored_scans = self._shape[0]
        self._choose_scans()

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

    def _choose_scans(self) -> None:
        node = self._file[self._group.name]
        fields = [hdf5.read_whole(self._dataset(f"ScanTime/{field}", self._shape[:1])) for field in TIME_FIELDS]
        time = scan_times(np.array(fields))
        header = read_header(node, f"{self._group.name}_SwathHeader") or read_header(node, "SwathHeader")
        valid = ~np.isnat(time) & own_scans(header, self._shape[0])
        self._kept = slice(None) if valid.all() else valid
        self.time = time[self._kept]
        limits.check_scan_rate(self._name, self.time)

    def _dataset(self, path: str, shape: tuple[int, ...] | None = None) -> h5py.Dataset:
        return hdf5.checked_dataset(self._file, self._name, f"{self._group.name}/{path}", shape)

    def _read(self, path: str, shape: tuple[int, ...]) -> np.ndarray:
        return hdf5.read_whole(self._dataset(path, shape))[self._kept]
