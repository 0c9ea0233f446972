"""What the hydrometeors are made of: the choices in `Microphysics`, and the optics of single particles.

Each function returns cross-sections in mm2 (see `mie`) shaped (state, size, 12). They do not depend on the size
distribution, so they are computed once for each frequency.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np

from rainlib.errors import UsageError
from rainlib.forward import dda, ice, mie, permittivity, sizes
from rainlib.forward.dda import DdaTable
from rainlib.forward.permittivity import MELTING_POINT_K

STATES = 17
LIQUID_K = np.linspace(233.15, 313.15, STATES)
FROZEN_K = np.linspace(193.15, MELTING_POINT_K, STATES)
MELTED_FRACTION = np.linspace(0, 1, STATES)
CLOUD_DROP_MM = np.array([0.02])  # so far under the wavelength that only the mass matters
SNOW_SPEED_M_S = 1.0  # dry aggregates of any size (Locatelli and Hobbs 1974)
ICE_IN_SNOW = sizes.SNOW_DENSITY_KGM3 / ice.ICE_DENSITY_KGM3  # by volume
GUIDE_SOFTNESS, GUIDE_K = 0.25, 253.15  # the spheres that continue a DDA table; Liu (2004) finds 0.2 to 0.5
INTERCEPT_SCALES = (0.01, 100.0)  # wider than disdrometers find
KEPT_FREQUENCIES = 128


@dataclass(frozen=True)
class Microphysics:
    """The assumptions about particles.

    Args:
        drops: "marshall_palmer", or "gamma" with mu = 3.
        intercept_scale: A factor on the drops' N0 at the same rain rate; above 1 they are more and smaller.
        rate: "true", the integral of volume times fall speed, or "nominal", the R in Marshall and Palmer's slope.
        softness: Liu's softness parameter for snow, 0 to 1. Without it or `dda`, snow is spheres of 200 kg m-3.
        dda: A table of cross-sections that stands in for the spheres of snow.
        melting: "none"; "doubled", Wilheit's twice the extinction in the 250 m under the freezing level; or
            "mixed_phase", melting snow in the 1 km under it where the rain is stratiform.
    """

    drops: str = "marshall_palmer"
    intercept_scale: float = 1.0
    rate: str = "true"
    softness: float | None = None
    dda: DdaTable | None = None
    melting: str = "none"

    def __post_init__(self) -> None:
        _check_choice("drops", self.drops, tuple(sizes.DROP_SHAPES))
        _check_choice("rate", self.rate, ("true", "nominal"))
        _check_choice("melting", self.melting, ("none", "doubled", "mixed_phase"))
        object.__setattr__(self, "intercept_scale", _within("intercept_scale", self.intercept_scale, *INTERCEPT_SCALES))
        if self.softness is not None:
            object.__setattr__(self, "softness", _within("softness", self.softness, 0, 1))
        if self.rate == "nominal" and self.drops != "marshall_palmer":
            raise UsageError("only Marshall-Palmer drops have a nominal rate")
        if self.dda is not None and not isinstance(self.dda, DdaTable):
            raise UsageError("dda must be a DdaTable: make one with DdaTable.from_text or DdaTable.from_frame")
        if self.dda is not None and self.softness is not None:
            raise UsageError("give either softness or dda: each replaces the spheres of snow")


def cloud(frequency_ghz: float) -> np.ndarray:
    """A cloud droplet at LIQUID_K."""
    return mie.cross_sections(frequency_ghz, CLOUD_DROP_MM, permittivity.water(frequency_ghz, LIQUID_K[:, None]))


@lru_cache(maxsize=KEPT_FREQUENCIES)
def rain(frequency_ghz: float) -> np.ndarray:
    """Drops of sizes.DROP_MM at LIQUID_K."""
    return mie.cross_sections(frequency_ghz, sizes.DROP_MM, permittivity.water(frequency_ghz, LIQUID_K[:, None]))


def frozen(frequency_ghz: float, softness: float | None, table: DdaTable | None) -> np.ndarray:
    """Ice particles at FROZEN_K, whatever their shape with the mass of 200 kg m-3 spheres of sizes.FLAKE_MM."""
    solid = sizes.FLAKE_MM * np.cbrt(ICE_IN_SNOW)
    if table is not None:
        diameter = ice.soft_diameter(solid, dda.maximum_dimension(table, solid), GUIDE_SOFTNESS)
        guide = ice.cross_sections(frequency_ghz, GUIDE_K, solid, diameter)
        return dda.cross_sections(table, frequency_ghz, FROZEN_K, solid, guide)
    diameter = sizes.FLAKE_MM if softness is None else ice.soft_diameter(solid, ice.maximum_dimension(solid), softness)
    return ice.cross_sections(frequency_ghz, FROZEN_K[:, None], solid, diameter)


@lru_cache(maxsize=KEPT_FREQUENCIES)
def melting(frequency_ghz: float) -> np.ndarray:
    """The melting flakes that stand for one drop of each of sizes.DROP_MM, at MELTED_FRACTION of their mass.

    The model is ours, as the GSMaP papers do not give theirs. A flake of 200 kg m-3 becomes one drop. On the way it
    is a sphere of melt water and dry snow, mixed by Bruggeman's rule, which favours neither as the host. The flux of
    particles is constant, so slow flakes outnumber their drops by the ratio of the fall speeds.
    """
    melted = MELTED_FRACTION[:, None]
    volume = melted + (1 - melted) * sizes.WATER_DENSITY_KGM3 / sizes.SNOW_DENSITY_KGM3  # over that of the drop
    temperature = np.array(MELTING_POINT_K)
    snow = permittivity.maxwell_garnett(1.0, permittivity.ice(frequency_ghz, temperature), ICE_IN_SNOW)
    mixture = _bruggeman(snow, permittivity.water(frequency_ghz, temperature), melted / volume)
    optics = mie.cross_sections(frequency_ghz, sizes.DROP_MM * np.cbrt(volume), mixture)
    return optics * _crowding(melted)[..., None]


def _bruggeman(first: np.ndarray, second: np.ndarray, second_fraction: np.ndarray) -> np.ndarray:
    """The permittivity of a symmetric mixture of two materials (Bruggeman 1935)."""
    linear = (2 - 3 * second_fraction) * first + (3 * second_fraction - 1) * second
    root = np.sqrt(linear**2 + 8 * first * second)
    return (linear + np.where(root.imag < 0, -root, root)) / 4


def _crowding(melted: np.ndarray) -> np.ndarray:
    """A drop's fall speed over its melting flake's, which gathers speed as in Battaglia et al. (2003)."""
    drop = sizes.fall_speed(sizes.DROP_MM)
    flake = np.minimum(SNOW_SPEED_M_S, drop)
    progress = melted + melted**2
    return drop / (flake + (drop - flake) * progress / (9.2 - 3.6 * progress))


def _check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _within(name: str, value: object, lowest: float, highest: float) -> float:
    if not (isinstance(value, Real) and lowest <= float(value) <= highest):
        raise UsageError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")
    return float(value)
