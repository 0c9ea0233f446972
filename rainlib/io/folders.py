"""Where rainlib keeps what it can make again: tables and compiled kernels."""

import errno
import logging
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

log = logging.getLogger(__name__)

PRIVATE_MODE = 0o700


def cache_folder(part: str) -> Path | None:
    """A writable folder of this name: under ``RAINLIB_CACHE``, the user's cache folder or a private temporary one.

    None if there is no such place.
    """
    for choose in (_chosen_root, _user_root, _private_root):
        try:
            root = choose()
        except (OSError, RuntimeError):  # RuntimeError: the user has no home
            continue
        if root is not None and _is_writable(root / part):
            return root / part
    return None


def place_kernel_cache() -> None:
    """Give numba a folder if the package's own is read-only. Without one, defining a cached kernel raises."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if (chosen and _is_writable(Path(chosen))) or _is_writable(Path(__file__).parents[1] / "__pycache__"):
        return
    if folder := cache_folder("kernels"):
        os.environ["NUMBA_CACHE_DIR"] = str(folder)
        if "numba" in sys.modules:
            sys.modules["numba"].config.reload_config()


def _chosen_root() -> Path | None:
    chosen = os.environ.get("RAINLIB_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else None


def _user_root() -> Path | None:
    if base := os.environ.get("XDG_CACHE_HOME"):
        return Path(base).absolute() / "rainlib"
    home = Path.home()
    return home / ".cache" / "rainlib" if home.is_dir() else None


def _private_root() -> Path:
    """numba unpickles its cache, so a folder that anyone else could have written to is never used."""
    root = Path(tempfile.gettempdir()) / f"rainlib-cache-{os.getuid()}"
    root.mkdir(PRIVATE_MODE, exist_ok=True)
    status = root.lstat()
    if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and stat.S_IMODE(status.st_mode) == PRIVATE_MODE:
        return root
    return Path(tempfile.mkdtemp(prefix="rainlib-cache-"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            log.warning("%s: the disk is full, so nothing is cached there", folder)
        return False
    return True


@contextmanager
def lock_if_possible(path: Path, longest_wait_s: float) -> Iterator[None]:
    """Go on without the lock if the wait runs out or the file system has none. Only for work that is safe to repeat."""
    from filelock import FileLock  # not at the top, which `import rainlib` runs

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path, timeout=longest_wait_s))
        yield
