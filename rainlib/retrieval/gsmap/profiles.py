"""Precipitation regimes, and the convective and stratiform profiles of each.

GSMaP averages radar profiles for ten precipitation types (Shige et al., section 2.1). They are not published, so the
four regimes, their parametric profiles and the convective share are ours. ``gsmap.profiles`` replaces any profile.
"""

import io
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rainlib.forward import BeamFilling
from rainlib.retrieval.common.profiles import ICE_DEPTHS, KINDS, Profile, parametric_profile
from rainlib.settings import GsmapSettings

REGIMES = ("shallow", "frontal", "organised", "land")  # the first three are over the ocean
HALF_CONVECTIVE_MM_H = 8.0  # ours: the rate at which half of the rain is convective
FRONTAL_LEVELS_KM = (2.5, 4.5)  # ours: freezing levels between which frontal rain gives way to organised
ALWAYS_WET_MM_H = 1e-9  # a filling rate that leaves no part of a footprint dry

COLUMNS = ("regime", "kind", "surface_rate", "height", "rate")
LARGEST_RATIO = 20.0  # of a rate aloft to the surface's; more is a mistake of units
HEIGHT_LIMIT_KM = 25.0


Profiles = Mapping[tuple[str, str], Profile]  # by regime and kind


def profiles_of(settings: GsmapSettings) -> Profiles:
    """Every regime's two profiles: the user's where given, else the built-in ones."""
    built_in = {key: parametric_profile(key[1], *shape) for key, shape in ICE_DEPTHS.items()}
    return built_in | (settings.profiles.value if settings.profiles else {})


def convective_share(rain_mm_h: ArrayLike) -> np.ndarray:
    """The weight of the convective profile's brightness temperature at a rate; the stratiform one has the rest."""
    rate = np.asarray(rain_mm_h, float)
    return rate / (rate + HALF_CONVECTIVE_MM_H)


def organised_share(freezing_level_km: ArrayLike) -> np.ndarray:
    """The weight of the organised regime in deep rain over the ocean; the frontal one has the rest."""
    return np.interp(np.asarray(freezing_level_km), FRONTAL_LEVELS_KM, (0, 1))


def lognormal_average(
    tb: ArrayLike, rain_mm_h: ArrayLike, mean_mm_h: ArrayLike, log_spread: float, axis: int = -1
) -> np.ndarray:
    """The inhomogeneity correction: the mean of ``tb`` over log-normal rain with each of the means ``mean_mm_h``.

    ``tb`` is that of uniform rain along ``axis``, at rates that rise from 0. ``log_spread`` is the sigma of ln R.
    """
    return BeamFilling(ALWAYS_WET_MM_H, log_spread).average(tb, rain_mm_h, mean_mm_h, axis)


def parse_profiles(content: bytes) -> Profiles:
    """The profiles of a CSV file with the ``COLUMNS``: rates in mm/h, heights in km above the freezing level."""
    rows = pd.read_csv(io.BytesIO(content), skipinitialspace=True)
    if rows.empty or not set(COLUMNS) <= set(rows.columns):
        raise ValueError(f"a table of profiles needs rows, and the columns {', '.join(COLUMNS)}")
    for name, valid in (("regime", REGIMES), ("kind", KINDS)):
        if unknown := set(rows[name].astype(str)) - set(valid):
            raise ValueError(f"unknown {name} {min(map(str, unknown))!r}; choose from {', '.join(valid)}")
    surface, height, rate = (pd.to_numeric(rows[name], errors="coerce") for name in COLUMNS[2:])
    good = surface.between(1e-3, 500) & (height.abs() <= HEIGHT_LIMIT_KM) & (rate / surface).between(0, LARGEST_RATIO)
    if not good.all():
        raise ValueError(
            f"row {good.argmin() + 1} needs a surface_rate of 0.001 to 500 mm/h, a height within "
            f"{HEIGHT_LIMIT_KM:g} km, and a rate of 0 to {LARGEST_RATIO:g} times the surface_rate"
        )
    rows = rows.assign(surface_rate=surface, height=height, ratio=rate / surface)
    if (twice := rows.duplicated(list(COLUMNS[:4]))).any():
        raise ValueError(f"row {twice.argmax() + 1} repeats a height of its profile")
    return {(regime, kind): _profile(kind, part) for (regime, kind), part in rows.groupby(["regime", "kind"])}


def _profile(kind: str, rows: pd.DataFrame) -> Profile:
    heights = np.unique(rows["height"]).astype(float)
    parts = [part for _, part in rows.sort_values("height").groupby("surface_rate")]
    ratio = np.array([np.interp(heights, part["height"], part["ratio"], right=0) for part in parts])
    return Profile(kind == "stratiform", np.unique(rows["surface_rate"]).astype(float), heights, ratio)
