"""TRMM 1B11, version 7: TMI's Level 1B in HDF4."""

import numpy as np

from rainlib.errors import InputError
from rainlib.readers import physical
from rainlib.readers.collocate import Scans
from rainlib.readers.hdf4.file import Hdf4File
from rainlib.readers.names import TMI_PLATFORM, TMI_PRODUCT
from rainlib.readers.pps.file import TIME_FIELDS, check_scan_shape, own_scans, parse_header, scan_times
from rainlib.readers.pps.layout import Group
from rainlib.sensors import PLATFORMS

# Kelvin = stored / 100 + 100. The file calls both numbers scale_factor and add_offset, which CF would multiply by.
COUNTS_PER_K, OFFSET_K = 100, 100
LOW_CHANNELS = ("10v", "10h", "19v", "19h", "22v", "37v", "37h")
HIGH_CHANNELS = ("89v", "89h")


class Trmm1B11:
    """Positions are stored for 85 GHz, and every second one is also that of the other channels."""

    platform, product = PLATFORMS[TMI_PLATFORM], TMI_PRODUCT

    @staticmethod
    def holds(file: Hdf4File) -> bool:
        file.add_datasets()
        return "lowResCh" in file or parse_header(file.text("FileHeader")).get("AlgorithmID") == TMI_PRODUCT

    def __init__(self, file: Hdf4File) -> None:
        if "geolocation" in file:
            raise InputError(file.name, "it is 1B11 of version 6 or earlier, and only version 7 is read")
        header = parse_header(file.text("FileHeader"))
        self._file, self.version = file, header.get("ProductVersion", "7")
        self._shape = file.shape("Latitude")
        check_scan_shape(file.name, "Latitude", self._shape, self.platform.instrument, 2)
        self.stored_scans = self._shape[0]
        time = scan_times(np.array([file.read(field, self._shape[:1]) for field in TIME_FIELDS]))
        self._kept = ~np.isnat(time) & own_scans(parse_header(file.text("SwathHeader")), self.stored_scans)
        self.time = time[self._kept]
        self._samples: dict[str, Scans] = {}

    def scans(self, group: Group) -> Scans:
        if group.channels == HIGH_CHANNELS:
            return self._read_samples("highResCh", len(HIGH_CHANNELS), step=1)
        low = self._read_samples("lowResCh", len(LOW_CHANNELS), step=2)
        columns = [index for index, channel in enumerate(LOW_CHANNELS) if channel in group.channels]
        return Scans(low.time, low.lat, low.lon, np.ascontiguousarray(low.values[..., columns]))

    def incidence_angle(self) -> np.ndarray:
        return physical.incidence(self._read("satLocZenAngle", self._shape)[:, ::2])

    def _read(self, path: str, shape: tuple[int, ...]) -> np.ndarray:
        return self._file.read(path, shape)[self._kept]

    def _read_samples(self, path: str, channels: int, step: int) -> Scans:
        if path not in self._samples:
            lat, lon = physical.positions(
                *(self._read(name, self._shape)[:, ::step].copy() for name in ("Latitude", "Longitude"))
            )
            stored = self._read(path, (self.stored_scans, lat.shape[1], channels))
            tb = physical.within(stored.astype(np.float32) / COUNTS_PER_K + OFFSET_K, physical.TB_K)
            tb[(self._read("dataQuality", self._shape[:1])[:, None] != 0) | np.isnan(lat)] = np.nan
            self._samples[path] = Scans(self.time, lat, lon, tb)
        return self._samples[path]
