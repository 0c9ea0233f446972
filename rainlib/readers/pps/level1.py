"""NASA PPS granules in HDF5 or netCDF-4: Level 1C of every instrument, and Level 1B of TMI."""

from collections.abc import Callable
from typing import Any, BinaryIO

import h5py
import numpy as np
import xarray as xr

from rainlib.errors import InputError
from rainlib.readers import collocate, hdf5
from rainlib.readers.collocate import Scans
from rainlib.readers.identity import Identity
from rainlib.readers.pps.file import GroupReader, read_header
from rainlib.readers.pps.layout import LAYOUTS, Group, sampling_group
from rainlib.sensors import PLATFORMS, Instrument, Platform
from rainlib.swath import make_swath, pct89

TITLE = "PPS Level 1 in HDF5"
SAME_PLACE = 0.15  # ours: a sample off by less than this part of its own footprint's width sees the pixel

Header = dict[str, str]

recognises = hdf5.recognises


def identify(file: BinaryIO, name: str) -> Identity | None:
    """The period is that of the scans, or the header's if the granule has none."""
    with h5py.File(file, "r") as hdf:
        header = read_header(hdf, "FileHeader")
        if _objection(header):
            return None
        platform = PLATFORMS[platform_name(header)]
        sampling = _open_sampling(hdf, name, header, platform.instrument)
    if sampling:
        start, last = sampling.time.min(), sampling.time.max()
    else:
        start, last = (np.datetime64(header[f"{key}GranuleDateTime"].rstrip("Z"), "ns") for key in ("Start", "Stop"))
    end, simulated = last + np.timedelta64(1, "ms"), header.get("Simulated") == "YES"
    return Identity(platform.name, start, end, simulated=simulated, **_provenance(header))


def read(file: BinaryIO, name: str) -> xr.Dataset | None:
    with h5py.File(file, "r") as hdf:
        header = read_header(hdf, "FileHeader")
        if not header:
            return None
        if objection := _objection(header):
            raise InputError(name, objection)
        platform, provenance = PLATFORMS[platform_name(header)], _provenance(header)
        sampling = _open_sampling(hdf, name, header, platform.instrument)
        swath = _read_swath(hdf, name, platform, provenance["product"], sampling) if sampling else no_scans(platform)
    return swath.assign_attrs(provenance, simulated=int(header.get("Simulated") == "YES"))


def platform_name(header: Header) -> str:
    """Such as ``trmm_tmi``, from a ``FileHeader``."""
    return f"{header.get('SatelliteName', '')}_{header.get('InstrumentName', '')}".lower().replace("-", "")


def _provenance(header: Header) -> dict[str, str]:
    return {"product": header["AlgorithmID"][:2], "version": header.get("ProductVersion", "")}


def _objection(header: Header) -> str | None:
    """Why this reader does not take the file, if it does not."""
    algorithm = header.get("AlgorithmID", "")
    if algorithm.startswith("1C-R") or header.get("FileName", "").startswith("1C-R"):
        algorithm = "1C-R"
    if algorithm == "1C-R" or not (algorithm.startswith("1C") or algorithm == "1BTMI"):
        return f"it holds another product ({algorithm!r}), not Level 1C or TMI Level 1B"
    platform = PLATFORMS.get(platform_name(header))
    if platform is None or platform.instrument.name not in LAYOUTS:
        return f"unknown platform {platform_name(header)!r}"
    return None


def _open_sampling(hdf: h5py.File, name: str, header: Header, instrument: Instrument) -> GroupReader | None:
    """The group whose samples are the swath's pixels; None in an empty granule."""
    if header.get("EmptyGranule", "NOT_EMPTY").replace(" ", "_") != "NOT_EMPTY":
        return None
    reader = GroupReader(hdf, name, sampling_group(instrument), instrument)
    if reader.stored_scans and not reader.time.size:
        raise InputError(name, "no scan has a valid time")
    return reader if reader.time.size else None


def no_scans(platform: Platform) -> xr.Dataset:
    instrument = platform.instrument
    plane, tb = np.empty((0, instrument.pixels)), np.empty((0, instrument.pixels, len(instrument.channels)))
    return make_swath(instrument, tb=tb, lat=plane, lon=plane, scan_time=[], platform=platform.name)


def _read_swath(hdf: h5py.File, name: str, platform: Platform, product: str, sampling: GroupReader) -> xr.Dataset:
    def scans_of(group: Group) -> Scans:
        is_sampling = group == sampling_group(platform.instrument)
        return (sampling if is_sampling else GroupReader(hdf, name, group, platform.instrument)).scans(product)

    swath = join_groups(name, platform, scans_of, sampling.incidence_angle())
    if np.isnan(swath["lat"].values).all():
        sampling.check_positions()
    return swath


def join_groups(name: str, platform: Platform, scans_of: Callable[[Group], Scans], angle: np.ndarray) -> xr.Dataset:
    """The swath of a granule's groups, which are read one at a time. ``angle`` is the incidence at the pixels."""
    instrument = platform.instrument
    pixels = scans_of(sampling_group(instrument))
    if instrument.is_imager:
        angle[np.isnan(angle) & ~np.isnan(pixels.lat)] = instrument.incidence_deg
    tb = np.full((*pixels.lat.shape, len(instrument.channels)), np.nan, np.float32)
    fields: dict[str, Any] = {}
    for channels, horns in _horns_by_channels(instrument).items():
        if horns[0] == sampling_group(instrument):
            values = pixels.values
        else:
            samples = _read_horns(name, horns, scans_of)
            values, spread = _onto_pixels(pixels, samples, horns[0], instrument)
            fields |= spread
        for index, channel in enumerate(channels):
            if channel:
                tb[..., instrument.channel_names.index(channel)] = values[..., index]
    return make_swath(
        instrument,
        tb=tb,
        lat=pixels.lat,
        lon=pixels.lon,
        scan_time=pixels.time,
        incidence_angle=angle,
        platform=platform.name,
        **fields,
    )


def _horns_by_channels(instrument: Instrument) -> dict[tuple[str | None, ...], list[Group]]:
    horns: dict[tuple[str | None, ...], list[Group]] = {}
    for group in LAYOUTS[instrument.name]:
        horns.setdefault(group.channels, []).append(group)
    return horns


def _read_horns(name: str, horns: list[Group], scans_of: Callable[[Group], Scans]) -> list[Scans]:
    """The samples of the groups that hold the same channels, less any that is dead, as AMSR-E's 89A from 2004."""
    parts = [scans_of(horn) for horn in horns]
    alive = [part for part in parts if any(np.isfinite(scan).any() for scan in part.values)] or parts[-1:]
    if len({part.lat.shape[1] for part in alive}) > 1:
        raise InputError(name, f"{' and '.join(horn.name for horn in horns)} differ in their number of pixels")
    return alive


def _onto_pixels(
    pixels: Scans, samples: list[Scans], group: Group, instrument: Instrument
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A group's channels at the pixels and, from finer 85-89 GHz samples, ``pct_min`` and ``pct_std``."""
    limits: dict[str, Any] = {"reach_km": group.reach_km, "lag_s": group.lag_s}
    if group.pixel_factor == 1:
        width_km = min(instrument.channel(channel).footprint_km[1] for channel in group.channels if channel)
        return collocate.nearest(pixels, samples[0], same_km=SAME_PLACE * width_km, **limits), {}
    pct = pct89 if group.channels == ("89v", "89h") else None
    radius_km = max(instrument.sampling_channel.footprint_km[0] / 2, group.reach_km)
    mean, least, deviation = collocate.footprint_statistics(pixels, samples, radius_km=radius_km, derive=pct, **limits)
    return mean, {"pct_min": least, "pct_std": deviation} if pct else {}
