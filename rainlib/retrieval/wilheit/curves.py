"""Each channel's curve of brightness temperature against rain, and its rising branch turned round."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rainlib.forward import Microphysics, Recipe, rain_table
from rainlib.sensors import Instrument

CHANNELS = ("10v", "10h", "19v", "19h", "37v", "37h")
LOWEST_KM, HIGHEST_KM, LEVEL_STEP_KM = 0.5, 6.0, 0.25  # the freezing levels that the method trusts (Jin 2005, 5.1)
LEVELS_KM = np.arange(LOWEST_KM, HIGHEST_KM + LEVEL_STEP_KM / 2, LEVEL_STEP_KM)
RATE_SCALE_MM_H = 0.3  # the rates are evenly spaced in log(1 + rate / this)
RATE_STEP = 0.125
RATES_MM_H = RATE_SCALE_MM_H * np.expm1(RATE_STEP * np.arange(47))  # 0 to 94
WIND_M_S = 7.0  # ours: the ocean's mean, where the paper has a calm sea
SATURATION = 0.93  # ours: the share of its whole rise at which a channel counts as saturated
KNOTS = 128  # of an inverted curve


@dataclass(frozen=True)
class Branches:
    """The rising branches of ``CHANNELS``, on (channel, level). An absent channel is NaN."""

    clear_k: np.ndarray  # without rain
    saturated_k: np.ndarray
    rate: np.ndarray  # mm/h, at KNOTS temperatures evenly spaced from the one to the other


def curves(instrument: Instrument, names: tuple[str, ...] = CHANNELS, intercept_scale: float = 1.0) -> np.ndarray:
    """Kelvins on (channel, ``LEVELS_KM``, ``RATES_MM_H``); NaN for a channel that the instrument lacks."""
    recipe = Recipe(Microphysics(melting="doubled", intercept_scale=intercept_scale), wind_speed=WIND_M_S)
    present = [name for name in (*CHANNELS, "22v", "22h") if name in instrument.channel_names]
    table = rain_table(instrument, recipe, channels=present, freezing_level_km=LEVELS_KM, rain_mm_h=RATES_MM_H)
    return np.moveaxis(table.reindex(channel=list(names)).values, -1, 0).astype(float)


def rising(curve: np.ndarray) -> slice:
    """The part of one curve up to its peak."""
    return slice(int(curve.argmax()) + 1)


@cache
def branches(instrument: Instrument) -> Branches:
    tb = curves(instrument)
    clear = tb[..., 0]
    saturated = clear + SATURATION * (tb.max(axis=-1) - clear)
    rate = np.full((*clear.shape, KNOTS), np.nan)
    for at in zip(*np.nonzero(np.isfinite(clear)), strict=True):
        part = rising(tb[at])
        rate[at] = np.interp(np.linspace(clear[at], saturated[at], KNOTS), tb[at][part], RATES_MM_H[part])
    return Branches(*(np.ascontiguousarray(values, np.float32) for values in (clear, saturated, rate)))
