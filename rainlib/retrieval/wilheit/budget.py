"""The errors and weights of the channels against freezing level and rain rate, and the budget of their merge."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from rainlib.errors import UsageError
from rainlib.retrieval.wilheit import errors
from rainlib.retrieval.wilheit.curves import CHANNELS, HIGHEST_KM, LEVELS_KM, LOWEST_KM, RATES_MM_H, branches, curves
from rainlib.retrieval.wilheit.merge import PARTS, Merged, merge
from rainlib.sensors import Instrument, get_instrument
from rainlib.settings import Settings, WilheitSettings

__all__ = ["error_budget"]

SOURCES = ("calibration", "noise", "beam_filling", "drop_size")
LEAST_VARIANCE = 1e-10  # (mm/h)^2; keeps weights finite when every error is set to zero
BUDGET_RATES_MM_H = np.unique(np.concatenate([np.arange(1, 40) / 20, np.arange(8, 101) / 4]))


@dataclass(frozen=True)
class ErrorTables:
    """What the merge looks up. Rates on these axes are beam-filled."""

    factor: np.ndarray  # (channel, level): beam filling
    weight: np.ndarray  # (level, rate, channel)
    parts: np.ndarray  # (level, rate, PARTS, channel)


@lru_cache(maxsize=32)
def error_tables(instrument: Instrument, settings: WilheitSettings) -> ErrorTables:
    spread = 10**settings.drop_size_decades
    tb = np.stack([curves(instrument, intercept_scale=scale) for scale in (1.0, spread, 1 / spread)])
    factor = np.ones((len(CHANNELS), LEVELS_KM.size))
    parts = np.zeros((LEVELS_KM.size, RATES_MM_H.size, len(PARTS), len(CHANNELS)))
    usable = np.zeros_like(parts[:, :, 0], bool)
    for c, name in enumerate(CHANNELS):
        if name in instrument.channel_names:
            factor[c] = errors.beam_filling_factor(instrument, name, LEVELS_KM)
            for level, limit in enumerate(branches(instrument).rate[c, :, -1]):
                parts[level, ..., c] = _channel_parts(tb[:, c, level], factor[c, level], limit, settings)
                usable[level, :, c] = limit >= RATES_MM_H / factor[c, level]
    return ErrorTables(*(values.astype(np.float32) for values in (factor, _weights(parts, usable), parts)))


def _channel_parts(tb: np.ndarray, factor: float, limit: float, settings: WilheitSettings) -> np.ndarray:
    """(rate, PARTS) of one curve and its two drop-size variants. Beyond saturation the curve's terms are held."""
    face = RATES_MM_H / factor
    slopes = np.gradient(tb[0], RATES_MM_H)
    usual, small, large, slope = (np.interp(np.minimum(face, limit), RATES_MM_H, row) for row in (*tb, slopes))
    random, correlated = errors.beam_filling_error(face, factor, settings)
    parts = {
        "noise": factor * errors.noise_error(slope, settings),
        "beam_filling_random": random,
        "beam_filling": correlated,
        "calibration": factor * errors.calibration_error(slope, settings),
        "calibration_left": factor * errors.calibration_error(slope, settings, usual, tb[0, 0]),
        "drop_size": factor * errors.drop_size_error(slope, small, large),
        "gain": np.full_like(face, factor),
    }
    return np.stack([parts[name] for name in PARTS], axis=-1)


def _weights(parts: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Inverse variance, first between V and H and then between the frequencies."""
    pairs = (*usable.shape[:2], -1, 2)
    noise = parts[:, :, PARTS.index("noise")].reshape(pairs)
    shared = np.stack([parts[:, :, PARTS.index(name)].reshape(pairs) for name in ("beam_filling_random", *SOURCES)])
    shared[1 + SOURCES.index("noise")] = 0
    # Ours: near saturation the effects of drop size on emission and scattering cancel, which must earn no weight.
    drops, rates = shared[1 + SOURCES.index("drop_size")], np.maximum(RATES_MM_H, RATES_MM_H[1])[:, None, None]
    drops[:] = rates * np.maximum.accumulate(np.abs(drops) / rates, axis=1)
    within = _shares(usable.reshape(pairs) / (noise**2 + (shared**2).sum(axis=0) + LEAST_VARIANCE))
    variance = ((within * noise) ** 2).sum(axis=-1) + ((within * shared).sum(axis=-1) ** 2).sum(axis=0)
    between = _shares(within.any(axis=-1) / (variance + LEAST_VARIANCE))
    return (within * between[..., None]).reshape(usable.shape)


def _shares(values: np.ndarray) -> np.ndarray:
    total = values.sum(axis=-1, keepdims=True)
    return values / np.where(total > 0, total, 1)


def error_budget(
    instrument: Instrument | str, freezing_level_km: float = 4, settings: Settings | None = None
) -> xr.Dataset:
    """The channel weights and errors of one pixel before offset correction, against the beam-filled rain rate.

    Args:
        instrument: An imager, or its name.
        freezing_level_km: From 0.5 to 6 km.
        settings: Their ``wilheit`` section sets the error models. By default, the built-in values.

    Returns:
        On ``rain_rate`` (mm/h): ``weight``, each channel's share in the merge; ``uncertainty`` (mm/h, one sigma) by
        ``source`` and by ``kind``, random or correlated; and ``total``, the root of the sum of their squares.
    """
    sensor = get_instrument(instrument) if isinstance(instrument, str) else instrument
    if not sensor.is_imager:
        raise UsageError(f"{sensor.name} is a sounder; the six-channel retrieval needs an imager")
    if not LOWEST_KM <= freezing_level_km <= HIGHEST_KM:
        raise UsageError(f"the freezing level must be from {LOWEST_KM} to {HIGHEST_KM:g} km, not {freezing_level_km}")
    merged = _merge_exact_rates(sensor, freezing_level_km, settings.wilheit if settings else WilheitSettings())
    part, none = merged.parts, np.zeros(BUDGET_RATES_MM_H.size)
    random = {"noise": part["noise"], "beam_filling": part["beam_filling_random"]}
    sigma = np.abs([(random.get(name, none), none if name == "noise" else part[name]) for name in SOURCES])
    units = {"units": "mm h-1"}
    return xr.Dataset(
        {
            "weight": (("channel", "rain_rate"), merged.weight, {"units": "1"}),
            "uncertainty": (("source", "kind", "rain_rate"), sigma, units),
            "total": ("rain_rate", np.sqrt((sigma**2).sum(axis=(0, 1))), units),
        },
        coords={
            "rain_rate": ("rain_rate", BUDGET_RATES_MM_H, units),
            "channel": list(CHANNELS),
            "source": list(SOURCES),
            "kind": ["random", "correlated"],
        },
        attrs={"instrument": sensor.name, "freezing_level_km": freezing_level_km},
    ).transpose("rain_rate", ...)


def _merge_exact_rates(instrument: Instrument, level_km: float, settings: WilheitSettings) -> Merged:
    tables = error_tables(instrument, settings)
    present = np.isin(CHANNELS, instrument.channel_names)
    filled = np.where(present, BUDGET_RATES_MM_H[:, None], np.nan).astype(np.float32)
    level = np.full(len(filled), level_km, np.float32)
    return merge(filled, np.zeros_like(filled), level, tables.weight, tables.parts)
