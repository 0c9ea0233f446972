"""How rainlib compiles its kernels: once, however many processes start together."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numba

from rainlib.io.faults import describe, is_full
from rainlib.io.folders import cache_folder, lock_if_possible

log = logging.getLogger(__name__)

LONGEST_WAIT_S = 120.0  # for another process's compilation; after it the kernel is compiled here as well


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """``numba.njit`` with a disk cache and without the GIL. Use it bare, or with further options of ``njit``."""
    if function is None:
        return lambda function: kernel(function, **options)
    dispatcher = numba.njit(**{"cache": True, "nogil": True, **options})(function)
    if hasattr(dispatcher, "compile"):  # not under NUMBA_DISABLE_JIT
        dispatcher.compile = _one_at_a_time(dispatcher.compile, f"{function.__module__}.{function.__name__}")
    return dispatcher


def _one_at_a_time(compile_or_load: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
    """A process that waits for the lock then finds the kernel in numba's cache."""

    def locked(signature: Any) -> Any:
        folder = cache_folder("locks")
        with lock_if_possible(folder / f"{name}.lock", LONGEST_WAIT_S) if folder else nullcontext():
            try:
                return compile_or_load(signature)
            except OSError as error:
                if not is_full(error):
                    raise
                log.warning("%s could not be cached: %s", name, describe(error))
                return compile_or_load(signature)  # numba kept it in memory before it tried to save it

    return locked
