"""Beam filling and the four error models (Jin 2005, section 4.3). Errors are one sigma, in mm/h at face value.

Arguments broadcast, and may be NumPy, xarray or Dask arrays.
"""

from typing import Any

import numpy as np

from rainlib.sensors import Instrument, get_instrument
from rainlib.settings import WilheitSettings

__all__ = ["beam_filling_error", "beam_filling_factor", "calibration_error", "drop_size_error", "noise_error"]

BEAM_FILLING = {"10": (40.0, 1.315, 75.38), "19": (21.0, 1.928, 58.26), "37": (12.0, 0.54, 5.9)}  # table 4.2: A, B, C
LARGEST_FOOTPRINT_KM = 60.0  # for which Wang's (1996) formula holds


def beam_filling_factor(instrument: Instrument, channel: str, freezing_level_km: Any) -> Any:
    """True over face-value rain. The paper's A is AMSR-E's; scaling it by the footprint's length is ours.

    Args:
        instrument: An imager.
        channel: One of its channels at 10, 19 or 37 GHz, such as ``"19v"``.
        freezing_level_km: In km.

    Returns:
        The factor, without unit, that turns a face-value rate into the footprint's mean.
    """
    size, power, divisor = BEAM_FILLING[channel[:2]]
    size *= instrument.channel(channel).footprint_km[0] / get_instrument("amsre").channel(channel).footprint_km[0]
    return 1 + (0.478 * np.log(min(size, LARGEST_FOOTPRINT_KM)) - 0.687) * freezing_level_km**power / divisor


def noise_error(slope: Any, settings: WilheitSettings) -> Any:
    """The error from radiometer noise: random, and independent between channels.

    Args:
        slope: Of the channel's curve, in K per mm/h.
        settings: Gives ``noise_k``.

    Returns:
        One sigma in mm/h, at face value.
    """
    return settings.noise_k / slope


def calibration_error(slope: Any, settings: WilheitSettings, tb: Any = None, clear_tb: Any = None) -> Any:
    """The error from calibration, which is correlated.

    Args:
        slope: Of the channel's curve, in K per mm/h.
        settings: Gives ``calibration_k`` and ``calibration_warm_k``.
        tb: The brightness temperature in kelvin. With it, the result is the part that offset correction leaves.
        clear_tb: Its value without rain, in kelvin. Needed with ``tb``.

    Returns:
        One sigma in mm/h, at face value.
    """
    if tb is None:
        return settings.calibration_k / slope
    return settings.calibration_k * np.maximum(tb - clear_tb, 0) / (settings.calibration_warm_k - clear_tb) / slope


def beam_filling_error(rate: Any, factor: Any, settings: WilheitSettings) -> tuple[Any, Any]:
    """The error of the beam-filling correction.

    Args:
        rate: The face-value rate in mm/h.
        factor: From ``beam_filling_factor``.
        settings: Gives ``beam_filling_random`` and ``beam_filling_correlated``.

    Returns:
        The random and the correlated error of the corrected rate, each one sigma in mm/h.
    """
    correction = (factor - 1) * abs(rate)
    return settings.beam_filling_random * correction, settings.beam_filling_correlated * correction


def drop_size_error(slope: Any, tb_small_drops: Any, tb_large_drops: Any) -> Any:
    """The error from the sizes of the drops, which is correlated.

    Args:
        slope: Of the channel's curve, in K per mm/h.
        tb_small_drops: Kelvins at one true rate, with the intercept ``drop_size_decades`` above its usual value.
        tb_large_drops: Kelvins at the same rate, with the intercept as far below.

    Returns:
        One sigma in mm/h, at face value. It is positive where smaller drops read as more rain.
    """
    return (tb_small_drops - tb_large_drops) / 2 / slope
