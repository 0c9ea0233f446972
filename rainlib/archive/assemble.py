"""Read granules, and join their scans into the swath of one window, each observation once."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from rainlib.archive import companion
from rainlib.archive.catalogue import Granule, overlaps
from rainlib.errors import AccessError, InputError, UsageError, public_url
from rainlib.io import storage
from rainlib.readers import limits
from rainlib.readers.registry import read_granule
from rainlib.sensors import Instrument, get_platform
from rainlib.swath import PIXEL_DIMS, calibration_of, instrument_of, make_swath
from rainlib.windows import WINDOW, window_of

# Higher wins. 1C is intercalibrated and 1B and BUFR are not; 1C-R has had its high frequencies resampled.
# 1B11 is the forerunner of 1B, and AE_L2A is calibrated to another standard than the other platforms' 1C.
# Companions compete only with each other, and the climate record is the intercalibrated one.
PRODUCT_RANK = {"1C": 4, "1C-R": 3, "1B": 2, "1B11": 1, "AE_L2A": 1, "BUFR": 0, "AMSUA-FCDR": 1, "AMSUA-BUFR": 0}
PRODUCT_RANK["BUFR-TA"] = -1  # antenna temperatures
SAME_SCAN_PERIODS = 0.5  # scans no further apart than this many periods are one observation

Part = tuple[Granule, xr.Dataset]


class _Scan(NamedTuple):
    """A candidate for a window. The fields are in order of precedence: the smallest tuple wins."""

    lacking: int  # 1 without any usable brightness temperature; of a companion, its dead channels
    part: int  # place of its granule in the order of preference
    time_ns: int  # from the start of the window
    row: int


def load(granule: Granule, fetch: Callable[[str], bytes] | None = None) -> xr.Dataset:
    """Fetch and decode a granule, and check that it is what the catalogue took it for."""
    limits.check_stored(granule.name, granule.size)
    content = (fetch or storage.read_bytes)(granule.url)
    try:
        swath = read_granule(content, granule.name)
    except InputError as error:
        if len(content) == granule.size:
            raise
        raise AccessError(
            f"{public_url(granule.url)}: it was listed with {granule.size} bytes and now has {len(content)}; "
            "it is still being written, or was replaced"
        ) from error
    _check(granule, swath)
    return swath


def _check(granule: Granule, swath: xr.Dataset) -> None:
    if (platform := swath.attrs["platform"]) != granule.platform:
        raise InputError(granule.name, f"it is named as {granule.platform} but holds {platform}")
    if swath.sizes["pixel"] > (pixels := instrument_of(swath).pixels):
        raise InputError(granule.name, f"its scans have {swath.sizes['pixel']} pixels, and {platform} has {pixels}")
    time = swath["scan_time"].values
    if not time.size:
        raise InputError(granule.name, "the granule has no scans")
    if not ((time >= granule.start) & (time < granule.end)).any():
        raise InputError(granule.name, f"none of its scans lies in its stated time, {granule.start} to {granule.end}")


def assemble(window: np.datetime64, platform: str, parts: Sequence[Part]) -> tuple[xr.Dataset, list[Granule]]:
    """The scans of one window in order of time, at the instrument's full width, and the granules that gave them.

    Among scans of one observation, one with a usable brightness temperature wins; then the higher
    ``PRODUCT_RANK``, the later version, and the first name in alphabetical order. Scans without a position are
    dropped. Companions add their channels to these scans, and no scan of their own. Neither the order of ``parts``
    nor parts catalogued for other windows change the result.
    """
    instrument = get_platform(platform).instrument
    parts = [part for part in parts if overlaps(part[0], window, window + WINDOW)]
    hosts = _by_preference([part for part in parts if not part[0].is_companion])
    scans = _choose(window, instrument, hosts)
    swath = _join(window, instrument, hosts, scans)
    calibrations = [calibration_of(part.attrs.get("product", granule.product)) for granule, part in hosts]
    swath["calibration"] = "scan", np.array([calibrations[scan.part] for scan in scans], np.float32)
    used = [hosts[index] for index in {scan.part for scan in scans}]
    used += _add_companions(swath, window, [part for part in parts if part[0].is_companion])
    swath.attrs |= {"platform": platform, "simulated": int(any(part.attrs.get("simulated") for _, part in used))}
    return swath, sorted((granule for granule, _ in used), key=lambda granule: (granule.start, granule.url))


def _join(window: np.datetime64, instrument: Instrument, ranked: list[Part], scans: list[_Scan]) -> xr.Dataset:
    origin = np.array([scan.part for scan in scans], np.int64)
    row = np.array([scan.row for scan in scans], np.int64)
    arrays = _blank_arrays(instrument, len(scans), [ranked[index][1] for index in np.unique(origin)])
    starts = np.flatnonzero((np.diff(origin, prepend=-1) != 0) | (np.diff(row, prepend=-1) != 1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(scans)], strict=False):
        source = ranked[origin[start]][1].variables
        for name in arrays.keys() & source.keys():
            values = source[name].values[row[start] : row[start] + stop - start]
            arrays[name][start:stop, : values.shape[1]] = values
    time = window + np.array([scan.time_ns for scan in scans], "timedelta64[ns]")
    return make_swath(instrument, scan_time=time, platform=None, table=False, simulated=False, **arrays)


def _add_companions(swath: xr.Dataset, window: np.datetime64, parts: list[Part]) -> list[Part]:
    """Fill the swath's companion channels in place. Returns the parts that gave a value."""
    if not parts or not swath.sizes["scan"]:
        return []
    ranked = _by_preference(parts)
    candidates = [scan for index, part in enumerate(ranked) for scan in _companion_scans(index, part, window)]
    scans = sorted(_distinct(candidates, companion.SCAN_PERIOD_S), key=lambda scan: scan.time_ns)
    used = companion.pair(swath, _join(window, instrument_of(swath), ranked, scans))
    return [ranked[index] for index in {scans[row].part for row in np.flatnonzero(used)}]


def pad_scans(swath: xr.Dataset) -> xr.Dataset:
    """Lengthen a window's swath to the instrument's ``scans_per_window``, with NaN and NaT."""
    room, scans = instrument_of(swath).scans_per_window, swath.sizes["scan"]
    if scans > room:
        raise UsageError(f"the swath has {scans} scans, and a window has room for {room}")
    return swath.pad(scan=(0, room - scans), keep_attrs=True)


def _by_preference(parts: list[Part]) -> list[Part]:
    parts = sorted(parts, key=lambda part: (part[0].name, part[0].url))
    return sorted(parts, key=lambda part: (PRODUCT_RANK.get(part[0].product, 0), part[0].version), reverse=True)


def _choose(window: np.datetime64, instrument: Instrument, ranked: list[Part]) -> list[_Scan]:
    """Take the best candidates first, each unless it repeats one already taken.

    Scans just outside the window compete too, so that two copies of a scan whose times fall on either side of
    the window's edge do not count once in each window.
    """
    reach = np.timedelta64(round(SAME_SCAN_PERIODS * instrument.scan_period_s * 1e9), "ns")
    length_ns = int(WINDOW / np.timedelta64(1, "ns"))
    candidates = [scan for index, part in enumerate(ranked) for scan in _host_scans(index, part, window, reach)]
    chosen = [scan for scan in _distinct(candidates, instrument.scan_period_s) if 0 <= scan.time_ns < length_ns]
    return sorted(chosen[: instrument.scans_per_window], key=lambda scan: scan.time_ns)


def _distinct(candidates: list[_Scan], period_s: float) -> Iterator[_Scan]:
    """The best scan of each observation, best first."""
    reach_ns = round(SAME_SCAN_PERIODS * period_s * 1e9)
    taken: list[int] = []
    for scan in sorted(candidates):
        place = bisect_left(taken, scan.time_ns - reach_ns)
        if place == len(taken) or taken[place] > scan.time_ns + reach_ns:
            taken.insert(place, scan.time_ns)
            yield scan


def _host_scans(index: int, part: Part, window: np.datetime64, reach: np.timedelta64) -> list[_Scan]:
    """A granule's located scans within reach of a window, among the windows it is catalogued for."""
    granule, swath = part
    first = max(window - reach, window_of(granule.start))
    last = min(window + WINDOW + reach, window_of(granule.end - np.timedelta64(1, "s")) + WINDOW)
    rows = _located_rows(swath, first, last)
    if rows.size == 0:
        return []
    usable = np.isfinite(swath["tb"].values[rows[0] : rows[-1] + 1]).any(axis=(1, 2))[rows - rows[0]]
    return _candidates(index, swath["scan_time"].values[rows] - window, rows, ~usable)


def _companion_scans(index: int, part: Part, window: np.datetime64) -> list[_Scan]:
    """A companion's located scans that may serve a window, on either side of its edges too."""
    swath = part[1]
    rows = _located_rows(swath, window - companion.LAG, window + WINDOW + companion.LAG)
    dead = np.isnan(swath["tb"].values[rows][..., companion.channels_of(swath)]).all(axis=1).sum(axis=1)
    return _candidates(index, swath["scan_time"].values[rows] - window, rows, dead)


def is_located(swath: xr.Dataset) -> np.ndarray:
    """Whether each scan has a time, and a position for any of its pixels."""
    placed = (np.isfinite(swath["lat"].values) & np.isfinite(swath["lon"].values)).any(axis=1)
    return placed & ~np.isnat(swath["scan_time"].values)


def _located_rows(swath: xr.Dataset, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    time = swath["scan_time"].values
    return np.flatnonzero(is_located(swath) & (time >= first) & (time < last))


def _candidates(index: int, offset: np.ndarray, rows: np.ndarray, lacking: np.ndarray) -> list[_Scan]:
    time_ns = offset.astype("timedelta64[ns]").astype(np.int64)
    columns = zip(lacking.tolist(), time_ns.tolist(), rows.tolist(), strict=True)
    return [_Scan(lack, index, when, row) for lack, when, row in columns]


def _blank_arrays(instrument: Instrument, scans: int, swaths: list[xr.Dataset]) -> dict[str, np.ndarray]:
    """NaN for the brightness temperatures and for every per-pixel variable that any of the swaths has."""
    names = {"lat", "lon", "incidence_angle"}
    names |= {str(name) for swath in swaths for name, values in swath.variables.items() if values.dims == PIXEL_DIMS}
    shape = (scans, instrument.pixels)
    planes = {name: np.full(shape, np.nan, np.float32) for name in sorted(names)}
    return {"tb": np.full((*shape, len(instrument.channels)), np.nan, np.float32), **planes}
