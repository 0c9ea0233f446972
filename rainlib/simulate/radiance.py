"""Brightness temperatures of a ``State``, by the forward model itself. The profiles and land emissivities are ours."""

import numpy as np

from rainlib.forward.atmospheres import environment_atmosphere
from rainlib.forward.columns import Atmosphere, Hydrometeors
from rainlib.forward.model import channel_temperature
from rainlib.forward.particles import Microphysics
from rainlib.forward.surface import Land, Sea
from rainlib.sensors import Instrument
from rainlib.simulate.state import State

LEVELS = 19
AIR_BELOW_SURFACE_K = 1.0
CLOUD_BASE_KM = 0.5
CLOUD_TOP_SHARE = 1.15  # of the freezing level
MIN_CLOUD_TOP_KM = 1.8
MIN_ICE_DEPTH_KM = 2.0
GRAUPEL_SHARE = (0.0, 0.3)  # of the ice, in stratiform and in convective rain

EMISSIVITY_GHZ = (10.0, 19.0, 37.0, 89.0, 166.0)
# (V, H) near 53 degrees. The first two are read off dry GMI matchups; the others are round, typical values.
VEGETATION = ((0.955, 0.955, 0.95, 0.945, 0.94), (0.92, 0.93, 0.93, 0.93, 0.93))
DESERT = ((0.97, 0.98, 0.965, 0.945, 0.94), (0.83, 0.86, 0.87, 0.89, 0.91))
SNOW = ((0.96, 0.945, 0.88, 0.80, 0.80), (0.88, 0.87, 0.82, 0.76, 0.77))
SEA_ICE = ((0.96, 0.955, 0.93, 0.87, 0.84), (0.88, 0.89, 0.875, 0.83, 0.81))


def rain_depth_km(state: State) -> np.ndarray:
    return np.minimum(state.storm_height, state.freezing_level)


def ice_depth_km(state: State) -> np.ndarray:
    return np.maximum(state.storm_height - state.freezing_level, MIN_ICE_DEPTH_KM)


def solid_emissivities(instrument: Instrument) -> np.ndarray:
    """(cover, channel) for vegetation, desert, snow and sea ice. A sounder sees the mean of V and H."""
    share_v = np.array([{"v": 1, "h": 0}.get(channel.polarisation, 0.5) for channel in instrument.channels])
    ghz = [channel.frequency_ghz for channel in instrument.channels]
    return np.array(
        [
            share_v * np.interp(ghz, EMISSIVITY_GHZ, v) + (1 - share_v) * np.interp(ghz, EMISSIVITY_GHZ, h)
            for v, h in (VEGETATION, DESERT, SNOW, SEA_ICE)
        ],
        np.float32,
    )


def direct_temperature(
    instrument: Instrument, state: State, incidence_deg: np.ndarray, emissivity: float | None = None
) -> np.ndarray:
    """(point, angle, channel) over open sea, or over land of the given emissivity. ``state`` is one-dimensional.

    The angles are the instrument's; a channel with an angle of its own keeps its distance from them. The forward model
    is called once for each drop-size scale, so these should be few.
    """
    out = np.empty((state.rain.size, len(incidence_deg), len(instrument.channels)))
    offsets = np.array([(c.incidence_deg or instrument.incidence_deg) for c in instrument.channels])
    offsets = offsets - instrument.incidence_deg
    for scale in np.unique(state.intercept_scale):
        rows = np.flatnonzero(state.intercept_scale == scale)
        part = state.select(rows)
        skin = part.sea_temperature if emissivity is None else part.land_temperature
        surface = Sea(skin, part.wind_speed) if emissivity is None else Land(skin, emissivity, emissivity)
        air = environment_atmosphere(skin - AIR_BELOW_SURFACE_K, part.freezing_level, part.water_vapour, levels=LEVELS)
        microphysics = Microphysics(intercept_scale=float(scale))
        for offset in np.unique(offsets):
            chosen = np.flatnonzero(offsets == offset)
            out[np.ix_(rows, np.arange(len(incidence_deg)), chosen)] = channel_temperature(
                instrument,
                air,
                _hydrometeors(part, air),
                surface,
                microphysics,
                channels=[instrument.channel_names[k] for k in chosen],
                incidence_deg=incidence_deg + offset,
            )
    return out


def _hydrometeors(state: State, air: Atmosphere) -> Hydrometeors:
    """Even layers: rain up to the freezing level, cloud to a little above it, and ice from there upwards."""
    level, depth = state.freezing_level, ice_depth_km(state)
    cloud_top = np.hypot(CLOUD_TOP_SHARE * level, MIN_CLOUD_TOP_KM)
    ice = _spread(air, state.ice, level, level + depth)
    graupel = np.interp(state.convective, (0, 1), GRAUPEL_SHARE)[:, None]
    return Hydrometeors(
        cloud_gm3=_spread(air, state.cloud_water, CLOUD_BASE_KM + 0 * level, cloud_top),
        rain_mm_h=state.rain[:, None] * air.share_between(0 * level, rain_depth_km(state)),
        snow_gm3=ice * (1 - graupel),
        graupel_gm3=ice * graupel,
    )


def _spread(air: Atmosphere, path_kgm2: np.ndarray, bottom_km: np.ndarray, top_km: np.ndarray) -> np.ndarray:
    return air.share_between(bottom_km, top_km) * (path_kgm2 / (top_km - bottom_km))[:, None]
