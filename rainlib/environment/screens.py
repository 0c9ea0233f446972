"""Sea ice, snow and desert from the brightness temperatures."""

import numpy as np

Channels = dict[str, np.ndarray]


def sea_ice(tb: Channels, sea: np.ndarray, air: np.ndarray) -> np.ndarray:
    usual = (sea < 272.5) & (air < 273)
    if "19v" not in tb:
        return usual
    gradient = (tb["37v"] - tb["19v"]) / (tb["37v"] + tb["19v"])
    return np.where(np.isnan(gradient), usual, (gradient < 0.05) & (sea < 276) & (air < 278))


def snow(tb: Channels, air: np.ndarray) -> np.ndarray:
    if "19v" not in tb:
        return air < 271
    return (air < 263) | ((air < 280) & (tb["22v"] < 264) & (tb["22v"] < 175 + 0.49 * tb["89v"]))


def desert(tb: Channels, rain: np.ndarray) -> np.ndarray:
    if "19v" not in tb:
        return rain < 0.2
    return (rain < 1) & (tb["19v"] - tb["19h"] > 20)
