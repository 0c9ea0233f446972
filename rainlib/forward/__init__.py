"""The forward model: microwave brightness temperatures of raining columns. See docs/forward.md."""

from rainlib.forward.atmospheres import environment_atmosphere, wilheit_atmosphere
from rainlib.forward.beam_filling import CONVECTIVE, STRATIFORM, BeamFilling
from rainlib.forward.columns import Atmosphere, Hydrometeors
from rainlib.forward.dda import DdaTable
from rainlib.forward.ice import fit_softness
from rainlib.forward.model import brightness_temperature, channel_temperature
from rainlib.forward.particles import Microphysics
from rainlib.forward.surface import Land, Sea
from rainlib.forward.tables import Recipe, rain_table

__all__ = [
    "CONVECTIVE",
    "STRATIFORM",
    "Atmosphere",
    "BeamFilling",
    "DdaTable",
    "Hydrometeors",
    "Land",
    "Microphysics",
    "Recipe",
    "Sea",
    "brightness_temperature",
    "channel_temperature",
    "environment_atmosphere",
    "fit_softness",
    "rain_table",
    "wilheit_atmosphere",
]
