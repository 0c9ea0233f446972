"""The optics of each layer, from what it holds. The melting layers are placed here."""

import math
from dataclasses import dataclass

import numpy as np

from rainlib.forward import bulk, gas
from rainlib.forward.columns import AMOUNTS, Atmosphere, Hydrometeors, unchecked
from rainlib.forward.particles import Microphysics
from rainlib.forward.solver import EXTINCTION, TERMS
from rainlib.io.kernels import kernel

DOUBLED_KM = 0.25  # depth of Wilheit's melting layer
MIXED_PHASE_KM = 1.0  # depth of GSMaP's
# Ours, so that the bright band is resolved however thick the given layers are: the solver gets levels at these depths
# under the freezing level, and the melting snow's optics are summed over thin slices.
MELTING_DEPTHS_KM = {
    "doubled": np.array([0, DOUBLED_KM]),
    "mixed_phase": MIXED_PHASE_KM * np.array([0, 1, 2, 3, 4, 6, 8, 11, 16, 24]) / 24,
}
MELTING_SLICES = 24


@dataclass(frozen=True)
class Parcels:
    """Stretches of one species, each uniform and inside one layer. They serve every frequency."""

    species: str
    cell: np.ndarray  # flat index into (column, layer)
    state: np.ndarray  # temperature in K, or melted fraction
    log_amount: np.ndarray
    path: np.ndarray  # amount times km


def gas_depths(atmosphere: Atmosphere, frequency_ghz: np.ndarray) -> np.ndarray:
    """The gases' optical depth on (column, layer, frequency). A run of equal columns is computed once."""
    state = np.stack([atmosphere.layer_pressure_hpa, atmosphere.layer_temperature_k, atmosphere.vapour_hpa])
    new = np.concatenate([[True], (state[:, 1:] != state[:, :-1]).any(axis=(0, 2))])
    absorption = gas.total_absorption(frequency_ghz, *state[:, new])
    return absorption[np.cumsum(new) - 1] * atmosphere.thickness_km[..., None]


def resolve_melting_layer(
    atmosphere: Atmosphere, hydrometeors: Hydrometeors, gas_depth: np.ndarray, melting: str
) -> tuple[Atmosphere, Hydrometeors, np.ndarray]:
    """The same columns and their gases' optical depth, with more levels in the melting layer."""
    melts = hydrometeors.rain_mm_h.any(axis=1) & (hydrometeors.stratiform | (melting == "doubled"))
    if melting == "none" or not melts.any():
        return atmosphere, hydrometeors, gas_depth
    # Where nothing melts the new levels lie on the top one, and cost little.
    added = np.where(melts[:, None], atmosphere.freezing_level_km[:, None] - MELTING_DEPTHS_KM[melting], np.inf)
    air, parent = _with_levels(atmosphere, added)
    shape, rows = atmosphere.vapour_gm3.shape, np.arange(len(parent))[:, None]
    amounts = {name: np.broadcast_to(getattr(hydrometeors, name), shape)[rows, parent] for name in AMOUNTS}
    share = air.thickness_km / np.maximum(atmosphere.thickness_km[rows, parent], np.finfo(float).tiny)
    water = unchecked(Hydrometeors, **amounts, stratiform=hydrometeors.stratiform)
    return air, water, gas_depth[rows, parent] * share[..., None]


def _with_levels(atmosphere: Atmosphere, added_km: np.ndarray) -> tuple[Atmosphere, np.ndarray]:
    """The atmosphere with levels added on (column, level), and the old layer in which each new layer lies."""
    old, count = atmosphere.height_km, atmosphere.vapour_gm3.shape[1]
    rows = np.arange(len(old))[:, None]
    height = np.hstack([old, np.clip(added_km, old[:, :1], old[:, -1:])])
    order = np.argsort(height, axis=1, kind="stable")
    height = height[rows, order]
    below = np.cumsum(order <= count, axis=1) - 1
    above, parent = np.minimum(below + 1, count), np.minimum(below[:, :-1], count - 1)
    share = (height - old[rows, below]) / np.maximum(old[rows, above] - old[rows, below], np.finfo(float).tiny)
    temperature, pressure = (
        values[rows, below] + share * (values[rows, above] - values[rows, below])
        for values in (atmosphere.temperature_k, atmosphere.pressure_hpa)
    )
    vapour = atmosphere.vapour_gm3[rows, parent]
    air = unchecked(Atmosphere, height_km=height, temperature_k=temperature, pressure_hpa=pressure, vapour_gm3=vapour)
    return air, parent


def find_parcels(atmosphere: Atmosphere, hydrometeors: Hydrometeors, melting: str) -> list[Parcels]:
    """All the water and ice of the columns."""
    temperature, thickness = atmosphere.layer_temperature_k, atmosphere.thickness_km
    rain_km, found = thickness, []
    if melting != "none" and hydrometeors.rain_mm_h.any():
        freezing = atmosphere.freezing_level_km
        if melting == "doubled":
            rain_km = thickness * (1 + atmosphere.share_between(freezing - DOUBLED_KM, freezing))
        else:
            share = atmosphere.share_between(freezing - MIXED_PHASE_KM, freezing) * hydrometeors.stratiform[:, None]
            rain_km = thickness * (1 - share)
            found.append(_melting_parcels(atmosphere, hydrometeors.rain_mm_h * (share > 0), freezing))
    found += [
        _parcels("cloud", hydrometeors.cloud_gm3, temperature, thickness),
        _parcels("rain", hydrometeors.rain_mm_h, temperature, rain_km),
        _parcels("snow", hydrometeors.snow_gm3, temperature, thickness),
        _parcels("graupel", hydrometeors.graupel_gm3, temperature, thickness),
    ]
    return [parcels for parcels in found if parcels.cell.size]


def layer_optics(
    gas_depth: np.ndarray, found: list[Parcels], frequency_ghz: float, microphysics: Microphysics
) -> np.ndarray:
    """The solver's optics on (column, layer, 12), from the gases' optical depth on (column, layer) and the parcels."""
    optics = np.zeros((*gas_depth.shape, TERMS))
    optics[..., EXTINCTION] = gas_depth
    for parcels in found:
        table = bulk.table(parcels.species, frequency_ghz, microphysics)
        rows = _position(parcels.state, table.axis0_first, table.axis0_step, table.values.shape[0])
        places = _position(parcels.log_amount, table.log_amount_first, table.log_amount_step, table.values.shape[1])
        _add_interpolated(table.values, rows, places, parcels.path, parcels.cell, optics.reshape(-1, TERMS))
    return optics


def _parcels(species: str, amount: np.ndarray, state: np.ndarray, length_km: np.ndarray) -> Parcels:
    amount, state, length_km = np.broadcast_arrays(amount, state, length_km)
    path = amount * length_km
    held = path > 0
    return Parcels(species, np.flatnonzero(held), state[held], np.log(amount[held]), path[held])


def _melting_parcels(atmosphere: Atmosphere, rain_mm_h: np.ndarray, freezing_km: np.ndarray) -> Parcels:
    """Melting snow at the rate of the rain that it replaces. The melted fraction grows evenly with the fall."""
    cell = np.flatnonzero(rain_mm_h)
    rain = rain_mm_h.ravel()[cell, None]
    fallen = (freezing_km[:, None] - atmosphere.height_km) / MIXED_PHASE_KM
    edges = np.linspace(0, 1, MELTING_SLICES + 1)
    start = np.maximum(fallen[:, 1:].ravel()[cell, None], edges[:-1])
    end = np.minimum(fallen[:, :-1].ravel()[cell, None], edges[1:])
    slices = _parcels("melting", rain, (start + end) / 2, (end - start) * MIXED_PHASE_KM)
    return Parcels("melting", cell[slices.cell // MELTING_SLICES], slices.state, slices.log_amount, slices.path)


def _position(values: np.ndarray, first: float, step: float, length: int) -> np.ndarray:
    """The fractional index on a uniform axis, held just inside its ends."""
    return np.clip((values - first) / step, 0, math.nextafter(length - 1, 0))


@kernel(fastmath={"contract"})
def _add_interpolated(
    table: np.ndarray, rows: np.ndarray, places: np.ndarray, path: np.ndarray, cell: np.ndarray, optics: np.ndarray
) -> None:
    for parcel in range(len(cell)):
        i, j, target = int(rows[parcel]), int(places[parcel]), cell[parcel]
        upper, along = path[parcel] * (rows[parcel] - i), places[parcel] - j
        lower = path[parcel] - upper
        for term in range(TERMS):
            low = lower * table[i, j, term] + upper * table[i + 1, j, term]
            high = lower * table[i, j + 1, term] + upper * table[i + 1, j + 1, term]
            optics[target, term] += low + along * (high - low)
