"""The freezing level, from the chart of 22 against 19 GHz.

Ours: an allowance for a sea that is warmer or colder than the model's.
The model's air is nearly saturated, so in drier air the chart gives too low a freezing level and with it too cold a
sea. Uncorrected, that is a false signal in dry pixels alone, which offsets would then take out of the raining ones.
"""

import math
from functools import cache

import numpy as np

from rainlib.forward import Hydrometeors, Sea, channel_temperature, environment_atmosphere, wilheit_atmosphere
from rainlib.forward.atmospheres import WILHEIT_WARM_LAPSE_K_KM
from rainlib.forward.columns import FREEZING_K
from rainlib.io.kernels import kernel
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit.curves import HIGHEST_KM, LEVELS_KM, LOWEST_KM, WIND_M_S, curves, rising
from rainlib.sensors import Instrument

OPAQUE_19V_K = 260.0  # above it the chart is unreliable (Jin 2005, 5.2)
# Ours: ice above heavy rain cools 22 GHz, which the chart reads as a level far below the environment's.
STORM_POLARISATION_K, STORM_DROP_KM = 30.0, 1.5
RELAXATION = 0.85  # the second reading overshoots, since a higher level leaves less excess
COLDEST_K = 60.0
CHART_K = np.arange(COLDEST_K, 301.0)  # both axes, one kelvin apart
REACH = 12  # scans or pixels within which a level is borrowed

STEP_K = 6.0  # the usual excess in dry air
EXCESS_RANGE_K = (-5.0, 20.0)


@cache
def chart(instrument: Instrument, polarisation: str) -> np.ndarray:
    """The level in km on (19 GHz, 22 GHz), continued linearly beyond the trusted levels."""
    window, vapour = curves(instrument, (f"19{polarisation}", f"22{polarisation}"))
    lines = [_continued(CHART_K, x[rising(x)], y[rising(x)]) for x, y in zip(window, vapour, strict=True)]
    ordered = np.maximum.accumulate(lines, axis=0) + 1e-3 * LEVELS_KM[:, None]
    return np.array([_continued(CHART_K, line, LEVELS_KM, above=True) for line in ordered.T], np.float32).clip(-2, 9)


def _continued(at: np.ndarray, x: np.ndarray, y: np.ndarray, above: bool = False) -> np.ndarray:
    """Interpolation that carries on straight below the first point, and if asked above the last."""
    inside = np.interp(at, x, y) + np.minimum(at - x[0], 0) * (y[1] - y[0]) / (x[1] - x[0])
    return inside + above * np.maximum(at - x[-1], 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])


def freezing_level(scene: Scene, index: np.ndarray) -> np.ndarray:
    """In km, at flat pixel indices: the chart's, or else the neighbours', or else the environment's."""
    level = _charted_level(scene, index)
    usual = np.minimum(scene.environment.freezing_level.reshape(-1)[index], HIGHEST_KM)
    vertical, horizontal = (scene.tb(name).reshape(-1)[index] for name in ("19v", "19h"))
    scattered = (vertical - horizontal < STORM_POLARISATION_K) & (level < usual - STORM_DROP_KM)
    trusted = (level <= HIGHEST_KM) & ~(vertical > OPAQUE_19V_K) & ~scattered
    known, wanted = np.full(scene.shape, np.nan, np.float32), np.zeros(scene.shape, bool)
    known.reshape(-1)[index[trusted]] = np.maximum(level[trusted], 0)
    wanted.reshape(-1)[index[~trusted]] = True
    for scans in scene.segments:
        _borrow(known[scans], wanted[scans])
    level = known.reshape(-1)[index]
    return np.where(np.isnan(level), usual, level)


def _charted_level(scene: Scene, index: np.ndarray) -> np.ndarray:
    """The mean of the V and H charts, read a second time with the allowance for the sea that the first implies."""
    names = [band + way for way in "vh" if f"22{way}" in scene.instrument.channel_names for band in ("19", "22")]
    tb = {name: scene.tb(name).reshape(-1)[index].astype(np.float32, copy=False) for name in names}
    first = _read_charts(scene.instrument, tb)
    excess = excess_k(scene.environment.skin_temperature.reshape(-1)[index], first)
    cooled = {name: values - warming_k(scene.instrument, name, excess, first) for name, values in tb.items()}
    return first + RELAXATION * (_read_charts(scene.instrument, cooled) - first)


def _read_charts(instrument: Instrument, tb: dict[str, np.ndarray]) -> np.ndarray:
    total, count = np.zeros_like(tb["19v"]), np.zeros_like(tb["19v"])
    for way in "vh":
        if f"22{way}" in tb:
            _add_readings(chart(instrument, way), tb[f"19{way}"] - COLDEST_K, tb[f"22{way}"] - COLDEST_K, total, count)
    return total / np.where(count > 0, count, np.nan)


@kernel
def _add_readings(table: np.ndarray, x: np.ndarray, y: np.ndarray, total: np.ndarray, count: np.ndarray) -> None:
    for p in range(x.size):
        if 0 <= x[p] < table.shape[0] - 1 and 0 <= y[p] < table.shape[1] - 1:
            i, j = int(x[p]), int(y[p])
            a, b = x[p] - i, y[p] - j
            total[p] += (1 - a) * ((1 - b) * table[i, j] + b * table[i, j + 1])
            total[p] += a * ((1 - b) * table[i + 1, j] + b * table[i + 1, j + 1])
            count[p] += 1


@kernel
def _borrow(level: np.ndarray, wanted: np.ndarray) -> None:
    """Fill the wanted pixels by inverse distance from the nearest known one in each of four directions."""
    scans, pixels = level.shape
    for i in range(scans):
        for j in range(pixels):
            total, weight = 0.0, 0.0
            for way in range(4 if wanted[i, j] else 0):
                di, dj = ((1, 0), (-1, 0), (0, 1), (0, -1))[way]
                for step in range(1, REACH + 1):
                    k, m = i + step * di, j + step * dj
                    if 0 <= k < scans and 0 <= m < pixels and not wanted[k, m] and not math.isnan(level[k, m]):
                        total += level[k, m] / step
                        weight += 1 / step
                        break
            if weight > 0:
                level[i, j] = total / weight


def excess_k(sea_k: np.ndarray, level_km: np.ndarray) -> np.ndarray:
    """How much warmer the sea is than the model's under this freezing level."""
    model_k = FREEZING_K + WILHEIT_WARM_LAPSE_K_KM * np.clip(level_km, LOWEST_KM, HIGHEST_KM)
    return np.clip(sea_k - model_k, *EXCESS_RANGE_K)


def warming_k(instrument: Instrument, channel: str, excess: np.ndarray, level_km: np.ndarray) -> np.ndarray:
    """What that excess adds to a channel's brightness temperature."""
    constant, linear, square = _sensitivities(instrument)[channel]
    level = np.clip(level_km, LOWEST_KM, HIGHEST_KM)
    return excess * (constant + level * (linear + level * square))


@cache
def _sensitivities(instrument: Instrument) -> dict[str, list[float]]:
    """K per K of sea and air together at the same vapour, without rain, as a parabola in the freezing level."""
    names = [name for name in instrument.channel_names if name[:-1] in ("10", "19", "22", "37")]
    usual = wilheit_atmosphere(LEVELS_KM)
    vapour = (usual.vapour_gm3 * usual.thickness_km).sum(axis=1)
    warm = environment_atmosphere(
        usual.temperature_k[:, 0] + STEP_K, LEVELS_KM + STEP_K / WILHEIT_WARM_LAPSE_K_KM, vapour
    )
    before, after = (
        channel_temperature(instrument, air, Hydrometeors(), Sea(air.temperature_k[:, 0], WIND_M_S), channels=names)
        for air in (usual, warm)
    )
    fit = np.polynomial.polynomial.polyfit(LEVELS_KM, (after - before) / STEP_K, 2)
    return dict(zip(names, fit.T.tolist(), strict=True))
