"""Fixtures for every test. No test talks to anything but 127.0.0.1."""

import atexit
import os
import shutil
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import servers

for name in [name for name in os.environ if name.startswith(("AWS_", "PREFECT_"))]:
    del os.environ[name]
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"  # it can deadlock a worker on Python 3.11
for name in ("ADMIN__TICK__INTERVAL", "ADMIN__SYSTEM_MONITOR__INTERVAL", "WORKER__MEMORY__MONITOR_INTERVAL"):
    os.environ[f"DASK_DISTRIBUTED__{name}"] = "1s"  # so that idle clusters leave the cores to the tests
os.environ.update(servers.QUIET_ENVIRONMENT, PREFECT_HOME=tempfile.mkdtemp(prefix="rainlib-prefect-"))
atexit.register(shutil.rmtree, os.environ["PREFECT_HOME"], ignore_errors=True)
if not os.environ.get("RAINLIB_CACHE"):  # xdist workers and subprocesses inherit it
    os.environ["RAINLIB_CACHE"] = tempfile.mkdtemp(prefix="rainlib-tables-")
    atexit.register(shutil.rmtree, os.environ["RAINLIB_CACHE"], ignore_errors=True)
# Fixed before any worker or S3 client exists, so that all of them find the server once it is started.
[S3_PORT] = servers.free_ports(1)
os.environ["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{S3_PORT}"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def lacking(reason):
    """Skip the test, except in CI, where nothing may be missing."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of real granules, matchups and reference tables."""
    folder = Path(os.environ.get("RAINLIB_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        lacking(f"no reference data at {folder}; set RAINLIB_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """The file system of a SeaweedFS server that has the bucket ``rain``."""
    import s3fs

    if not servers.find_weed():
        lacking(servers.NO_WEED)
    with servers.seaweedfs(tmp_path_factory.mktemp("seaweedfs"), S3_PORT):
        fs = s3fs.S3FileSystem(use_listings_cache=False)
        fs.mkdir("rain")
        fs.pipe_file("rain/first", b"")  # SeaweedFS 4.18 keeps the first object it writes locked for 15 s
        yield fs


@pytest.fixture
def bucket(s3):
    """An empty ``s3://`` folder."""
    return f"s3://rain/{uuid.uuid4().hex[:12]}"


@pytest.fixture(scope="session")
def scheduler():
    """The address of a Dask cluster with two worker processes."""
    import distributed

    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The URL of a Prefect server, for ``PREFECT_API_URL``."""
    with servers.prefect_server(tmp_path_factory.mktemp("prefect")) as url:
        yield url


@pytest.fixture(scope="session")
def run_command(prefect_api, scheduler):
    """``rainlib run`` in this process, on the shared Prefect server and Dask cluster."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from tests.support.commands import call

    def run(*arguments):
        with temporary_settings({PREFECT_API_URL: prefect_api}):
            return call("run", *arguments, "--scheduler", scheduler)

    return run
