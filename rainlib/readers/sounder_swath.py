"""The swath of a file that holds only some of a sounder's channels: those of AMSU-A, or those of AMSU-B or MHS."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from rainlib.errors import InputError
from rainlib.readers.identity import Identity
from rainlib.sensors import PLATFORMS
from rainlib.swath import make_swath

AMSUA_PIXELS = 30
AMSUA_PERIOD_S = 8.0
AMSUA_CHANNELS = ("23", "31")
STRAY_DAYS = 16  # ours: a time this far from a file's median is corrupt
STRAY_SHARE = 0.05  # ours: if more of them stray, they cannot be dropped unsaid


def in_period(time: np.ndarray, name: str) -> np.ndarray:
    """False for times that are NaT or far from the rest."""
    known = np.sort(time[~np.isnat(time)])
    if not known.size:
        raise InputError(name, "no scan has a valid time")
    near = abs(time - known[known.size // 2]) < np.timedelta64(STRAY_DAYS, "D")
    if near.sum() < (1 - STRAY_SHARE) * known.size:
        first, last = known[[0, -1]].astype("datetime64[D]")
        raise InputError(name, f"its scans run from {first} to {last}, too long for one file; split it by time")
    return near


def sounder_swath(
    name: str,
    identity: Identity,
    channels: Mapping[str, np.ndarray],
    time: np.ndarray,
    geometry: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> xr.Dataset:
    """NaN in the platform's other channels. ``geometry`` is latitude, longitude and incidence angle."""
    instrument, (lat, lon, angle) = PLATFORMS[identity.platform].instrument, geometry
    tb = np.full((*lat.shape, len(instrument.channels)), np.nan, np.float32)
    for channel, values in channels.items():
        tb[..., instrument.channel_names.index(channel)] = values
    if tuple(channels) == AMSUA_CHANNELS and np.isnan(tb).all():
        raise InputError(name, "AMSU-A's 23.8 and 31.4 GHz channels are both missing or flagged throughout")
    swath = make_swath(
        instrument, tb=tb, lat=lat, lon=lon, scan_time=time, incidence_angle=angle, platform=identity.platform
    )
    return swath.assign_attrs(product=identity.product, version=identity.version)
