"""Arrays that are built once, and then kept in memory and on disk under a digest of all that shapes them."""

import hashlib
import inspect
import logging
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from rainlib.io.folders import cache_folder, lock_if_possible
from rainlib.version import __version__

Arrays = dict[str, np.ndarray]

ENTRIES_IN_MEMORY = 256
LONGEST_WAIT_S = 600.0  # for another worker's build; after it the table is built here as well

logger = logging.getLogger(__name__)
_memory: OrderedDict[str, Arrays] = OrderedDict()
_memory_lock = threading.Lock()


def cached(name: str, key: Any, build: Callable[[], Arrays]) -> Arrays:
    """The arrays that ``build`` returns, read-only. Of workers that ask at once, one builds and the others wait.

    ``key`` is made of dataclasses, mappings, sequences, arrays and scalars. The source of ``rainlib.forward`` and of
    the module that defines ``build`` count as part of it.
    """
    stem = f"{name}-{_digest(repr((_plain(key), _source_of(build), _model_source())).encode())}"
    with _memory_lock:
        arrays = _memory.get(stem)
    if arrays is None:
        folder = cache_folder("tables")
        arrays = _built(build) if folder is None else _read_or_build(folder / f"{stem}.npz", build)
        for values in arrays.values():
            values.flags.writeable = False
        with _memory_lock:
            _memory[stem] = arrays
            if len(_memory) > ENTRIES_IN_MEMORY:
                _memory.popitem(last=False)
    return dict(arrays)


def _built(build: Callable[[], Arrays]) -> Arrays:
    return {name: np.array(values) for name, values in build().items()}


def _read_or_build(path: Path, build: Callable[[], Arrays]) -> Arrays:
    if (arrays := _read(path)) is not None:
        return arrays
    # A file appears by one rename, so going on without the lock costs time and nothing else.
    with lock_if_possible(path.with_suffix(".lock"), LONGEST_WAIT_S):
        if (arrays := _read(path)) is None:
            arrays = _built(build)
            _write(path, arrays)
    return arrays


def _read(path: Path) -> Arrays | None:
    """None if the file is absent or damaged. The archive's checksums cover the values."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            return {name: archive[f"arr_{index}"] for index, name in enumerate(archive["names"].tolist())}
    except Exception:  # damage surfaces as any of a dozen types
        return None


def _write(path: Path, arrays: Arrays) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as stream:
            np.savez(stream, *arrays.values(), names=np.array(list(arrays), str))
        draft.replace(path)
    except OSError as error:
        logger.warning("%s could not be kept, and will be built again next time: %s", path, error)
        with suppress(OSError):
            draft.unlink()


def _plain(key: Any) -> Any:
    """Nested built-in values whose ``repr`` is complete, and the same in every process."""
    if is_dataclass(key) and not isinstance(key, type):
        return type(key).__qualname__, _plain({field.name: getattr(key, field.name) for field in fields(key)})
    if isinstance(key, Mapping):
        return sorted((repr(_plain(name)), _plain(value)) for name, value in key.items())
    if isinstance(key, list | tuple):
        return tuple(map(_plain, key))
    if isinstance(key, np.ndarray) and not key.dtype.hasobject:
        return key.dtype.str, key.shape, _digest(key.tobytes())
    value = key.item() if isinstance(key, np.generic) else key
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    raise TypeError(f"a {type(key).__name__} cannot be part of a cache key")


def _source_of(build: Callable[[], Arrays]) -> str:
    while isinstance(build, partial):
        build = build.func
    return _file_digest(getattr(inspect.getmodule(build), "__file__", None) or "")


@cache
def _model_source() -> str:
    paths = sorted(path for path in Path(__file__).parent.iterdir() if not path.name.startswith("."))
    return _digest(repr((__version__, [_file_digest(str(path)) for path in paths if path.is_file()])).encode())


@cache
def _file_digest(name: str) -> str:
    path = Path(name)
    return _digest(path.read_bytes()) if path.is_file() else ""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
