"""Parametric profiles of precipitation, and the columns that the forward model is given. The profiles are ours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rainlib.forward import Atmosphere, Hydrometeors, Microphysics

KINDS = ("convective", "stratiform")
MICROPHYSICS = Microphysics(drops="gamma", melting="mixed_phase")  # Shige et al., section 2.1
CLOUD_KGM2 = 0.5  # under the freezing level, with or without rain (Kida et al. 2009, section 2)
SHALLOW_CLOUD_KGM2_PER_KM = 0.1  # of storm height, in gsmap3's shallow regime (Kida et al. 2009)
FALL_SPEED_M_S = {"convective": 3.0, "stratiform": 1.5}  # ours: of graupel and of snow, aloft
MM_H_PER_GM3_M_S = 3.6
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


def parametric_profile(kind: str, depth_km: float, growth: float) -> Profile:
    """Uniform rain, under ice whose rate falls as the square of the distance left to its top."""
    surface, height = np.geomspace(0.1, 100, 13), np.arange(0, 16.1, 0.25)
    ratio = np.maximum(1 - height / (depth_km * surface[:, None] ** growth), 0) ** 2
    return Profile(kind == "stratiform", surface, height, ratio)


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
