"""AMSU-A, AMSU-B and MHS in WMO BUFR. An AMSU-A file is a companion of the sounder on the same satellite."""

from collections import defaultdict
from typing import BinaryIO

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from rainlib.errors import InputError
from rainlib.readers import limits
from rainlib.readers.bufr.messages import START, atovs_messages
from rainlib.readers.bufr.views import AMSUA, Sensor, Views, views_by_source
from rainlib.readers.identity import Identity, identity_of
from rainlib.readers.sounder_swath import in_period, sounder_swath

TITLE = "AMSU-A, AMSU-B or MHS in WMO BUFR"
PRODUCT, ANTENNA_PRODUCT, COMPANION_PRODUCT = "BUFR", "BUFR-TA", "AMSUA-BUFR"
SATELLITES = {  # WMO common code table C-5: the name, and the platform if there is one
    3: ("Metop-B", "metopb_mhs"),
    4: ("Metop-A", "metopa_mhs"),
    5: ("Metop-C", "metopc_mhs"),
    206: ("NOAA-15", "noaa15_amsub"),
    207: ("NOAA-16", "noaa16_amsub"),
    208: ("NOAA-17", "noaa17_amsub"),
    209: ("NOAA-18", "noaa18_mhs"),
    223: ("NOAA-19", "noaa19_mhs"),
    784: ("Aqua", None),
}
SCAN_DURATION = 0.75  # of the period: AMSU-A looks at the Earth for 6 of its 8 s

# Ours. Sound channels measure 0.4-1.2 K, even across deep convection, and NOAA-16's 183 GHz in 2012 13-24 K.
OPAQUE_NOISE_K = 5.0
WINDOW_NOISE_K = 10.0  # 89 and 150 GHz also see coasts, snow and ice
NEIGHBOURHOOD_SCANS = 31  # about 500 km of track, so that no storm fills half of it
MEDIAN_CURVATURE = 0.6745 * 6**0.5  # median size of the second difference of white noise of unit deviation


def recognises(head: bytes) -> bool:
    """A bulletin's heading may come before the first message."""
    return START.search(head) is not None


def identify(file: BinaryIO, name: str) -> Identity | None:
    """No header speaks for the whole file, so every message is decoded."""
    limits.check_file(name, file)
    swath = read(file, name)
    if swath is None:
        return None
    return identity_of(swath.attrs["platform"], swath["scan_time"].values, swath.attrs["product"], "")


def read(file: BinaryIO, name: str) -> xr.Dataset | None:
    sources: dict[tuple[int, Sensor], list[Views]] = defaultdict(list)
    for message in atovs_messages(file.read(), name):
        for source, views in views_by_source(message).items():
            sources[source].append(views)
    if not sources:
        return None
    if len(sources) > 1:
        held = ", ".join(sorted(_title(*source) for source in sources))
        raise InputError(name, f"it mixes {held}; split it into one file for each satellite and instrument")
    (satellite, sensor), parts = sources.popitem()
    platform = _platform(satellite, sensor, name)
    views = Views(*map(np.concatenate, zip(*parts, strict=True)))
    return _swath(views.take(in_period(views.time, name)), sensor, platform, name)


def _title(satellite: int, sensor: Sensor) -> str:
    carrier = SATELLITES[satellite][0] if satellite in SATELLITES else f"WMO satellite {satellite}"
    return f"{sensor.title} of {carrier}"


def _platform(satellite: int, sensor: Sensor, name: str) -> str:
    if satellite not in SATELLITES:
        raise InputError(name, f"it holds {_title(satellite, sensor)}, which is not a known platform")
    _, platform = SATELLITES[satellite]
    if platform is None:
        raise InputError(name, f"it holds {_title(satellite, sensor)}, which has no AMSU-B or MHS to accompany")
    return platform


def _swath(views: Views, sensor: Sensor, platform: str, name: str) -> xr.Dataset:
    views = views.take(np.argsort(np.isfinite(views.tb).sum(axis=1), kind="stable"))  # the fullest copy is placed last
    time, scan = np.unique(_scan_times(views, sensor), return_inverse=True)

    def placed(values: np.ndarray) -> np.ndarray:
        plane = np.full((time.size, sensor.pixels), np.nan, np.float32)
        plane[scan, views.pixel] = values
        return plane

    channels = {channel: placed(values) for channel, values in zip(sensor.channels, views.tb.T, strict=True)}
    if sensor != AMSUA:
        for channel, tb in channels.items():
            tb[noisy_scans(tb, channel)] = np.nan
    is_antenna = bool(views.uncorrected.any())
    product = COMPANION_PRODUCT if sensor == AMSUA else ANTENNA_PRODUCT if is_antenna else PRODUCT
    geometry = placed(views.lat), placed(views.lon), placed(views.angle)
    swath = sounder_swath(name, identity_of(platform, time, product, ""), channels, time, geometry)
    return swath.assign_attrs(antenna_temperatures=1) if is_antenna else swath


def _scan_times(views: Views, sensor: Sensor) -> np.ndarray:
    """For each view, the time of the first view of its scan.

    Some producers time each view and others each scan, and line numbers start again with each orbit or pass. So a
    scan is a run of views of one line number that advance across the swath without a pause.
    """
    order = np.lexsort((views.pixel, views.time, views.line))
    time, line, pixel = views.time[order], views.line[order], views.pixel[order]
    pause = np.diff(time) / np.timedelta64(1, "s") > SCAN_DURATION * sensor.period_s
    starts = np.r_[True, (np.diff(line) != 0) | (np.diff(pixel) < 0) | pause]
    first = np.empty_like(time)
    first[order] = time[starts][np.cumsum(starts) - 1]
    return first


def noisy_scans(tb: np.ndarray, channel: str) -> np.ndarray:
    """For one channel on (scan, pixel), True in the scans around which the noise exceeds the channel's limit.

    The noise is estimated from the median second difference along the scan, which smooth scenes and a minority of
    sharp features leave unchanged.
    """
    limit_k = OPAQUE_NOISE_K if channel.startswith("183") else WINDOW_NOISE_K
    curvature = np.abs(np.diff(tb, 2, axis=1))
    rough, known = (curvature > limit_k * MEDIAN_CURVATURE).sum(axis=1), np.isfinite(curvature).sum(axis=1)
    excess = (2 * rough - known).astype(float)  # positive where more than half are rough
    around = uniform_filter1d(excess, NEIGHBOURHOOD_SCANS, mode="constant") * NEIGHBOURHOOD_SCANS
    return np.rint(around) > 0
