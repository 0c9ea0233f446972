import shutil
from functools import partial
from types import SimpleNamespace

import pytest

from rainlib.store import claim
from tests.support.faults import small_run, threaded_cluster
from tests.support.granules import write_granule
from tests.support.proxy import s3_proxy


@pytest.fixture(scope="package")
def run():
    with threaded_cluster() as scheduler:
        yield partial(small_run, scheduler)


@pytest.fixture(scope="package")
def case(run, tmp_path_factory):
    """The root ``before`` holds the granule ``first``. ``source`` redoes its window, and adds a window and a store.

    ``expected`` is the root of one undisturbed run over ``source``.
    """
    folder = tmp_path_factory.mktemp("faults")
    case = SimpleNamespace(**{name: folder / name for name in ("source", "before", "expected")})
    granule = partial(write_granule, case.source, scans=20, rain=True)
    case.first = granule(start="2005-07-25T00:10", lon=-150)
    case.late = granule(start="2005-07-25T02:59:40", lon=-140)
    granule("noaa18_mhs", "2005-07-25T00:20", lon=-150)
    run(case.first, case.before)
    run(case.source, case.expected)
    return case


@pytest.fixture
def root(case, tmp_path):
    """A copy of ``case.before``."""
    return shutil.copytree(case.before, tmp_path / "out")


@pytest.fixture
def short_lease(monkeypatch):
    monkeypatch.setattr(claim, "LEASE_S", 1.0)


@pytest.fixture
def proxy(s3):
    with s3_proxy() as proxy:
        yield proxy
