"""Emissivity of the wind-roughened sea and of land.

The sea is Fresnel's law on tilted facets, with foam, and a small correction of ours fitted to FASTEM-5 by
``python -m infra.fits sea_emissivity``. It has no wind direction.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rainlib.errors import UsageError
from rainlib.forward import facets, permittivity

FOAM_COVER, FOAM_EXPONENT = 1.95e-5, 2.55  # area fraction against wind in m/s (Monahan and O'Muircheartaigh 1986)
FOAM_EMISSIVITY = 0.93  # nearly black, as FASTEM takes it at nadir

# The correction is held at its edge value outside what it was fitted on.
CORRECTION_FILE = Path(__file__).with_name("sea_correction.csv")
FITTED_GHZ = (6.925, 150.0)
FITTED_SST_K = (271.0, 306.0)
FITTED_WIND_M_S = 20.0
FITTED_INCIDENCE_DEG = 65.0
CORRECTION_SHAPE = (4, 4, 5)  # terms in frequency, in the sea's state and in the view

SEA_RANGE_K = (260.0, 320.0)  # wider than any liquid sea; catches degrees Celsius


@dataclass(frozen=True)
class Sea:
    """Open water. Each field is a scalar or one value per column.

    Args:
        temperature_k: Temperature of the surface.
        wind_speed: m/s at 10 m.
        salinity_psu: Salinity in practical salinity units.
    """

    temperature_k: ArrayLike
    wind_speed: ArrayLike = 0.0
    salinity_psu: ArrayLike = 35.0

    def __post_init__(self) -> None:
        _require("the sea's temperature in K", self.temperature_k, *SEA_RANGE_K)
        _require("the wind speed in m/s", self.wind_speed, 0, 120)
        _require("the salinity in psu", self.salinity_psu, 0, 50)

    @property
    def lambertian(self) -> bool:
        """The sea is solved as a mirror."""
        return False

    def emissivity(
        self, frequency_ghz: float, incidence_deg: ArrayLike, optical_depth: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Vertical and horizontal emissivity, each (column or 1, angle).

        Given the atmosphere's vertical ``optical_depth`` (per column), it is the apparent emissivity instead: that of
        a mirror as bright as the rough sea, which reflects warmer sky from nearer the horizon.
        """
        _require("the frequency in GHz", frequency_ghz, 0.5, 1000)
        physical = facets_and_foam(self, frequency_ghz, incidence_deg)
        spectral, state, view = correction_terms(self, frequency_ghz, incidence_deg)
        shift = state @ (np.tensordot(spectral, _correction(), 1) @ view)
        emitted = physical * (1 + (1 - physical) * shift)
        if optical_depth is not None:
            _, wind, depth = _columns(self.temperature_k, self.wind_speed, optical_depth)
            contrast = facets.sky_contrast(frequency_ghz, wind[:, 0], depth[:, 0], _radians(incidence_deg))
            emitted = np.maximum(1 - (1 - emitted) * contrast, 0)
        return emitted[0], emitted[1]


@dataclass(frozen=True)
class Land:
    """A surface whose emissivity is the same at every frequency and angle. Numbers are scalars or one per column.

    Args:
        temperature_k: Skin temperature.
        emissivity_v, emissivity_h: From 0 to 1. The horizontal equals the vertical unless it is given.
        lambertian: Reflect evenly in all directions, not as a mirror.
    """

    temperature_k: ArrayLike
    emissivity_v: ArrayLike = 0.9
    emissivity_h: ArrayLike | None = None
    lambertian: bool = False

    def __post_init__(self) -> None:
        _require("the land's temperature in K", self.temperature_k, 100, 400)
        _require("an emissivity", self.emissivity_v, 0, 1)
        if self.emissivity_h is not None:
            _require("an emissivity", self.emissivity_h, 0, 1)

    def emissivity(
        self, frequency_ghz: float, incidence_deg: ArrayLike, optical_depth: ArrayLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Vertical and horizontal emissivity, each (column or 1, angle). The sky's optical depth has no effect."""
        horizontal = self.emissivity_v if self.emissivity_h is None else self.emissivity_h
        _, v, h = _columns(self.temperature_k, self.emissivity_v, horizontal)
        angles = _radians(incidence_deg).size
        return v.repeat(angles, axis=1), h.repeat(angles, axis=1)


def facets_and_foam(sea: Sea, frequency_ghz: float, incidence_deg: ArrayLike) -> np.ndarray:
    """The sea's emissivity before the correction: (V and H, column, angle)."""
    temperature, wind, salinity = _columns(sea.temperature_k, sea.wind_speed, sea.salinity_psu)
    medium = permittivity.sea_water(frequency_ghz, temperature, salinity)
    water = facets.emissivity(medium, facets.rms_slope(frequency_ghz, wind), _radians(incidence_deg))
    foam = _foam_cover(wind)
    return (1 - foam) * water + foam * FOAM_EMISSIVITY


def correction_terms(sea: Sea, frequency_ghz: float, incidence_deg: ArrayLike) -> tuple[np.ndarray, ...]:
    """The correction's factors: in frequency (term), state (column, term) and view (V and H, term, angle).

    The correction stands for ripples and for FASTEM's own permittivity. V and H share it at nadir,
    and foam hides it.
    """
    temperature, wind, _ = _columns(sea.temperature_k, sea.wind_speed, sea.salinity_psu)
    spectral = np.log(np.clip(frequency_ghz, *FITTED_GHZ) / 30) ** np.arange(CORRECTION_SHAPE[0])
    scaled_sst = (np.clip(temperature, *FITTED_SST_K) - 290) / 15
    scaled_wind = np.minimum(wind / FITTED_WIND_M_S, 1)
    state = (1 - _foam_cover(wind)) * np.hstack(
        [np.ones_like(scaled_sst), scaled_sst, scaled_wind, scaled_wind * scaled_wind]
    )
    slant = np.sin(np.minimum(_radians(incidence_deg), np.radians(FITTED_INCIDENCE_DEG))) ** 2
    one, zero = np.ones_like(slant), np.zeros_like(slant)
    return spectral, state, np.array([[one, slant, slant**2, zero, zero], [one, zero, zero, slant, slant**2]])


def _foam_cover(wind: np.ndarray) -> np.ndarray:
    return np.minimum(FOAM_COVER * wind**FOAM_EXPONENT, 1)


@cache
def _correction() -> np.ndarray:
    return np.loadtxt(CORRECTION_FILE, delimiter=",").reshape(CORRECTION_SHAPE)


def _columns(*fields: ArrayLike) -> tuple[np.ndarray, ...]:
    try:
        return tuple(np.broadcast_arrays(*(np.asarray(field, float).reshape(-1, 1) for field in fields)))
    except ValueError:
        sizes = [np.size(field) for field in fields]
        raise UsageError(f"a surface's fields must be scalars or equally long, not of sizes {sizes}") from None


def _radians(incidence_deg: ArrayLike) -> np.ndarray:
    _require("the incidence angle in degrees", incidence_deg, 0, 90)
    return np.radians(np.asarray(incidence_deg, float).ravel())


def _require(name: str, values: ArrayLike, low: float, high: float) -> None:
    """Refuse values out of range. NaN passes, and gives NaN."""
    array = np.asarray(values, float)
    outside = array[(array < low) | (array > high)]
    if outside.size:
        raise UsageError(f"{name} must lie between {low:g} and {high:g}, not {outside[0]:g}")
