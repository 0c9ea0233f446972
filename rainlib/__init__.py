"""Rain with error bars from satellite microwave archives.

Public are the names in a module's ``__all__``, here and below. Everything else may change. The names here load on
first use, so importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rainlib.errors import RainlibError
from rainlib.io.folders import place_kernel_cache
from rainlib.version import __version__

if TYPE_CHECKING:
    from rainlib.archive.lazy import open_archive
    from rainlib.level3.merged.merge import grid
    from rainlib.level3.totals.fill import fill_gaps
    from rainlib.pipeline.opening import open_product
    from rainlib.retrieval.algorithm import Algorithm, Estimate
    from rainlib.retrieval.api import retrieve
    from rainlib.retrieval.scene import Scene
    from rainlib.settings import Settings

__all__ = [
    "Algorithm",
    "Estimate",
    "RainlibError",
    "Scene",
    "Settings",
    "__version__",
    "fill_gaps",
    "grid",
    "open_archive",
    "open_product",
    "retrieve",
]

_HOMES = {
    "Algorithm": "rainlib.retrieval.algorithm",
    "Estimate": "rainlib.retrieval.algorithm",
    "Scene": "rainlib.retrieval.scene",
    "Settings": "rainlib.settings",
    "fill_gaps": "rainlib.level3.totals.fill",
    "grid": "rainlib.level3.merged.merge",
    "open_archive": "rainlib.archive.lazy",
    "open_product": "rainlib.pipeline.opening",
    "retrieve": "rainlib.retrieval.api",
}

place_kernel_cache()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rainlib' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
