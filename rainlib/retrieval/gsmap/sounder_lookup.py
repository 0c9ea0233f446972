"""Read a sounder's tables at each pixel. Interpolation is linear on every axis, so no box has an edge."""

from dataclasses import dataclass

import numpy as np

from rainlib.io.kernels import kernel
from rainlib.retrieval.gsmap import sounder_tables as tables
from rainlib.retrieval.gsmap.profiles import profiles_of
from rainlib.retrieval.gsmap.sounder_signals import emission_signal, opacity, scattering_signal, surface_signal
from rainlib.retrieval.scene import Scene


@dataclass(frozen=True)
class Readings:
    """What the tables say of some pixels, in mm/h. Rates are signed; each is NaN without its channels."""

    scattering: np.ndarray
    scattering_error: np.ndarray
    emission: np.ndarray
    emission_error: np.ndarray


def read_tables(scene: Scene, mask: np.ndarray, sea: bool) -> Readings:
    """The readings of the pixels under a mask, which must have an incidence angle."""
    table = tables.sounder_tables(scene.instrument, sea, profiles_of(scene.settings.gsmap))
    air_k = scene.environment.air_temperature[mask]
    air, angle = (
        _place(air_k, tables.AIR_K),
        _place(np.abs(scene.swath["incidence_angle"].values[mask]), tables.ANGLES_DEG),
    )
    zero = _interpolate(table["zero"], air, angle, np.zeros_like(air))
    tb89, tb150 = scene.tb("89")[mask], scene.tb("150")[mask]
    signal = scattering_signal(tb89, tb150, zero[0], zero[1], sea) - surface_signal(tb89, tb150, zero[0], air_k, sea)
    scattering = _interpolate(table["scattering"], air, angle, _place(signal, tables.SCATTERING_K))
    emission = np.full_like(scattering, np.nan)
    if sea:
        held_k = np.clip(air_k, float(tables.AIR_K[0]), float(tables.AIR_K[-1]))
        rise23, rise31 = (
            opacity(scene.tb("23")[mask], held_k) - zero[2],
            opacity(scene.tb("31")[mask], held_k) - zero[3],
        )
        signal = emission_signal(rise23, rise31, zero[4])
        emission = _interpolate(table["emission"], air, angle, _place(signal, tables.EMISSION))
    return Readings(scattering[0], scattering[1], emission[0], emission[1])


def _place(values: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The fractional index on an even axis, held at its ends."""
    index = (values - float(axis[0])) / float(axis[1] - axis[0])
    return np.clip(index, 0, axis.size - 1.001).astype(np.float32, copy=False)


@kernel
def _interpolate(table: np.ndarray, air: np.ndarray, angle: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """(value, pixel) from a table on (air, angle, signal, value) at fractional indices; NaN where one is NaN."""
    out = np.empty((table.shape[3], air.size), np.float32)
    for pixel in range(air.size):
        x, y, z = air[pixel], angle[pixel], signal[pixel]
        if np.isnan(x + y + z):
            for value in range(table.shape[3]):
                out[value, pixel] = np.nan
            continue
        i, j, k = int(x), int(y), int(z)
        above = k + 1 if z > k else k
        for value in range(table.shape[3]):
            total = 0.0
            for a in range(2):
                for b in range(2):
                    low, high = table[i + a, j + b, k, value], table[i + a, j + b, above, value]
                    total += abs(1 - a - (x - i)) * abs(1 - b - (y - j)) * (low + (z - k) * (high - low))
            out[value, pixel] = total
    return out
