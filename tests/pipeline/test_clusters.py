"""Runs on other people's clusters, and on workers that are unfit or die."""

import os
import signal
import sys
from contextlib import ExitStack, chdir
from types import SimpleNamespace

import distributed
import psutil
import pytest

from rainlib.errors import AccessError, RainlibError, UsageError
from rainlib.pipeline.cluster import Cluster
from rainlib.pipeline.plan import FATAL, stands
from rainlib.pipeline.run import process
from rainlib.settings import Settings
from tests.support import servers
from tests.support.granules import write_granule
from tests.support.roots import assert_same_stores, open_store

SMALL = {"algorithms": "liu", "map": {"resolution": 5.0}}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
IN_PROCESS = LOOPBACK | {"processes": False, "protocol": "tcp://"}
# Preloaded by workers. A granule's name, or 41 scans, chooses how it goes wrong.
FAULTS = """
import os, pathlib, signal
from rainlib.pipeline import level2
from rainlib.archive import window
# Dask may run this twice in one process.
load, retrieve = vars(level2).setdefault("sound", (window.load, level2._retrieve))

def die():
    with open(FOLDER + "/deaths", "a") as file:
        file.write("x")
    os.kill(os.getpid(), signal.SIGKILL)

def faulty_load(granule, *more):
    if ".000666." in granule.name:
        die()
    if ".000777." in granule.name and not os.path.exists(FOLDER + "/once"):
        pathlib.Path(FOLDER, "once").touch()
        die()
    return load(granule, *more)

window.load = faulty_load
level2._retrieve = lambda swath, settings: die() if swath.sizes["scan"] == 41 else retrieve(swath, settings)
"""


class GivenUp(BaseException):
    """Passes every handler on a worker, and reaches the client as the error that Dask raises for dead workers."""

    def __reduce__(self):
        return distributed.KilledWorker, self.args


def granule(folder, start, **options):
    return write_granule(folder, start=f"2005-07-25T{start}", lon=-150, rain=True, **options)


def small(source, root, **more):
    return Settings.load(sources=source, out=root, **SMALL, **more)


@pytest.fixture
def client():
    with distributed.LocalCluster(n_workers=1, **IN_PROCESS) as cluster, distributed.Client(cluster) as client:
        yield client


def test_the_callers_client_is_used_and_stays_open(client):
    for cluster in (Cluster(Settings()), Cluster(Settings(workers=3), client)):
        with cluster:
            assert cluster.client is client
            assert cluster.map(abs, [-1, -2]) == [1, 2]
        assert client.submit(abs, -3).result() == 3


def test_local_workers_get_our_allocator_settings_unless_the_user_has_set_one(monkeypatch):
    for name in ("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"):
        monkeypatch.delenv(name, raising=False)  # an earlier cluster leaves them in this process
    monkeypatch.setenv("MALLOC_ARENA_MAX", "3")
    with Cluster(Settings(workers=1)) as cluster:
        found = cluster.map(os.getenv, ["MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_", "MALLOC_ARENA_MAX"])
    assert found == [str(64 * 2**20), str(4 * 2**20), "3"]


@pytest.mark.parametrize("size", [{"workers": 2}, {"maximum": 2}])
def test_a_cluster_class_is_started_sized_and_closed(size):
    given = {"type": "distributed.LocalCluster", "arguments": IN_PROCESS | {"n_workers": 0}, **size}
    with Cluster(Settings.load(cluster=given)) as cluster:
        cluster.require("s3://rain/in")
        assert cluster.map(abs, [-1, -2]) == [1, 2]
        started = cluster.client.cluster
        assert len(started.worker_spec) == 2 or "maximum" in size
    assert started.status.name == "closed"


@pytest.mark.parametrize("name", ["pathlib.Path", "os.getcwd", "distributed.NoCluster", "distributed.Client"])
def test_only_dask_clusters_are_accepted(name, source, root):
    with pytest.raises(UsageError, match=f"cluster.type: {name}"):
        process(small(source, root, cluster={"type": name}))


def test_arguments_keep_their_case_and_a_flag_overrides_the_class(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_text('[cluster]\ntype = "distributed.LocalCluster"\narguments.env.OMP_NUM_THREADS = "1"\n')
    assert Settings.load(path).cluster.arguments == {"env": {"OMP_NUM_THREADS": "1"}}
    assert Settings.load(path, workers=2).cluster.type is None


def test_a_cluster_without_workers_is_not_waited_for_for_ever():
    given = {"type": "distributed.LocalCluster", "arguments": IN_PROCESS | {"n_workers": 0}, "wait_seconds": 0.1}
    with Cluster(Settings.load(cluster=given)) as cluster, pytest.raises(AccessError, match="no worker"):
        cluster.map(abs, [1])


def test_another_version_is_reported_before_a_store_is_made(client, source, root, monkeypatch):
    granule(source, "00:10")
    monkeypatch.setattr("rainlib.version.__version__", "0.0.0")
    with pytest.raises(RainlibError, match=r"worker tcp://127.* has rainlib 0\.0\.0"):
        process(small(source, root), client=client)
    assert not (root / "l2").exists()


def test_a_worker_that_sees_an_empty_mount_does_no_work(client, source):
    path = granule(source, "00:10")
    with Cluster(Settings()) as cluster:
        cluster.require(f"{source}/*.HDF5")
        path.unlink()
        with pytest.raises(RainlibError, match=f"cannot see {source}"):
            cluster.map(os.mkdir, [source / "work"])
    assert not (source / "work").exists()


def test_an_exception_costs_one_window_until_the_next_run(client, source, root, monkeypatch):
    from rainlib.pipeline import level2

    bad, *_ = [granule(source, f"{hour:02}:10", scans=41 if hour == 0 else 40) for hour in (0, 3, 6)]
    retrieve = level2._retrieve
    with monkeypatch.context() as patch:
        patch.setattr(level2, "_retrieve", lambda swath, s: 1 / 0 if swath.sizes["scan"] == 41 else retrieve(swath, s))
        summary = process(small(source, root))
    [error] = summary.errors
    assert (summary.windows, summary.rejected) == (2, {})
    assert "ZeroDivisionError" in error and bad.name in error
    assert process(small(source, root)).windows == 1


def test_a_dying_worker_rejects_nothing_and_leaves_its_window_due(client, source, root, monkeypatch):
    from rainlib.archive import window

    def dying(one, *more):
        if ".000666." in one.name:
            raise GivenUp("task", SimpleNamespace(address="nowhere"), 0)
        return load(one, *more)

    load, large = window.load, granule(source, "03:10", orbit=666)
    granule(source, "00:10")
    with monkeypatch.context() as patch:
        patch.setattr(window, "load", dying)
        summary = process(small(source, root))
    [error] = summary.errors
    assert (summary.windows, summary.rejected) == (1, {})
    assert large.name in error and "memory" in error
    assert process(small(source, root)).windows == 1
    assert open_store(root, "l2/trmm_tmi")["complete"].values.all()


def test_only_rejections_that_are_the_files_own_stand():
    assert stands("the file is empty")
    assert not stands(FATAL)
    assert not stands("the file is damaged: Can't synchronously read data (memory allocation failed for chunk)")


@pytest.mark.slow
def test_killed_workers_cost_only_their_windows_and_only_until_the_next_run(source, root, tmp_path):
    for start, orbit in (("00:10", 1), ("03:10", 777), ("09:10", 666)):
        granule(source, start, orbit=orbit)
    granule(source, "06:10", scans=41)
    arguments = LOOPBACK | {"n_workers": 1, "preload": [f"FOLDER = {str(tmp_path)!r}\n{FAULTS}"]}
    arguments["scheduler_kwargs"] = {"allowed_failures": 0}
    summary = process(small(source, root, cluster={"type": "distributed.LocalCluster", "arguments": arguments}))
    assert (summary.windows, summary.rejected, len(summary.errors)) == (2, {}, 2)
    with distributed.Client(n_workers=1, **IN_PROCESS):
        assert process(small(source, root)).windows == 2
        process(small(source, tmp_path / "undisturbed"))
    for name in ("l2/trmm_tmi", "merged_3h"):
        ours, theirs = (open_store(folder, name) for folder in (root, tmp_path / "undisturbed"))
        assert ours.drop_vars("revision").equals(theirs.drop_vars("revision"))


@pytest.mark.slow
def test_separate_processes_give_local_values_and_a_late_worker_without_rainlib_is_named(source, root, tmp_path):
    for start in ("00:10", "02:59:30", "06:10"):
        granule(source, start)
    [port] = servers.free_ports(1)
    address, flags = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    with ExitStack() as stack:

        def start(name, *words):
            (tmp_path / name).mkdir()
            command = [sys.executable, "-m", "dask", *words, *flags]
            return stack.enter_context(servers.running(command, tmp_path / f"{name}.log", cwd=tmp_path / name))

        start("scheduler", "scheduler", "--port", str(port))
        start("one", *worker)
        start("two", *worker)
        client = stack.enter_context(distributed.Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        stack.enter_context(chdir(tmp_path))
        assert process(small(source.name, root.name, scheduler=address)).windows == 3
        with Cluster(Settings(), client) as cluster:
            cluster.require(str(source))
            fit = list(client.nthreads())
            start("late", *worker, "--preload", "import sys\nsys.modules['rainlib'] = None")
            client.wait_for_workers(3, timeout=120)
            client.retire_workers(fit)
            with pytest.raises(RainlibError, match=r"worker tcp://127.* cannot import rainlib"):
                cluster.map(abs, [1])
    process(small(source, tmp_path / "local", workers=1))
    assert_same_stores(root, tmp_path / "local")


@pytest.mark.slow
def test_ctrl_c_stops_a_run_and_leaves_no_process(source, root, tmp_path):
    for hour in range(24):
        granule(source, f"{hour:02}:10")
    command = [sys.executable, "-c", "import sys; from flows.cli import main; sys.exit(main())", "run", source]
    log = tmp_path / "log"
    command += ["--out", root, "--algorithms", "liu", "--workers", "1"]
    with servers.running(command, log, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as run:
        servers.wait_until((root / "l2").exists, run, log)
        children = psutil.Process(run.pid).children(recursive=True)
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        assert run.wait(120) == 130, log.read_text()
        _, alive = psutil.wait_procs(children, timeout=10)
        assert children and not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]
        assert "Traceback" not in log.read_text(), log.read_text()
