"""Brightness temperatures at the top of the atmosphere, by frequency or by an instrument's channel."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rainlib.errors import UsageError
from rainlib.forward import layers, solver
from rainlib.forward.bulk import DEFAULT_MICROPHYSICS
from rainlib.forward.columns import Atmosphere, Batch, Hydrometeors, checked, common_shape, unchecked
from rainlib.forward.particles import Microphysics
from rainlib.forward.surface import Land, Sea
from rainlib.sensors import Channel, Instrument

BLOCK_CELLS = 16384  # columns times layers solved at once: their optics take 1.5 MB
FREQUENCIES_GHZ = (1.0, 1000.0)
STEEPEST_DEG = 89.0


def brightness_temperature(
    atmosphere: Atmosphere,
    hydrometeors: Hydrometeors,
    surface: Sea | Land,
    frequency_ghz: ArrayLike,
    incidence_deg: ArrayLike,
    microphysics: Microphysics = DEFAULT_MICROPHYSICS,
) -> tuple[np.ndarray, np.ndarray]:
    """What a radiometer sees from above the atmosphere.

    Args:
        atmosphere, hydrometeors, surface: The air, what falls or floats in it, and the ground. Each holds one column,
            which serves for all, or the same number.
        frequency_ghz: One frequency or a row of them.
        incidence_deg: One angle from the vertical at the surface, or a row of them.
        microphysics: The assumptions about particles.

    Returns:
        The vertical and the horizontal Planck brightness temperature in K, each on (column, frequency, angle).
    """
    frequencies = checked("frequency_ghz", frequency_ghz, *FREQUENCIES_GHZ, 1)
    angles = checked("incidence_deg", incidence_deg, 0, STEEPEST_DEG, 1)
    depth = atmosphere.vapour_gm3.shape[1]
    if hydrometeors.shape[1] not in (1, depth):
        raise UsageError(f"the hydrometeors have {hydrometeors.shape[1]} layers, but the atmosphere has {depth}")
    ground = _surface_fields(surface)
    directions = np.concatenate([solver.STREAM_ANGLES_DEG, angles])
    (columns,) = common_shape(
        atmosphere_columns=atmosphere.vapour_gm3.shape[:1],
        hydrometeor_columns=hydrometeors.shape[:1],
        surface_columns=ground["temperature_k"].shape,
    )
    result = np.empty((2, columns, len(frequencies), len(angles)))
    step = max(BLOCK_CELLS // depth, 1)
    for start in range(0, columns, step):
        block = slice(start, min(start + step, columns))
        air, water = _take(atmosphere, block), _take(hydrometeors, block)
        gas_depths = layers.gas_depths(air, frequencies)
        air, water, gas_depths = layers.resolve_melting_layer(air, water, gas_depths, microphysics.melting)
        parcels = layers.find_parcels(air, water, microphysics.melting)
        under: dict[str, Any] = {name: _rows(values, block) for name, values in ground.items()}
        patch = replace(surface, **under)
        for index, frequency in enumerate(frequencies.tolist()):
            optics = layers.layer_optics(gas_depths[..., index], parcels, frequency, microphysics)
            emissivity = np.array(patch.emissivity(frequency, directions, optics[..., solver.EXTINCTION].sum(axis=1)))
            result[:, block, index] = solver.solve(
                optics, air.temperature_k, under["temperature_k"], emissivity, frequency, angles, surface.lambertian
            )
    return result[0], result[1]


def channel_temperature(
    instrument: Instrument,
    atmosphere: Atmosphere,
    hydrometeors: Hydrometeors,
    surface: Sea | Land,
    microphysics: Microphysics = DEFAULT_MICROPHYSICS,
    *,
    channels: Sequence[str] | None = None,
    incidence_deg: ArrayLike | None = None,
) -> np.ndarray:
    """The brightness temperatures of an instrument's channels.

    A channel with sidebands is the mean of the two. A quasi-vertical one is V cos^2(s) + H sin^2(s), s being the scan
    angle; a quasi-horizontal one the reverse.

    Args:
        instrument: Whose channels to compute.
        atmosphere, hydrometeors, surface: The air, what falls or floats in it, and the ground. Each holds one column,
            which serves for all, or the same number.
        microphysics: The assumptions about particles.
        channels: Names of channels; by default all.
        incidence_deg: Angles at which all channels look. By default each has its nominal one, nadir for a sounder.

    Returns:
        Kelvin on (column, channel), or on (column, angle, channel) if ``incidence_deg`` is given.
    """
    chosen = _channels(instrument, channels)
    if incidence_deg is None:
        own = [instrument.incidence_deg if each.incidence_deg is None else each.incidence_deg for each in chosen]
        angles, own_angle = np.unique(own, return_inverse=True)
    else:
        angles = checked("incidence_deg", incidence_deg, 0, STEEPEST_DEG, 1)
    sidebands = [[each.frequency_ghz + side * each.sideband_ghz for each in chosen] for side in (-1, 1)]
    frequencies, band = np.unique(np.ravel(sidebands), return_inverse=True)
    both = brightness_temperature(atmosphere, hydrometeors, surface, frequencies, angles, microphysics)
    v, h = ((values[:, band[: len(chosen)]] + values[:, band[len(chosen) :]]) / 2 for values in both)
    turned = np.sin(np.radians(instrument.scan_angle(angles))) ** 2
    shares = {"v": np.ones_like(turned), "h": np.zeros_like(turned), "qv": 1 - turned, "qh": turned}
    mixed = h + np.array([shares[each.polarisation] for each in chosen]) * (v - h)
    if incidence_deg is None:
        return mixed[:, np.arange(len(chosen)), own_angle]
    return np.ascontiguousarray(mixed.swapaxes(1, 2))


def _channels(instrument: Instrument, names: Sequence[str] | None) -> Sequence[Channel]:
    if names is None:
        return instrument.channels
    if isinstance(names, str) or len(names) == 0 or not set(names) <= set(instrument.channel_names):
        raise UsageError(
            f"channels must list some of {instrument.name}'s ({', '.join(instrument.channel_names)}), not {names!r}"
        )
    return [instrument.channel(name) for name in names]


def _surface_fields(surface: Sea | Land) -> dict[str, np.ndarray]:
    """The surface's numbers, each on (column,)."""
    given = {name: value for name, value in vars(surface).items() if name != "lambertian" and value is not None}
    arrays = {
        name: checked(f"the surface's {name}", value, 100 if name == "temperature_k" else 0, 400, 1)
        for name, value in given.items()
    }
    shape = common_shape(**{name: values.shape for name, values in arrays.items()})
    return {name: np.broadcast_to(values, shape) for name, values in arrays.items()}


def _rows(values: np.ndarray, block: slice) -> np.ndarray:
    if len(values) == 1:
        return np.broadcast_to(values, (block.stop - block.start, *values.shape[1:]))
    return values[block]


def _take(batch: Batch, block: slice) -> Batch:
    return unchecked(type(batch), **{field.name: _rows(getattr(batch, field.name), block) for field in fields(batch)})
