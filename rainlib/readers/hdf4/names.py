"""What the names of TRMM's and NSIDC's HDF4 granules say. Neither gives an end, so the periods are generous."""

import re
from datetime import datetime

import numpy as np

from rainlib.readers.identity import Identity

TMI_PLATFORM, TMI_PRODUCT = "trmm_tmi", "1B11"
AMSRE_PLATFORM, AMSRE_PRODUCT = "aqua_amsre", "AE_L2A"
TMI_SPAN = np.timedelta64(24 * 60 + 95, "m")  # the day on which the orbit starts, and one orbit of 92.5 minutes
AMSRE_SPAN = np.timedelta64(53, "m")  # half an orbit with its overlap is 50 minutes, and the start is cut to a minute

_FLAGS = re.IGNORECASE | re.ASCII
# 1B11.<date>.<orbit>.<version>.HDF
_TMI = re.compile(r"1B11\.(\d{8})\.\d+\.(7[A-Z]?)(?:\W.*)?\.HDF", _FLAGS)
# AMSR_E_L2A_BrightnessTemperatures_<version>_<start>_<ascending or descending>.hdf
_AMSRE = re.compile(r"AMSR_E_L2A_BrightnessTemperatures_([A-Z]\d\d)_(\d{12})_[AD](?:\W.*)?\.HDF", _FLAGS)
OTHER_LEGACY_PRODUCT = re.compile(r"(?!1B11)[1-3][A-H]\d\d\.\d{6,8}\.|AMSR_E_L[23]_", _FLAGS)


def parse_legacy_name(name: str) -> Identity | None:
    if found := _TMI.fullmatch(name):
        return _identity(TMI_PLATFORM, f"{found[1]}0000", TMI_SPAN, TMI_PRODUCT, found[2])
    if found := _AMSRE.fullmatch(name):
        return _identity(AMSRE_PLATFORM, found[2], AMSRE_SPAN, AMSRE_PRODUCT, found[1])
    return None


def _identity(platform: str, minute: str, span: np.timedelta64, product: str, version: str) -> Identity | None:
    try:
        start = np.datetime64(datetime.fromisoformat(f"{minute[:8]}T{minute[8:]}"), "s")
    except ValueError:
        return None
    return Identity(platform, start, start + span, product, version.upper())
