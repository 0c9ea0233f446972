"""Fixtures for every test. No test talks to anything but 127.0.0.1."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.servers import QUIET_ENVIRONMENT

for name in [name for name in os.environ if name.startswith(("AWS_", "PREFECT_"))]:
    del os.environ[name]
os.environ.update(QUIET_ENVIRONMENT)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real granules, matchups and reference tables."""
    folder = Path(os.environ.get("RAINLIB_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no reference data at {folder}; set RAINLIB_TEST_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
