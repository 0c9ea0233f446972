"""Start, or connect to, the Dask cluster that the settings describe."""

import logging
import pkgutil
from contextlib import ExitStack
from typing import Any

import dask.config
import dask.system
import distributed
import distributed.deploy

from rainlib.errors import AccessError, UsageError
from rainlib.io import access, faults
from rainlib.settings import ClusterSettings, Settings

BYTES_PER_WORKER = 2 * 2**30
GATEWAY = "dask_gateway.client.GatewayCluster"  # the one Dask cluster that does not derive from Dask's base class
# A terminal signals the workers too. Only the run should hear it, and then close them.
DEAF_TO_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
# By default Dask makes glibc hand back every freed array, and the next one has to fault its pages in again.
ALLOCATOR = {
    "MALLOC_TRIM_THRESHOLD_": 64 * 2**20,
    "MALLOC_MMAP_THRESHOLD_": 4 * 2**20,
    "MALLOC_ARENA_MAX": 1,  # so that retrieval reuses what the downloading thread has freed
}
LOCAL_CONFIG = {
    **{f"distributed.nanny.pre-spawn-environ.{name}": value for name, value in ALLOCATOR.items()},
    # Dask's profiler calls sys._current_frames, which in Python 3.11 deadlocks if it sets off a garbage collection.
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 1,  # we try a lost task again ourselves, alone
    "distributed.deploy.lost-worker-timeout": "1h",  # Dask drops for good a worker that takes longer to restart
}


def connect(settings: Settings, stack: ExitStack) -> distributed.Client:
    """A client. Whatever is opened for it closes with ``stack``, which a client that was already there does not."""
    if settings.scheduler:
        try:
            return stack.enter_context(distributed.Client(access.revealed(settings.scheduler), set_as_default=False))
        except (OSError, ValueError) as error:
            raise AccessError(f"{settings.scheduler}: no Dask scheduler answered ({error})") from faults.public_cause(
                error
            )
    if settings.cluster.type:
        cluster = _of_class(settings.cluster, stack)
    elif not settings.workers and (current := _current_client()):
        return current
    else:
        cluster = _local(settings.workers, stack)
    return stack.enter_context(distributed.Client(cluster, set_as_default=False))


def cluster_class(name: str) -> type:
    """The class of this name, if it is a Dask cluster."""
    try:
        found = None if "__main__" in name else pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise UsageError(f"cluster.type: {name} cannot be imported ({error})") from error
    if isinstance(found, type) and (
        issubclass(found, distributed.deploy.Cluster) or f"{found.__module__}.{found.__name__}" == GATEWAY
    ):
        return found
    raise UsageError(f"cluster.type: {name} is not a Dask cluster class, such as dask_jobqueue.SLURMCluster")


def _current_client() -> distributed.Client | None:
    try:
        client = distributed.Client.current()
    except ValueError:
        return None
    return client if client.status == "running" and not client.asynchronous else None


def _of_class(settings: ClusterSettings, stack: ExitStack) -> Any:
    kind = cluster_class(str(settings.type))
    if issubclass(kind, distributed.LocalCluster):
        stack.enter_context(dask.config.set(LOCAL_CONFIG))
    try:
        cluster = stack.enter_context(kind(**settings.arguments))
    except Exception as error:  # each class has errors of its own
        raise UsageError(
            f"cluster: {settings.type} did not start ({type(error).__name__}: {error})"
        ) from faults.public_cause(error)
    if settings.maximum:
        cluster.adapt(minimum=settings.minimum, maximum=settings.maximum)
    elif settings.workers:
        cluster.scale(settings.workers)
    return cluster


def _local(workers: int | None, stack: ExitStack) -> distributed.LocalCluster:
    fitting = max(min(dask.system.CPU_COUNT, distributed.system.MEMORY_LIMIT // BYTES_PER_WORKER), 1)
    stack.enter_context(dask.config.set(LOCAL_CONFIG))
    cluster = distributed.LocalCluster(
        n_workers=workers or fitting,
        threads_per_worker=1,  # h5py holds a lock, so threads would not read in parallel
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
        preload=[DEAF_TO_CTRL_C],
    )
    return stack.enter_context(cluster)
