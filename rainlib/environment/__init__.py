"""The surface and the air under each pixel, without any ancillary download."""

from rainlib.environment.climate import Climatology, climatology
from rainlib.environment.estimate import Environment, estimate_environment
from rainlib.environment.landmask import land_fraction
from rainlib.environment.surface import UNKNOWN_SURFACE, SurfaceType

__all__ = [
    "UNKNOWN_SURFACE",
    "Climatology",
    "Environment",
    "SurfaceType",
    "climatology",
    "estimate_environment",
    "land_fraction",
]
