"""Granules in HDF4. Each product presents its channels as the groups of PPS Level 1, and is collocated as they are."""

from typing import BinaryIO

import numpy as np
import xarray as xr

from rainlib.errors import InputError
from rainlib.readers import limits
from rainlib.readers.hdf4.ae_l2a import AeL2A
from rainlib.readers.hdf4.file import SIGNATURE, Hdf4File, open_hdf4
from rainlib.readers.hdf4.trmm_1b11 import Trmm1B11
from rainlib.readers.identity import Identity, identity_of
from rainlib.readers.pps.level1 import join_groups, no_scans

TITLE = "TRMM 1B11 or AE_L2A in HDF4"


def recognises(head: bytes) -> bool:
    return head.startswith(SIGNATURE)


def identify(file: BinaryIO, name: str) -> Identity | None:
    """The library needs the whole file, even for its times."""
    with open_hdf4(file, name) as hdf:
        granule = _open_product(hdf)
    if granule is None:
        return None
    if not granule.time.size:
        raise InputError(name, "it has no scans")
    return identity_of(granule.platform.name, granule.time, granule.product, granule.version)


def read(file: BinaryIO, name: str) -> xr.Dataset | None:
    with open_hdf4(file, name) as hdf:
        granule = _open_product(hdf)
        if granule is None:
            return None
        if granule.time.size:
            swath = join_groups(name, granule.platform, granule.scans, granule.incidence_angle())
            if np.isnan(swath["lat"].values).all():
                raise InputError(name, "every position is missing or impossible")
        else:
            swath = no_scans(granule.platform)
    return swath.assign_attrs(product=granule.product, version=granule.version)


def _open_product(hdf: Hdf4File) -> AeL2A | Trmm1B11 | None:
    granule = AeL2A(hdf) if AeL2A.holds(hdf) else Trmm1B11(hdf) if Trmm1B11.holds(hdf) else None
    if granule and granule.stored_scans and not granule.time.size:
        raise InputError(hdf.name, "no scan has a valid time")
    if granule:
        limits.check_scan_rate(hdf.name, granule.time)
    return granule
