"""Read stores from a local S3 server, over S3 and HTTP, without rainlib.

Usage: python -m tests.benchmarks.reading [PYTHON]

PYTHON is the interpreter of an environment that has only xarray, zarr, dask, s3fs, aiohttp and requests.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from rainlib.io import storage
from rainlib.store.copy.root import copy_root
from tests.support import plain_reader, servers
from tests.support.decade import WRITTEN, YEAR, addresses, write_decade
from tests.support.frozen import thaw
from tests.support.proxy import s3_proxy
from tests.support.roots import store_names


def cases(folder):
    """A title, a store and a selection."""
    storage.filesystem("s3://rain")[0].mkdir("rain")
    copy_root(thaw(folder), "s3://rain/frozen")
    write_decade(folder / "decade", resolution=0.1)
    copy_root(folder / "decade", "s3://rain/maps")
    copy_root(folder / "decade", "s3://rain/series", region="0,10,0,20", layout="series")
    yield "a map on a ten-year axis", "maps/merged_3h", {"time": str(WRITTEN[0])}
    yield "a year at a point", "series/merged_3h", {"time": YEAR, "lat": 5.05, "lon": 5.05}
    yield "every variable of the series", "series/merged_3h", None
    for name in store_names("s3://rain/frozen"):
        yield f"every variable of {name}", f"frozen/{name}", None


def measure(folder, reader, proxy):
    for title, store, selection in cases(folder):
        for protocol, address in addresses(f"s3://rain/{store}.zarr", proxy).items():
            proxy.requests.clear()
            print(json.dumps(address | {"selection": selection}), file=reader.stdin, flush=True)
            result = json.loads(reader.stdout.readline())
            cost = f"{len(proxy.requests)} requests, {result['seconds']:.2f} s"
            print(f"{title}, {protocol}: {cost}, {result['count']} read")


def main(python=sys.executable):
    [port] = servers.free_ports(1)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(servers.QUIET_ENVIRONMENT, AWS_ENDPOINT_URL=f"http://127.0.0.1:{port}")
    command = [python, "-I", plain_reader.__file__]
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.seaweedfs(Path(folder), port),
        s3_proxy() as proxy,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader,
    ):
        measure(Path(folder), reader, proxy)


if __name__ == "__main__":
    main(*sys.argv[1:])
