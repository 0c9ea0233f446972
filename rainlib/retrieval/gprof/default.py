"""The default database: the cloud model's storms through the forward model and an instrument's footprints."""

import math
from functools import cache

import numpy as np

from rainlib.forward import Microphysics, Sea, channel_temperature, environment_atmosphere
from rainlib.forward.cache import cached
from rainlib.retrieval.common.clear_sky import WIND_M_S, moist_column, surface_temperature
from rainlib.retrieval.gprof import clouds
from rainlib.retrieval.gprof.clouds import CELL_KM, CELLS, Climate
from rainlib.retrieval.gprof.database import Database, compared_channels
from rainlib.retrieval.gprof.signals import CHANNELS
from rainlib.sensors import Instrument

LEVELS_KM = (0.5, 1.5, 2.5, 3.5, 4.5, 5.5)
MICROPHYSICS = Microphysics(melting="doubled")
STRIDE = 4  # cells between footprints
SIGMAS_PER_WIDTH = math.sqrt(8 * math.log(2))  # in a Gaussian's half-power width


@cache
def default_database(instrument: Instrument) -> Database:
    return simulate_database(instrument, Climate())


def simulate_database(instrument: Instrument, climate: Climate) -> Database:
    """The footprints of every freezing level. Properties, and 89 GHz as in a swath, are means over that of 37 GHz."""
    place, tile_prior = clouds.storm_fields()
    below, share = place.astype(np.intp), (place % 1).astype(np.float32)

    def seen(columns: np.ndarray, channel: str = "37v") -> np.ndarray:
        along, across = map(_antenna, instrument.channel(channel.replace("89", "37")).footprint_km)
        table = columns.astype(np.float32)
        return (along @ (table.take(below) + share * np.diff(table).take(below)) @ across.T).ravel()

    size, names, parts = len(place) * (CELLS // STRIDE) ** 2, compared_channels(instrument), []
    for level in LEVELS_KM:
        tb, properties = _columns(instrument, level, climate)
        part = {name: np.full((len(CHANNELS), size), np.nan, np.float32) for name in ("tb", "tb_clear")}
        for name, values in zip(names, tb.T, strict=True):
            part["tb"][CHANNELS.index(name)], part["tb_clear"][CHANNELS.index(name)] = seen(values, name), values[0]
        part |= {name: seen(values) for name, values in properties.items()}
        prior = tile_prior.repeat(size // len(place)) * clouds.rate_prior(part["rain_rate"], climate)
        parts.append(part | {"freezing_level": np.full(size, level, np.float32), "prior": prior})
    return Database(instrument, {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]})


def _columns(instrument: Instrument, level_km: float, climate: Climate) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Kelvins on (column, channel) and the columns' properties. The first column is clear."""
    level = np.array([level_km])
    air = environment_atmosphere(surface_temperature(level), level, moist_column(level))
    sea, names = Sea(surface_temperature(level), WIND_M_S), compared_channels(instrument)
    columns = clouds.storm_columns(air, level_km, climate)

    def build() -> dict[str, np.ndarray]:
        return {"tb": channel_temperature(instrument, air, columns.water, sea, MICROPHYSICS, channels=names)}

    return cached("gprof-columns", (instrument, names, air, sea, columns.water), build)["tb"], columns.properties


def _antenna(width_km: float) -> np.ndarray:
    """Weights on (footprint, cell) along one side of a periodic tile."""
    offset = (np.arange(CELLS) - np.arange(0, CELLS, STRIDE)[:, None] + CELLS // 2) % CELLS - CELLS // 2
    gain = np.exp(-0.5 * (offset * CELL_KM * SIGMAS_PER_WIDTH / width_km) ** 2)
    return (gain / gain.sum(axis=1, keepdims=True)).astype(np.float32)
