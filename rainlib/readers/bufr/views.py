"""The views of AMSU-A, AMSU-B and MHS in a BUFR message: who saw what, where and when."""

from typing import NamedTuple

import numpy as np

from rainlib.readers import physical
from rainlib.readers.bufr.messages import Message
from rainlib.readers.sounder_swath import AMSUA_CHANNELS, AMSUA_PERIOD_S, AMSUA_PIXELS

# Elements of WMO Table B
SATELLITE, SENSOR, SCAN_LINE, FIELD_OF_VIEW = 1007, 2048, 5041, 5043
LATITUDE, LONGITUDE, ZENITH_ANGLE, CHANNEL, TB = 5001, 6001, 7024, 2150, 12063
SCAN_STATUS, VIEW_QUALITY = 33030, 33033
ANTENNA_CORRECTION = 25075  # its version; 0 if none was made
CLOCK = {4001: (1970, 2200), 4002: (1, 12), 4003: (1, 31), 4004: (0, 23), 4005: (0, 59), 4006: (0, 61)}  # with limits

# WMO counts a flag's bits from 1 at the most significant. All other flags are warnings, and common on good data.
FLAG_BITS = 24
UNUSABLE_SCAN = sum(1 << (FLAG_BITS - bit) for bit in (1, 4, 5))  # do not use, no calibration, no location
FIRST_CHANNEL_BIT = 2  # of VIEW_QUALITY, which has one bit for each channel whose value is unreasonable


class Sensor(NamedTuple):
    title: str
    pixels: int
    period_s: float
    first_channel: int  # its number in WMO code table 0 02 150
    channels: tuple[str, ...]  # those that are read, from the first on


_HUMIDITY_CHANNELS = ("89", "150", "183_1", "183_3", "183_7")
AMSUA = Sensor("AMSU-A", AMSUA_PIXELS, AMSUA_PERIOD_S, 28, AMSUA_CHANNELS)
SENSORS = {  # WMO code table 0 02 048
    3: AMSUA,
    4: Sensor("AMSU-B", 90, 8 / 3, 43, _HUMIDITY_CHANNELS),
    11: Sensor("MHS", 90, 8 / 3, 43, _HUMIDITY_CHANNELS),
}


class Views(NamedTuple):
    """Arrays with one entry for each view."""

    time: np.ndarray
    line: np.ndarray  # -1 if unknown
    pixel: np.ndarray  # from 0
    lat: np.ndarray
    lon: np.ndarray
    angle: np.ndarray
    tb: np.ndarray  # (view, channel of the sensor)
    uncorrected: np.ndarray  # whether these are antenna temperatures

    def take(self, index: np.ndarray) -> "Views":
        return Views(*(field[index] for field in self))


def views_by_source(message: Message) -> dict[tuple[int, Sensor], Views]:
    """The views under their WMO satellite number (-1 if unknown) and sensor. Other sensors are left out."""
    satellites, codes = np.nan_to_num(message.column(SATELLITE), nan=-1), message.column(SENSOR)
    found = {}
    for code in SENSORS.keys() & set(codes.tolist()):
        sensor = SENSORS[int(code)]
        for satellite in np.unique(satellites[codes == code]):
            rows = message.values[(codes == code) & (satellites == satellite)]
            found[int(satellite), sensor] = _views(Message(message.descriptors, rows), sensor)
    return found


def _views(message: Message, sensor: Sensor) -> Views:
    """Those with a valid time and place in the scan."""
    time = physical.calendar_times(np.array([message.column(field) for field in CLOCK]), CLOCK.values())
    pixel = np.nan_to_num(message.column(FIELD_OF_VIEW)).astype(np.int16) - 1
    line = np.nan_to_num(message.column(SCAN_LINE), nan=-1).astype(np.int32)
    lat, lon = physical.positions(message.column(LATITUDE), message.column(LONGITUDE))
    tb = _brightness_temperatures(message, sensor)
    tb[np.isnan(lat) | (_flags(message, SCAN_STATUS) & UNUSABLE_SCAN != 0)] = np.nan
    uncorrected = (message.columns(ANTENNA_CORRECTION) == 0).any(axis=1)
    views = Views(time, line, pixel, lat, lon, physical.incidence(message.column(ZENITH_ANGLE)), tb, uncorrected)
    return views.take(~np.isnat(time) & (pixel >= 0) & (pixel < sensor.pixels))


def _flags(message: Message, descriptor: int) -> np.ndarray:
    return np.nan_to_num(message.column(descriptor)).astype(np.int64)


def _brightness_temperatures(message: Message, sensor: Sensor) -> np.ndarray:
    """Each slot says which channel it holds. Unused slots are missing or 0, and the last may hold a radiance."""
    slots = message.columns(TB)
    channel = message.columns(CHANNEL)[:, : slots.shape[1]] - sensor.first_channel
    view, slot = np.nonzero((channel >= 0) & (channel < len(sensor.channels)))
    tb = np.full((len(slots), len(sensor.channels)), np.nan, np.float32)
    tb[view, channel[view, slot].astype(int)] = slots[view, slot]
    bits = 1 << (FLAG_BITS - FIRST_CHANNEL_BIT - np.arange(len(sensor.channels)))
    tb[_flags(message, VIEW_QUALITY)[:, None] & bits != 0] = np.nan
    return physical.within(tb, physical.TB_K)
