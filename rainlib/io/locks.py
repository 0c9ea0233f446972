"""File locks that spare processes from doing the same work at once."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock


@contextmanager
def lock_if_possible(path: Path, longest_wait_s: float) -> Iterator[None]:
    """Go on without the lock if the wait runs out or the file system has none. Only for work that is safe to repeat."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path, timeout=longest_wait_s))
        yield
