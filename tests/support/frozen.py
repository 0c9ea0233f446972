"""The root that ``infra/freeze_root.py`` froze. Its input was simulated."""

import tarfile
from pathlib import Path

ARCHIVE = Path(__file__).parents[1] / "store" / "frozen" / "format-1.tar.xz"


def thaw(folder):
    """Unpack it, with ``values.json`` beside it, and return its path."""
    with tarfile.open(ARCHIVE) as tar:
        tar.extractall(folder, filter="data")
    return Path(folder) / "root"
