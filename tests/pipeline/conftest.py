import pytest

from rainlib.pipeline.run import process
from rainlib.settings import Settings


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in"


@pytest.fixture
def root(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(scheduler, source, root):
    """Process ``source`` into ``root`` on a coarse map, unless told otherwise."""

    def run(monitor=None, dry_run=False, **changes):
        values = {"sources": source, "out": root, "scheduler": scheduler, "map": {"resolution": 1.0}} | changes
        return process(Settings.load(**values), monitor, dry_run)

    return run
