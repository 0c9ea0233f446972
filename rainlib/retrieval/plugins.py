"""Algorithms of other packages. One is imported only when it is named, and all that it hands over is checked."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from rainlib.errors import RainlibError, UsageError
from rainlib.retrieval.algorithm import Algorithm, Estimate
from rainlib.retrieval.scene import Scene

GROUP = "rainlib.algorithms"
NAME = re.compile(r"[a-z][a-z0-9_]*")  # fits Zarr, netCDF and a table's header


def installed() -> list[str]:
    """The names of the installed plug-ins. None is imported."""
    return sorted({entry.name.lower() for entry in entry_points(group=GROUP)})


@cache
def load(name: str) -> Algorithm | None:
    """The plug-in of this name, or None. It runs on a read-only copy of its scene, and its errors name it."""
    entries = {entry.value: entry for entry in entry_points(group=GROUP) if entry.name.lower() == name}
    if not entries:
        return None
    if len(entries) > 1:
        raise UsageError(f"algorithm {name!r} is installed more than once: {', '.join(sorted(entries))}")
    [(source, entry)] = entries.items()
    algorithm = _blaming(name, f"could not be loaded from {source}", entry.load)
    _blaming(name, "is wrongly declared", _check_declaration, name, algorithm)
    applies_to = partial(_blaming, name, "failed in applies_to", algorithm.applies_to)
    return replace(algorithm, applies_to=applies_to, run=partial(_run, algorithm))


def _blaming(name: str, fault: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, and lay what it raises to the plug-in. Lack of memory is not its fault."""
    try:
        return function(*arguments)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise RainlibError(f"algorithm {name!r} {fault}: {type(error).__name__}: {error}") from error


def _check_declaration(name: str, algorithm: object) -> None:
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"its entry point must be a rainlib.Algorithm, not {type(algorithm).__name__}")
    if algorithm.name != name:
        raise ValueError(f"it must have the name of its entry point, not {algorithm.name!r}")
    if algorithm.rate_name in algorithm.extras:
        raise ValueError(f"{algorithm.rate_name!r} is the name of its rate, and cannot be an extra")
    for key, variable in algorithm.variables.items():
        if not NAME.fullmatch(key):
            raise ValueError(f"the variable {key!r} must be named in lower-case letters, digits and underscores")
        if not isinstance(getattr(variable, "long_name", None), str):
            raise TypeError(f"the extra {key!r} must be declared as (long name, units)")


def _run(algorithm: Algorithm, scene: Scene) -> Estimate:
    estimate = _blaming(algorithm.name, "failed", algorithm.run, scene.read_only_copy())
    return _blaming(algorithm.name, "returned a wrong result", _checked, estimate, algorithm, scene.shape)


def _checked(estimate: object, algorithm: Algorithm, shape: tuple[int, ...]) -> Estimate:
    """What is stored of an estimate, as new arrays of the stored types."""
    if not isinstance(estimate, Estimate):
        raise TypeError(f"it must be a rainlib.Estimate, not {type(estimate).__name__}")
    if set(estimate.extras) != set(algorithm.extras):
        raise ValueError(f"it declares the extras {sorted(algorithm.extras)}, and gave {sorted(estimate.extras)}")
    given, planes = {algorithm.rate_name: estimate.rate, **estimate.extras}, {}
    for key, variable in algorithm.variables.items():
        values = np.ma.asarray(given[key])
        if values.shape != shape:
            raise ValueError(f"{key} must have the scene's shape {shape}, not {values.shape}")
        if not np.can_cast(values.dtype, variable.dtype, "same_kind"):
            raise TypeError(f"{key} is stored as {variable.dtype}, and cannot be {values.dtype}")
        planes[key] = np.ma.filled(values.astype(variable.dtype), variable.fill)
    rate = planes.pop(algorithm.rate_name)
    if (rate < 0).any() or np.isinf(rate).any():
        raise ValueError("a rate cannot be negative or infinite; give NaN where there is none")
    return Estimate(rate, extras=planes)
