"""Precipitation regimes, their convective and stratiform profiles, and the columns that the forward model is given.

GSMaP averages radar profiles for ten precipitation types (Shige et al., section 2.1). They are not published, so the
four regimes, their parametric profiles and the convective share are ours. ``gsmap.profiles`` replaces any profile.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rainlib.forward import Atmosphere, BeamFilling, Hydrometeors, Microphysics
from rainlib.settings import GsmapSettings

REGIMES = ("shallow", "frontal", "organised", "land")  # the first three are over the ocean
KINDS = ("convective", "stratiform")
MICROPHYSICS = Microphysics(drops="gamma", melting="mixed_phase")  # Shige et al., section 2.1
CLOUD_KGM2 = 0.5  # under the freezing level, with or without rain (Kida et al. 2009, section 2)
SHALLOW_CLOUD_KGM2_PER_KM = 0.1  # of storm height, in gsmap3's shallow regime (Kida et al. 2009)
FALL_SPEED_M_S = {"convective": 3.0, "stratiform": 1.5}  # ours: of graupel and of snow, aloft
MM_H_PER_GM3_M_S = 3.6
HALF_CONVECTIVE_MM_H = 8.0  # ours: the rate at which half of the rain is convective
FRONTAL_LEVELS_KM = (2.5, 4.5)  # ours: freezing levels between which frontal rain gives way to organised
ALWAYS_WET_MM_H = 1e-9  # a filling rate that leaves no part of a footprint dry

# Ours: km of ice above the freezing level at 1 mm/h, and the power of the surface rate with which that depth grows.
ICE_DEPTHS = {
    ("shallow", "convective"): (1.0, 0.4),
    ("shallow", "stratiform"): (1.0, 0.4),
    ("frontal", "convective"): (3.0, 0.15),
    ("frontal", "stratiform"): (3.0, 0.15),
    ("organised", "convective"): (3.0, 0.2),
    ("organised", "stratiform"): (3.0, 0.15),
    ("land", "convective"): (5.0, 0.2),
    ("land", "stratiform"): (4.5, 0.15),
}
COLUMNS = ("regime", "kind", "surface_rate", "height", "rate")
LARGEST_RATIO = 20.0  # of a rate aloft to the surface's; more is a mistake of units
HEIGHT_LIMIT_KM = 25.0


@dataclass(frozen=True)
class Profile:
    """The precipitation rate over the surface's, on (surface rate, height above the freezing level).

    It is linear between its points, in height and in the logarithm of the rate, constant below them and zero above.
    """

    stratiform: bool
    surface_mm_h: np.ndarray
    height_km: np.ndarray
    ratio: np.ndarray

    def rates(self, surface_mm_h: np.ndarray, height_km: np.ndarray) -> np.ndarray:
        """mm/h on (column, layer), for a surface rate on (column,) and heights on (column, layer)."""
        position, nodes = np.log(np.maximum(surface_mm_h, self.surface_mm_h[0])), np.log(self.surface_mm_h)
        ratio = sum(
            np.interp(position, nodes, unit)[:, None] * np.interp(height_km, self.height_km, row, right=0)
            for unit, row in zip(np.eye(nodes.size), self.ratio, strict=True)
        )
        return surface_mm_h[:, None] * ratio


Profiles = Mapping[tuple[str, str], Profile]  # by regime and kind


def parametric_profile(kind: str, depth_km: float, growth: float) -> Profile:
    """Uniform rain, under ice whose rate falls as the square of the distance left to its top."""
    surface, height = np.geomspace(0.1, 100, 13), np.arange(0, 16.1, 0.25)
    ratio = np.maximum(1 - height / (depth_km * surface[:, None] ** growth), 0) ** 2
    return Profile(kind == "stratiform", surface, height, ratio)


def profiles_of(settings: GsmapSettings) -> Profiles:
    """Every regime's two profiles: the user's where given, else the built-in ones."""
    built_in = {key: parametric_profile(key[1], *shape) for key, shape in ICE_DEPTHS.items()}
    return built_in | (settings.profiles.value if settings.profiles else {})


def hydrometeors(
    profile: Profile,
    rain_mm_h: ArrayLike,
    atmosphere: Atmosphere,
    cloud_kgm2: ArrayLike = CLOUD_KGM2,
    cloud_top_km: ArrayLike | None = None,
) -> Hydrometeors:
    """Columns with these surface rates, to be solved with ``MICROPHYSICS``. Each argument is one value or one a column.

    Ice is snow in a stratiform profile and graupel in a convective one. Cloud is even from the surface to its top,
    which is the freezing level unless given.
    """
    level = atmosphere.freezing_level_km
    rate = profile.rates(np.array(rain_mm_h, float, ndmin=1), atmosphere.middle_km - level[:, None])
    liquid = atmosphere.share_between(0, level)
    ice = rate * (1 - liquid) / (MM_H_PER_GM3_M_S * FALL_SPEED_M_S[KINDS[profile.stratiform]])
    top = np.maximum(level if cloud_top_km is None else np.array(cloud_top_km, float, ndmin=1), 0.1)
    return Hydrometeors(
        cloud_gm3=atmosphere.share_between(0, top) * (np.asarray(cloud_kgm2) / top)[:, None],
        rain_mm_h=rate * liquid,
        snow_gm3=ice * profile.stratiform,
        graupel_gm3=ice * (not profile.stratiform),
        stratiform=profile.stratiform,
    )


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
