"""NSIDC's AE_L2A: AMSR-E's brightness temperatures in HDF-EOS2. The channels are read as observed, not resampled."""

import numpy as np

from rainlib.errors import InputError
from rainlib.readers import physical
from rainlib.readers.collocate import Scans
from rainlib.readers.hdf4.file import Hdf4File
from rainlib.readers.names import AMSRE_PLATFORM, AMSRE_PRODUCT
from rainlib.readers.pps.file import check_scan_shape, without_strays
from rainlib.readers.pps.layout import Group
from rainlib.sensors import PLATFORMS, events_at

LOW, HORN_A, HORN_B = "Low_Res_Swath", "High_Res_A_Swath", "High_Res_B_Swath"
FIELDS = {  # for each group of the PPS layout: the swath, and the start of its datasets' names
    "S1": (LOW, "10.7{}_Res.2"),
    "S2": (LOW, "18.7{}_Res.3"),
    "S3": (LOW, "23.8{}_Approx._Res.3"),
    "S4": (LOW, "36.5{}_Res.4"),
    "S5": (HORN_A, "89.0{}_Res.5A"),
    "S6": (HORN_B, "89.0{}_Res.5B"),
}
SCAN_FLAGS = ("Scan_Quality_Flag", "Scan_Quality_Flag_89A", "Scan_Quality_Flag_89B")
# Scale and offset where a dataset's attributes do not give them. Fill, -32768, comes out as 0 K.
TB_PACKING, INCIDENCE_PACKING = (0.01, 327.68), (0.005, 0.0)

EPOCH = np.datetime64("1993-01-01", "ms")
LATEST_S = 1e9  # 2024, long after the instrument's end
# The days that followed a leap second (IERS Bulletin C).
AFTER_LEAPS = np.array(
    ["1993-07", "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01"],
    "datetime64[ms]",
)


def utc_of_tai93(seconds: np.ndarray) -> np.ndarray:
    """UTC, to a millisecond, of atomic seconds since 1993; NaT for fill. A leap second repeats the one before it."""
    valid = (seconds > 0) & (seconds < LATEST_S)
    atomic = EPOCH + np.round(np.where(valid, seconds, 0) * 1000).astype(np.int64)
    second = np.timedelta64(1, "s")
    leaps = np.searchsorted(AFTER_LEAPS + np.arange(AFTER_LEAPS.size) * second, atomic, side="right")
    return without_strays(atomic - leaps * second, valid)


class AeL2A:
    """Three swaths of the same scans, each with a ``Latitude`` and a ``Longitude`` of its own."""

    platform, product = PLATFORMS[AMSRE_PLATFORM], AMSRE_PRODUCT

    @staticmethod
    def holds(file: Hdf4File) -> bool:
        """The AMSR on ADEOS-II has a product of the same layout."""
        found = [file.add_group(swath) for swath in (LOW, HORN_A, HORN_B)]
        return any(found) and file.text("SensorShortName") in ("AMSR-E", "")

    def __init__(self, file: Hdf4File) -> None:
        self._file, self.version = file, file.text("PGE_Version")
        self.stored_scans = self._shape(LOW)[0]
        time = utc_of_tai93(file.read(f"{LOW}/Geolocation Fields/Time", (self.stored_scans,)))
        self._kept = ~np.isnat(time)
        self.time = time[self._kept]
        self._positions: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def scans(self, group: Group) -> Scans:
        """Whatever a file holds for the A horn after its failure is not read."""
        swath, stem = FIELDS[group.name]
        if swath == HORN_A and any(event.lost_horn == "A" for event in events_at(AMSRE_PLATFORM, self.time.max())):
            nothing = np.empty((0, 0), np.float32)
            return Scans(self.time[:0], nothing, nothing, np.empty((0, 0, 2), np.float32))
        lat, lon = self._located(swath)
        planes = [self._unpack(swath, f"{stem.format(side)}_TB_(not-resampled)", TB_PACKING) for side in "VH"]
        tb = physical.within(np.stack(planes, axis=-1), physical.TB_K)
        tb[np.nonzero(self._flagged(swath)[:, None] | np.isnan(lat))] = np.nan
        return Scans(self.time, lat, lon, tb)

    def incidence_angle(self) -> np.ndarray:
        """The instrument never looks straight down, so zero is fill."""
        angle = physical.incidence(self._unpack(LOW, "Earth_Incidence", INCIDENCE_PACKING))
        return np.where(angle > 0, angle, np.nan)

    def _shape(self, swath: str) -> tuple[int, ...]:
        path = f"{swath}/Geolocation Fields/Latitude"
        shape = self._file.shape(path)
        check_scan_shape(self._file.name, path, shape, self.platform.instrument, 1 if swath == LOW else 2)
        if swath != LOW and shape[0] != self.stored_scans:
            raise InputError(self._file.name, f"{swath} has {shape[0]} scans, and {LOW} has {self.stored_scans}")
        return shape

    def _read(self, swath: str, path: str) -> np.ndarray:
        return self._file.read(f"{swath}/{path}", self._shape(swath))[self._kept]

    def _located(self, swath: str) -> tuple[np.ndarray, np.ndarray]:
        if swath not in self._positions:
            lat, lon = (self._read(swath, f"Geolocation Fields/{name}") for name in ("Latitude", "Longitude"))
            self._positions[swath] = physical.positions(lat, lon)
        return self._positions[swath]

    def _unpack(self, swath: str, name: str, packing: tuple[float, float]) -> np.ndarray:
        stored, path = self._read(swath, f"Data Fields/{name}"), f"{swath}/Data Fields/{name}"
        scale = self._file.number(path, "SCALE FACTOR", packing[0])
        offset = self._file.number(path, "OFFSET", packing[1])
        return stored.astype(np.float32) * scale + offset

    def _flagged(self, swath: str) -> np.ndarray:
        flagged = np.zeros(self.stored_scans, bool)
        for path in (f"{swath}/Data Fields/{name}" for name in SCAN_FLAGS):
            if path in self._file:
                flagged |= self._file.read(path, flagged.shape) != 0
        return flagged[self._kept]
