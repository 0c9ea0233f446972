"""Synthetic PPS Level-1C granules in the real layout, which is stated here apart from the reader's own table."""

from pathlib import Path

import h5py
import numpy as np

from rainlib.readers.identity import why_impossible
from rainlib.sensors import get_platform
from rainlib.sensors.geometry import EARTH_RADIUS_KM, KM_PER_DEGREE, unit_vectors, wrap_longitude

FILL = -9999.9
GROUND_SPEED_KM_S = 6.7
RAIN_SIGMA_KM = 40.0

# Group: channels, samples per pixel, scans per scan, km by which its cone is wider than the swath's.
_AMSR = {
    "S1": ("10v 10h", 1, 1, 1.0),
    "S2": ("19v 19h", 1, 1, 0.5),
    "S3": ("22v 22h", 1, 1, 0.5),
    "S4": ("37v 37h", 1, 1, 0.0),
    "S5": ("89v 89h", 2, 1, 0.0),
    "S6": ("89v 89h", 2, 1, -15.0),
}
_AMSUB = {"S1": ("89 150 183_1 183_3 183_7", 1, 1, 0.0)}
GROUPS = {
    "amsre": _AMSR,
    "amsr2": _AMSR,
    "tmi": {"S1": ("10v 10h", 1, 1, 4.0), "S2": ("19v 19h 22v 37v 37h", 1, 1, 0.0), "S3": ("89v 89h", 2, 1, 0.0)},
    "gmi": {"S1": ("10v 10h 19v 19h 22v 37v 37h 89v 89h", 1, 1, 0.0), "S2": ("166v 166h 183_3 183_7", 1, 1, -55.0)},
    "ssmi": {"S1": ("19v 19h 22v 37v 37h", 1, 1, 0.0), "S2": ("89v 89h", 2, 2, 0.0)},
    "ssmis": {
        "S1": ("19v 19h 22v", 1, 1, 2.0),
        "S2": ("37v 37h", 1, 1, 0.0),
        "S3": ("166h 183_1 183_3 183_7", 2, 1, 3.0),
        "S4": ("89v 89h", 2, 1, 3.0),
    },
    "amsub": _AMSUB,
    "mhs": _AMSUB,
    "atms": {
        "S1": ("23", 1, 1, 2.0),
        "S2": ("31", 1, 1, 3.0),
        "S3": ("89", 1, 1, 0.0),
        "S4": ("150 183_7 183_4 183_3 183_2 183_1", 1, 1, 1.0),
    },
}

# Kelvin over a clear tropical ocean, and at the heart of a patch of strength 1.
TB = {
    "10v": (172, 200), "10h": (92, 140), "19v": (207, 255), "19h": (143, 235), "22v": (240, 266), "22h": (195, 258),
    "37v": (219, 258), "37h": (158, 250), "89v": (272, 215), "89h": (245, 210), "166v": (285, 200), "166h": (283, 194),
    "23": (205, 255), "31": (175, 245), "89": (245, 215), "150": (282, 200), "183_1": (247, 232), "183_2": (254, 229),
    "183_3": (262, 225), "183_4": (268, 218), "183_7": (275, 210),
}  # fmt: skip


def write_granule(
    folder,
    platform="trmm_tmi",
    start="2005-07-25T00:10:00",
    scans=40,
    lat=0.0,
    lon=0.0,
    rain=False,
    version="V07A",
    orbit=1,
    name=None,
    *,
    heading="north",
    warm=0.0,
    rain_at=None,
    epoch=None,
    dead=(),
    header=None,
    compression=None,
    noise=0.0,
):
    """Write a granule whose first scan is centred on ``lat``, ``lon``, and return its path.

    The track is a great circle that sets off "north" or "east". With ``epoch``, the given place is that of the scan
    at that time, so that granules with one epoch lie on one track and agree where they overlap (give them one
    ``rain_at`` too). ``rain`` is a strength; the patch lies at ``rain_at`` (lat, lon), or else in the middle.
    ``warm`` adds kelvins, ``dead`` names groups that are all fill, and ``header`` adds FileHeader entries. A granule
    outside its platform's life is marked as simulated.
    """
    platform = get_platform(platform)
    instrument = platform.instrument
    start, epoch = np.datetime64(start, "ms"), np.datetime64(start if epoch is None else epoch, "ms")
    frame = _frame(lat, lon, heading)
    period_ms = round(instrument.scan_period_s * 1000)
    stop = start + max(scans - 1, 0) * period_ms
    middle_km = _track_km(start + (scans // 2) * period_ms, epoch)
    centre = unit_vectors(*rain_at) if rain_at is not None else _place(frame, middle_km, 0.0)
    label = f"{platform.satellite}.{instrument.name}".upper()
    real_name = f"1C.{label}.XCAL2021-V.{start.item():%Y%m%d-S%H%M%S}-E{stop.item():%H%M%S}.{orbit:06d}.{version}.HDF5"
    path = Path(folder) / (name or real_name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs["FileHeader"] = _header(
            {
                "AlgorithmID": f"1C{instrument.name.upper()}",
                "FileName": real_name,
                "SatelliteName": platform.satellite.upper(),
                "InstrumentName": instrument.name.upper(),
                "StartGranuleDateTime": f"{start}Z",
                "StopGranuleDateTime": f"{stop + period_ms}Z",
                "GranuleNumber": f"{orbit:06d}",
                "NumberOfSwaths": len(GROUPS[instrument.name]),
                "ProductVersion": version,
                "EmptyGranule": "NOT_EMPTY" if scans else "EMPTY",
                "MissingData": 0,
                **({"Simulated": "YES"} if why_impossible(platform.name, start) else {}),
                **(header or {}),
            }
        )
        for key, (channels, per_pixel, per_scan, wider_km) in GROUPS[instrument.name].items():
            time = start + np.arange(scans * per_scan) * period_ms // per_scan
            ahead_km, right_km, angle = _scan_pattern(instrument, per_pixel, wider_km)
            points = _place(frame, _track_km(time, epoch)[:, None] + ahead_km, right_km)
            tb = _scene(points, centre, float(rain), channels.split()) + warm
            if noise:
                tb += np.random.default_rng(orbit).normal(0, noise, tb.shape).round(2)
            _write_group(file.create_group(key), time, points, tb, angle, key in dead, compression)
            if version >= "V07":
                file[key].create_dataset("sunLocalTime", points.shape[:2], "f4", fillvalue=FILL)
    return path


def _header(entries):
    return np.bytes_("".join(f"{key}={value};\n" for key, value in entries.items()))


def _track_km(time, epoch):
    return (time - epoch) / np.timedelta64(1, "s") * GROUND_SPEED_KM_S


def _frame(lat, lon, heading):
    """Unit vectors: up, forward and to the right."""
    up, east = unit_vectors(float(lat), float(lon)), unit_vectors(0.0, lon + 90.0)
    forward = {"north": np.cross(up, east), "east": east}[heading]
    return np.array([up, forward, np.cross(forward, up)])


def _place(frame, ahead_km, right_km):
    return unit_vectors(*np.broadcast_arrays(right_km / KM_PER_DEGREE, ahead_km / KM_PER_DEGREE)) @ frame


def _scan_pattern(instrument, per_pixel, wider_km):
    """Each sample's km ahead and to the right of the scan's centre, and its incidence angle."""
    steps = np.arange(instrument.pixels * per_pixel) / per_pixel
    turn = np.radians(instrument.half_sector_deg) * (2 * steps / (instrument.pixels - 1) - 1)
    if instrument.is_imager:
        cone_km = (instrument.incidence_deg - instrument.scan_angle(instrument.incidence_deg)) * KM_PER_DEGREE
        radius_km = cone_km + wider_km
        return radius_km * np.cos(turn) - cone_km, radius_km * np.sin(turn), turn * 0 + instrument.incidence_deg
    zenith = np.arcsin(np.sin(turn) * (1 + instrument.altitude_km / EARTH_RADIUS_KM))
    angle = np.degrees(zenith if instrument.name == "mhs" else abs(zenith))
    return turn * 0 + wider_km, (zenith - turn) * EARTH_RADIUS_KM, angle


def _scene(points, centre, strength, channels):
    clear, rainy = np.array([TB[channel] for channel in channels], float).T
    distance_km = np.linalg.norm(points - centre, axis=-1, keepdims=True) * EARTH_RADIUS_KM
    amount = strength * np.exp(-0.5 * np.minimum(distance_km / RAIN_SIGMA_KM, 10) ** 2)
    return clear + (rainy - clear) * np.minimum(amount, np.where(rainy > clear, 1.1, 1.8))  # emission saturates first


def _write_group(group, time, points, tb, angle, dead, compression):
    scans, pixels = shape = points.shape[:2]
    counts = {"ScansBeforeGranule": 0, "ScansGranule": scans, "ScansAfterGranule": 0, "Pixels": pixels}
    group.attrs[f"{group.name[1:]}_SwathHeader"] = _header({f"Number{key}": n for key, n in counts.items()})
    planes = {
        "Tc": tb,
        "Latitude": np.degrees(np.arcsin(points[..., 2].clip(-1, 1))),
        "Longitude": wrap_longitude(np.degrees(np.arctan2(points[..., 1], points[..., 0]))),
        "incidenceAngle": np.broadcast_to(angle[:, None], (*shape, 1)),
    }
    arrays = {key: np.where(dead, FILL, values).astype("f4") for key, values in planes.items()}
    arrays["Quality"] = np.full(shape, -1 if dead else 0, "i1")
    arrays["sunGlintAngle"] = np.full((*shape, 1), 90, "i1")
    arrays["incidenceAngleIndex"] = np.ones((scans, tb.shape[2]), "i1")
    for key, values in arrays.items():
        chunks = (min(scans, 32), *values.shape[1:]) if compression else None
        group.create_dataset(key, data=values, compression=compression, chunks=chunks)
    stamps = time.tolist()
    for key, field in {"Year": "year", "Month": "month", "DayOfMonth": "day"}.items():
        group[f"ScanTime/{key}"] = np.array([getattr(t, field) for t in stamps], "i2" if key == "Year" else "i1")
    for key in ("Hour", "Minute", "Second"):
        group[f"ScanTime/{key}"] = np.array([getattr(t, key.lower()) for t in stamps], "i1")
    group["ScanTime/MilliSecond"] = np.array([t.microsecond // 1000 for t in stamps], "i2")
    group["ScanTime/DayOfYear"] = np.array([t.timetuple().tm_yday for t in stamps], "i2")
    group["ScanTime/SecondOfDay"] = (time - time.astype("datetime64[D]")) / np.timedelta64(1, "s")
