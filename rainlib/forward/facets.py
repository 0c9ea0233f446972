"""Water as flat facets with Gaussian slopes: what they emit, and which part of the sky they reflect."""

from functools import lru_cache

import numpy as np

from rainlib.forward import permittivity

SLOPE_VARIANCE_S_M = 0.00512  # both directions together, per m/s of wind (Cox and Munk 1954)
SLOPE_SHARE, SLOPE_SHARE_PER_GHZ = 0.3, 0.02  # of that variance, in waves long enough to be facets (Wilheit 1979)

# The table of the reflected sky is ours.
USUAL_SEA_K = 290.0  # it only weighs one facet against another
OPAQUE_CONTRAST = 0.05  # an opaque sky is about 15 K colder than the sea
ROOT_WIND = np.linspace(0, 8, 33)  # square root of m/s
LOG_DEPTH = np.linspace(-7, 2, 46)  # natural logarithm of the optical depth at the zenith
LEANS = np.linspace(-4, 4, 65)  # in rms slopes; even steps, because the sky brightens abruptly at the horizon


def fresnel(medium: np.ndarray, cosine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """V and H emissivity of a flat medium of this permittivity, at this cosine of the incidence angle."""
    real, loss = medium.real, medium.imag
    # p + iq is the root of (permittivity - sin^2), in real arithmetic.
    shifted = real - 1 + cosine * cosine
    p = np.sqrt((np.sqrt(shifted * shifted + loss * loss) + shifted) / 2)
    q = loss / (2 * p)
    v = 4 * cosine * (real * p + loss * q) / ((real * cosine + p) ** 2 + (loss * cosine + q) ** 2)
    return v, 4 * cosine * p / ((cosine + p) ** 2 + q * q)


def rms_slope(frequency_ghz: float, wind_speed: np.ndarray) -> np.ndarray:
    """The facets' rms slope in one direction."""
    return np.sqrt(min(SLOPE_SHARE + SLOPE_SHARE_PER_GHZ * frequency_ghz, 1) * SLOPE_VARIANCE_S_M * wind_speed / 2)


def emissivity(medium: np.ndarray, slope: np.ndarray, incidence_rad: np.ndarray) -> np.ndarray:
    """Mean emissivity (V and H, column, angle), by two Gauss-Hermite nodes in each direction of slope.

    Left and right tilts look alike, so two facets suffice: one leans to the viewer and one away.
    """
    shown, emitted = _facet(medium, np.stack([slope, -slope]), slope, incidence_rad)
    return (shown * emitted).sum(axis=1) / shown.sum(axis=0)


def sky_contrast(
    frequency_ghz: float, wind_speed: np.ndarray, optical_depth: np.ndarray, incidence_rad: np.ndarray
) -> np.ndarray:
    """How much colder than the sea the sky is in its facets, relative to a mirror: (V and H, column, angle).

    Facets reflect sky from nearer the horizon, which is warmer, so the ratio is mostly below 1. It is 1 in a calm.
    The wind and the zenith's optical depth are 1-D, one per column.
    """
    table = np.stack([_contrast_table(float(frequency_ghz), angle) for angle in incidence_rad], axis=-1)
    i, windier = _place(np.sqrt(wind_speed), ROOT_WIND)
    j, deeper = _place(np.log(np.maximum(optical_depth, np.finfo(float).tiny)), LOG_DEPTH)
    calm, rough = ((1 - deeper) * table[:, row, j] + deeper * table[:, row, j + 1] for row in (i, i + 1))
    return calm + windier * (rough - calm)


@lru_cache(maxsize=512)
def _contrast_table(frequency_ghz: float, incidence_rad: np.float64) -> np.ndarray:
    """(V and H, wind, optical depth)."""
    slope = rms_slope(frequency_ghz, ROOT_WIND**2)[:, None]
    lean, depth, cosine = slope * LEANS, np.exp(LOG_DEPTH), np.cos(incidence_rad)
    shown, emitted = _facet(permittivity.sea_water(frequency_ghz, USUAL_SEA_K), lean, slope, np.asarray(incidence_rad))
    weight = np.exp(-(LEANS**2) / 2) * shown * (1 - emitted)
    # A ray sent below the horizon glances off the sea once more.
    sky_cosine = np.abs(2 * shown / (1 + lean * lean + slope * slope) - cosine)
    seen = weight.swapaxes(0, 1) @ _contrast(depth / np.maximum(sky_cosine, 1e-9)[..., None])
    return seen.swapaxes(0, 1) / weight.sum(axis=-1, keepdims=True) / _contrast(depth / cosine)


def _contrast(slant_depth: np.ndarray) -> np.ndarray:
    """The sea's temperature less the sky's, as a share of the sea's."""
    return OPAQUE_CONTRAST + (1 - OPAQUE_CONTRAST) * np.exp(-np.minimum(slant_depth, 30))


def _facet(
    medium: np.ndarray, lean: np.ndarray, side: np.ndarray, incidence_rad: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The area that a facet shows, and its V and H emissivity, given its slopes to the viewer and to the side.

    The tilt to the side turns a share of each polarisation into the other.
    """
    cosine, sine = np.cos(incidence_rad), np.sin(incidence_rad)
    shown = np.maximum(cosine + lean * sine, 0)
    v, h = fresnel(medium, shown / np.sqrt(1 + lean * lean + side * side))
    exchange = (v - h) * side * side / np.maximum((sine - lean * cosine) ** 2 + side * side, np.finfo(float).tiny)
    return shown, np.stack([v - exchange, h + exchange])


def _place(values: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node below each value on an even axis, and the share of the way to the next, as a column."""
    place = np.clip((values - axis[0]) / (axis[1] - axis[0]), 0, axis.size - 1)
    below = np.minimum(np.nan_to_num(place).astype(int), axis.size - 2)
    return below, (place - below)[:, None]
