"""Write rain in the layout of PPS radar granules."""

import h5py
import numpy as np
import pandas as pd

from rainlib.readers.pps.file import TIME_FIELDS
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors

RAYS, STEP_KM = 49, 5.0
RADAR, COMBINED = "FS/SLV/precipRateNearSurface", "KuTMI/nearSurfPrecipTotRate"


def write_radar(path, lat, lon, time, rain, variable=RADAR):
    time = pd.DatetimeIndex(time)
    fields = (time.year, time.month, time.day, time.hour, time.minute, time.second, time.microsecond // 1000)
    with h5py.File(path, "w") as file:
        file.attrs["FileHeader"] = np.bytes_("SatelliteName=TRMM;\nInstrumentName=PR;\nSimulated=YES;\n")
        file[variable] = np.nan_to_num(rain, nan=-9999.9).astype("f4")
        group = file[variable.partition("/")[0]]
        group["Latitude"], group["Longitude"] = lat.astype("f4"), lon.astype("f4")
        for name, values in zip(TIME_FIELDS, fields, strict=True):
            group[f"ScanTime/{name}"] = np.asarray(values, "i2")
    return path


def radar_under(swath):
    """Latitude, longitude and scan times of a radar along the middle of a radiometer's swath."""
    middle = swath.isel(pixel=swath.sizes["pixel"] // 2)
    track = unit_vectors(middle["lat"].values.astype(float), middle["lon"].values.astype(float))
    km = np.r_[0, np.linalg.norm(np.diff(track, axis=0), axis=1).cumsum()] * EARTH_RADIUS_KM
    steps, times = np.arange(0, km[-1], STEP_KM), middle["scan_time"].values
    centre = np.column_stack([np.interp(steps, km, axis) for axis in track.T])
    side = np.cross(centre, np.gradient(centre, axis=0))
    side *= STEP_KM / EARTH_RADIUS_KM / np.linalg.norm(side, axis=1, keepdims=True)
    x, y, z = np.moveaxis(centre[:, None] + (np.arange(RAYS) - RAYS // 2)[:, None] * side[:, None], -1, 0)
    time = times[0] + np.interp(steps, km, (times - times[0]).astype(float)).astype("m8[ns]")
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)), time
