"""What is compared between a pixel and a profile: departures from the clear sky, in units of their errors.

Each band's V and H become Petty's (1994) normalised polarisation P and scattering index S. Vapour, wind and sea
temperature then largely cancel, and errors that are correlated between channels become nearly independent. Ours: the
root of P and the inverse hyperbolic sine of S are compared, so that the errors follow the signal.
"""

import numpy as np

from rainlib.sensors import Instrument

BANDS = ("10", "19", "37", "89")
CHANNELS = tuple(band + side for band in BANDS for side in "vh")
# Observation plus model error, one sigma. Ours, chosen against the GMI radar matchups.
ROOT_P_ERRORS = np.array([0.1, 0.022, 0.085, 0.1], np.float32)  # by band
S_ERRORS_K = np.array([10.0, 1.5], np.float32)  # at 37 and 89 GHz, without scattering
S_RELATIVE_ERROR = 0.25
LEVEL_ERROR_KM = 0.5
OPAQUE_K = 273.0  # of a cloud that hides the sea (Petty 1994)
LEAST_POLARISATION_K = 2.0  # of the clear sky, which a moist column all but removes at 89 GHz
CLOUD_PER_DEPTH_KGM2 = 1.42  # cloud water is -1.42 ln P37 (Petty 1994)


def in_bands(instrument: Instrument, tb: np.ndarray) -> np.ndarray:
    """An instrument's kelvins on (channel, ...) as those of ``CHANNELS``. NaN for a channel that it lacks."""
    names = instrument.channel_names
    absent = np.full(tb.shape[1:], np.nan, np.float32)
    return np.array([tb[names.index(name)] if name in names else absent for name in CHANNELS], np.float32)


def cloud_water(polarisation: np.ndarray, clear_polarisation: np.ndarray) -> np.ndarray:
    """The cloud water in kg m-2 that would explain V - H at 37 GHz."""
    return -CLOUD_PER_DEPTH_KGM2 * np.log(np.clip(polarisation / clear_polarisation, 1e-3, 1))


def signals(tb: np.ndarray, clear: np.ndarray, level_km: np.ndarray) -> np.ndarray:
    """(pixel, signal) from kelvins on (``CHANNELS``, pixel). A missing channel makes its band's signals NaN."""
    p = np.clip((tb[::2] - tb[1::2]) / np.maximum(clear[::2] - clear[1::2], LEAST_POLARISATION_K), 0, None)
    s = p[2:] * clear[4::2] + (1 - p[2:]) * OPAQUE_K - tb[4::2]
    rows = [
        level_km[None] / LEVEL_ERROR_KM,
        np.sqrt(p) / ROOT_P_ERRORS[:, None],
        np.arcsinh(s * S_RELATIVE_ERROR / S_ERRORS_K[:, None]) / S_RELATIVE_ERROR,
    ]
    return np.ascontiguousarray(np.concatenate(rows).T, np.float32)
