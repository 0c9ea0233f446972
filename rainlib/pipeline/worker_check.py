"""Whether a worker is fit for a run: it has this version of rainlib, and sees the run's local files."""

import glob
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rainlib.io import storage


def landmark(url: str) -> dict[str, bool]:
    """The local path that stands for a source or root, if any, and whether it is a folder with something in it."""
    if "://" in url.removeprefix("file://"):
        return {}
    path = Path(storage.filesystem(url)[1])
    while glob.has_magic(str(path)) and not path.exists():
        path = path.parent
    return {str(path): path.is_dir() and any(path.iterdir())} if path.exists() else {}


def gate() -> Callable[..., tuple[str | None, Any]]:
    """A function for workers. It returns what makes its worker unfit, or else the result of a pickled call.

    It is nested, and imports for itself, so that it travels by value and runs where rainlib is missing.
    """

    def checked(version: str, landmarks: Mapping[str, bool], call: bytes | None = None) -> tuple[str | None, Any]:
        import pickle
        from pathlib import Path

        try:
            from rainlib.version import __version__ as found
        except ImportError as error:
            return f"cannot import rainlib ({error}); install rainlib {version} there", None
        if found != version:
            return f"has rainlib {found}, but this run has {version}; install the same version on both", None
        for name, filled in landmarks.items():
            try:
                seen = any(Path(name).iterdir()) if filled else Path(name).exists()
            except OSError:
                seen = False
            if not seen:
                return f"cannot see {name}; mount it there at the same path, or use a bucket", None
        return None, pickle.loads(call)() if call else None

    return checked
