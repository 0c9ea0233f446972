"""The swath: the one form in which every reader hands observations to the science.

``tb(scan, pixel, channel)`` is float32 kelvin, NaN where unusable, and always has all of the instrument's channels in
the instrument's order. ``lat``, ``lon`` and ``incidence_angle`` are float32 on ``(scan, pixel)``, NaN where unknown;
``scan_time(scan)`` is UTC. Imagers also have ``pct_min`` and ``pct_std``: the minimum and the standard deviation of
the 85-89 GHz polarisation-corrected temperature among the finer samples inside the pixel. A swath joined from
granules has ``calibration(scan)``, a ``Calibration`` as float32 so that padding is NaN.

Attributes: ``instrument``; ``platform`` where known; ``layout``, which is ``"scans"``, or ``"table"`` for unrelated
pixels (one per scan) that have no neighbours; ``simulated``, 1 if any of it is not a real observation.
"""

from enum import IntEnum

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rainlib.errors import UsageError
from rainlib.sensors import Instrument, get_instrument
from rainlib.sensors.geometry import wrap_longitude

PIXEL_DIMS = ("scan", "pixel")
GAP_SCANS = 1.5  # scans further apart than this many periods are not neighbours

# Optional (scan, pixel) variables that override the built-in environment where they are not NaN.
ENVIRONMENT_FIELDS = (
    "skin_temperature",
    "air_temperature",
    "water_vapour",
    "wind_speed",
    "land_fraction",
    "sea_ice_fraction",
    "elevation",
)
ANCILLARY_GAP = "ancillary_gap"  # optional too: 1 where ancillary input was asked for and gave the pixel nothing


class Calibration(IntEnum):
    """Whose calibration the brightness temperatures have."""

    UNKNOWN = 0
    XCAL = 1
    PPS_1B = 2
    TRMM_1B11 = 3
    RSS = 4
    OPERATIONAL = 5
    ANTENNA = 6  # operational, and not corrected for the antenna pattern


_CALIBRATIONS = {
    "1C": Calibration.XCAL,
    "1B": Calibration.PPS_1B,
    "1B11": Calibration.TRMM_1B11,
    "AE_L2A": Calibration.RSS,
    "BUFR": Calibration.OPERATIONAL,
    "BUFR-TA": Calibration.ANTENNA,
}


def calibration_of(product: str | None) -> Calibration:
    return _CALIBRATIONS.get(product or "", Calibration.UNKNOWN)


def pct89(vertical: np.ndarray, horizontal: np.ndarray) -> np.ndarray:
    """Polarisation-corrected temperature at 85-89 GHz (Spencer et al. 1989), in kelvin."""
    return 1.818 * vertical - 0.818 * horizontal


def make_swath(
    instrument: Instrument,
    *,
    tb: ArrayLike,
    lat: ArrayLike,
    lon: ArrayLike,
    scan_time: ArrayLike,
    incidence_angle: ArrayLike | None = None,
    platform: str | None = None,
    table: bool = False,
    simulated: bool = False,
    **fields: ArrayLike,
) -> xr.Dataset:
    """Assemble a swath. Without ``pct_min`` and ``pct_std`` among ``fields``, each pixel is taken to be uniform."""
    tb = np.asarray(tb, np.float32)
    if incidence_angle is None:
        incidence_angle = np.full(tb.shape[:2], instrument.incidence_deg)
    if instrument.is_imager and "pct_min" not in fields:
        pct = pct89(*(tb[..., instrument.channel_names.index(name)] for name in ("89v", "89h")))
        fields = {"pct_min": pct, "pct_std": pct * 0, **fields}
    planes = {"incidence_angle": incidence_angle, **fields}
    attrs = {"instrument": instrument.name, "layout": "table" if table else "scans", "simulated": int(simulated)}
    return xr.Dataset(
        {
            "tb": ((*PIXEL_DIMS, "channel"), tb, {"long_name": "brightness temperature", "units": "K"}),
            **{name: (PIXEL_DIMS, np.asarray(values, np.float32)) for name, values in planes.items()},
        },
        coords={
            "channel": list(instrument.channel_names),
            "lat": (PIXEL_DIMS, np.asarray(lat, np.float32)),
            "lon": (PIXEL_DIMS, wrap_longitude(np.asarray(lon, np.float32))),
            "scan_time": ("scan", np.asarray(scan_time, "datetime64[ns]")),
        },
        attrs=attrs | ({"platform": platform} if platform else {}),
    )


def instrument_of(swath: xr.Dataset) -> Instrument:
    if "instrument" not in swath.attrs:
        raise UsageError("the dataset has no 'instrument' attribute; set it, for example to 'amsre'")
    return get_instrument(swath.attrs["instrument"])


def segments(scan_time: np.ndarray, instrument: Instrument) -> list[slice]:
    """Runs of consecutive scans, without the padding (NaT). Steps that use neighbours stay inside one run."""
    valid = ~np.isnat(scan_time)
    step_s = np.diff(scan_time) / np.timedelta64(1, "s")
    joined = (step_s > 0) & (step_s <= GAP_SCANS * instrument.scan_period_s)
    starts = np.flatnonzero(valid & np.r_[True, ~joined][: valid.size])
    stops = np.flatnonzero(valid & np.r_[~joined, True][: valid.size]) + 1
    return [slice(int(start), int(stop)) for start, stop in zip(starts, stops, strict=True)]


def node_of(lat: np.ndarray, segments: list[slice]) -> np.ndarray:
    """For each scan, 0 if it ascends and 1 if it descends, from the way that its middle moves. A lone scan ascends."""
    node = np.zeros(len(lat), np.intp)
    for scans in segments:
        middle = lat[scans, lat.shape[1] // 2]
        known = np.flatnonzero(np.isfinite(middle))
        if known.size > 1:
            node[scans] = np.interp(np.arange(middle.size), known, np.gradient(middle[known])) < 0
    return node
