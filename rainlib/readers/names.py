"""What a file's name says about it, so that most files of an archive need not be opened."""

import re
from calendar import isleap
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from rainlib.readers.identity import Identity
from rainlib.sensors import PLATFORMS

DAY_SECONDS = 86_400
_EPOCH = date(1970, 1, 1)

_FLAGS = re.IGNORECASE | re.ASCII
_CLOCK = r"(?:[01]\d|2[0-3])[0-5]\d[0-5]\d"
_READABLE = r"1C\.|1C-R\.|1B\.TRMM\.TMI\."
# <product>.<satellite>.<sensor>.<algorithm>.<date>-S<start>-E<end>[.<orbit>].<version>.<suffix>
_PPS_GRANULE = re.compile(
    rf"(?={_READABLE})([^.]+)\.(\w+)\.(\w+)\.[^.]+\.(\d{{8}})-S({_CLOCK})-E({_CLOCK})(?:\.\d+)?\.(V\d\d[A-Z]?)"
    r"(?:\W.*)?\.(?:HDF5|H5|NC4?|RT-H5|RT-NC)",
    _FLAGS,
)
_OTHER_PPS_PRODUCT = re.compile(rf"(?!{_READABLE})[1-3][A-Z][\w-]*\..+\.\d{{8}}-S\d{{6}}-E\d{{6}}\.", re.IGNORECASE)
FCDR_PRODUCT = "AMSUA-FCDR"
# CICS_<version>_AMSUA_FCDR_<satellite>_D<yyddd>_S<start>_E<end>_B<orbit>.nc, with either separator anywhere
_FCDR_CLOCK = r"(?:[01]\d|2[0-3])[0-5]\d(?:[0-5]\d)?"
_FCDR_GRANULE = re.compile(
    r"CICS[._](V\d\dR\d\d)(?:-\w+?)?[._]AMSU-?A[._]FCDR[._]([a-z\d-]+)[._]D(\d\d)(\d{3})"
    rf"[._]S({_FCDR_CLOCK})[._]E({_FCDR_CLOCK})(?:[._].*)?\.NC4?",
    _FLAGS,
)
_FCDR_SATELLITES = {  # Metop's flight models were launched in the order 2, 1, 3
    "noaa15_amsub": "N15|NOAA15|NK",
    "noaa16_amsub": "N16|NOAA16|NL",
    "noaa17_amsub": "N17|NOAA17|NM",
    "noaa18_mhs": "N18|NOAA18|NN",
    "noaa19_mhs": "N19|NOAA19|NP",
    "metopa_mhs": "M0?2|MOA|METOPA",
    "metopb_mhs": "M0?1|MOB|METOPB",
    "metopc_mhs": "M0?3|MOC|METOPC",
}
_FIRST_AMSU_YEAR = 1998
TMI_PLATFORM, TMI_PRODUCT = "trmm_tmi", "1B11"
AMSRE_PLATFORM, AMSRE_PRODUCT = "aqua_amsre", "AE_L2A"
# The names of HDF4 granules give no end, so their periods are generous.
TMI_SPAN = np.timedelta64(24 * 60 + 95, "m")  # the day on which the orbit starts, and one orbit of 92.5 minutes
AMSRE_SPAN = np.timedelta64(53, "m")  # half an orbit with its overlap is 50 minutes, and the start is cut to a minute
# 1B11.<date>.<orbit>.<version>.HDF
_TMI_GRANULE = re.compile(r"1B11\.(\d{8})\.\d+\.(7[A-Z]?)(?:\W.*)?\.HDF", _FLAGS)
# AMSR_E_L2A_BrightnessTemperatures_<version>_<start>_<ascending or descending>.hdf
_AMSRE_GRANULE = re.compile(r"AMSR_E_L2A_BrightnessTemperatures_([A-Z]\d\d)_(\d{12})_[AD](?:\W.*)?\.HDF", _FLAGS)
_OTHER_HDF4_PRODUCT = re.compile(r"(?!1B11)[1-3][A-H]\d\d\.\d{6,8}\.|AMSR_E_L[23]_", _FLAGS)
_SUFFIXES = {
    "checksums": "md5 md5sum sha sha1 sha256 sha256sum sha512 cksum crc sig asc",
    "metadata": "xml json met dmrpp dmr idx qa ph yaml yml toml ini cfg",
    "documents": "txt md rst pdf htm html log csv tsv lst png jpg jpeg gif svg py sh ipynb",
    "unfinished downloads": "part partial filepart crdownload download tmp temp aria2 gstmp lock",
}
_OTHER_SUFFIXES = frozenset(" ".join(_SUFFIXES.values()).split())
_OTHER_NAMES = re.compile(r"readme|licen[cs]e|manifest|checksums?|(md5|sha\d+)sums?|_success|thumbs\.db")
_SIMULATED_TRUTH = re.compile(r"truth\..+\.nc")
_COMPRESSION_SUFFIX = re.compile(r"\.(?:gz|bz2|z)$", re.IGNORECASE)
_UNFINISHED_AWS_COPY = re.compile(r"\.(hdf5|h5|nc|gz|bz2|z)\.[0-9a-f]{8}$")


def base_name(url: str) -> str:
    """The last part of a URL or path, without the query of a web address."""
    if url.startswith(("http://", "https://")):
        url = url.partition("?")[0]
    return url.rpartition("/")[2]


def parse_name(name: str) -> Identity | None:
    """The identity in the name of a granule that rainlib reads, or None if the name does not give one.

    The date belongs to the start, and an earlier end falls on the next day. A name gives the last second, or minute,
    that holds a scan, so the exclusive end is that much later.
    """
    name = _COMPRESSION_SUFFIX.sub("", name)
    if found := _PPS_GRANULE.fullmatch(name):
        return _pps_identity(found)
    if found := _FCDR_GRANULE.fullmatch(name):
        return _fcdr_identity(found)
    if found := _TMI_GRANULE.fullmatch(name):
        return _hdf4_identity(TMI_PLATFORM, f"{found[1]}0000", TMI_SPAN, TMI_PRODUCT, found[2])
    if found := _AMSRE_GRANULE.fullmatch(name):
        return _hdf4_identity(AMSRE_PLATFORM, found[2], AMSRE_SPAN, AMSRE_PRODUCT, found[1])
    return None


def fcdr_platform(satellite: str) -> str | None:
    """The platform that AMSU-A accompanies on a satellite such as ``N15``, ``M02`` or ``NOAA-18 > its long name``."""
    code = re.sub(r"[\s_-]", "", satellite.partition(">")[0]).upper()
    return next((platform for platform, codes in _FCDR_SATELLITES.items() if re.fullmatch(codes, code)), None)


def _fcdr_identity(found: re.Match[str]) -> Identity | None:
    version, satellite, short_year, day, first, last = found.groups()
    platform, year = fcdr_platform(satellite), _FIRST_AMSU_YEAR + (int(short_year) - _FIRST_AMSU_YEAR) % 100
    if platform is None or not 1 <= int(day) <= 365 + isleap(year):
        return None
    start = ((date(year, 1, 1) - _EPOCH).days + int(day) - 1) * DAY_SECONDS + _second_of_day(first.ljust(6, "0"))
    end = start + (_second_of_day(f"{last}59"[:6]) - start) % DAY_SECONDS + 1
    return Identity(platform, np.datetime64(start, "s"), np.datetime64(end, "s"), FCDR_PRODUCT, version.upper())


def _pps_identity(found: re.Match[str]) -> Identity | None:
    product, satellite, sensor, day, first, last, version = found.groups()
    platform, midnight = PLATFORMS.get(f"{satellite}_{sensor}".lower()), _midnight(day)
    if platform is None or midnight is None:
        return None
    start = midnight + _second_of_day(first)
    end = start + (_second_of_day(last) - start) % DAY_SECONDS + 1
    return Identity(platform.name, np.datetime64(start, "s"), np.datetime64(end, "s"), product.upper(), version.upper())


def _hdf4_identity(platform: str, minute: str, span: np.timedelta64, product: str, version: str) -> Identity | None:
    try:
        start = np.datetime64(datetime.fromisoformat(f"{minute[:8]}T{minute[8:]}"), "s")
    except ValueError:
        return None
    return Identity(platform, start, start + span, product, version.upper())


def is_not_granule(name: str) -> bool:
    """Whether the name alone rules a file out: hidden, unfinished, a side-car, a document or another product."""
    name = _COMPRESSION_SUFFIX.sub("", name).lower()
    _, dot, suffix = name.rpartition(".")
    return bool(
        name.startswith(".")
        or (dot and suffix in _OTHER_SUFFIXES)
        or _OTHER_PPS_PRODUCT.match(name)
        or _OTHER_HDF4_PRODUCT.match(name)
        or _OTHER_NAMES.fullmatch(name)
        or _SIMULATED_TRUTH.fullmatch(name)
        or _UNFINISHED_AWS_COPY.search(name)
    )


@lru_cache(maxsize=2**15)
def _midnight(day: str) -> int | None:
    """Seconds from 1970 to the start of a ``YYYYMMDD`` day, or None if there is no such day."""
    try:
        return (date(int(day[:4]), int(day[4:6]), int(day[6:])) - _EPOCH).days * DAY_SECONDS
    except ValueError:
        return None


@lru_cache(maxsize=DAY_SECONDS)
def _second_of_day(clock: str) -> int:
    return int(clock[:2]) * 3600 + int(clock[2:4]) * 60 + int(clock[4:])
