"""Count the S3 requests of a run that finds nothing new in a look-back of three days, on a short and a long root.

    python -m tests.benchmarks.requests

The archive is a tree of days with one simulated granule each. The first day and the last ten are processed. The days
between have stand-in files and their months empty ledger records: a run that opened one would show in the count.
"""

import os
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import s3fs

from rainlib.store.ledger import MonthRecord
from rainlib.store.root import Root
from tests.support import servers
from tests.support.faults import small_run, threaded_cluster
from tests.support.granules import write_granule
from tests.support.proxy import s3_proxy

END = np.datetime64("2015-07-25")
LOOK_BACK_DAYS = 3
PROCESSED_DAYS = 10


def count_requests(fs, scheduler, folder, length):
    source, root = f"s3://rain/{length}/in", f"s3://rain/{length}/out"
    days = np.arange(END - length, END)

    def place(day):
        return f"{source}/{day.item():%Y/%m/%d}"

    for day in {days[0], *days[-PROCESSED_DAYS:]}:
        path = write_granule(folder, start=f"{day}T00:10", scans=10, lon=-150)
        fs.pipe_file(f"{place(day)}/{path.name}", path.read_bytes())
    small_run(scheduler, source, root)
    name = "1C.TRMM.TMI.XCAL2021-V.{:%Y%m%d}-S001000-E001017.000001.V07A.HDF5"
    fs.pipe({f"{place(day)}/{name.format(day.item())}": b"stand-in" for day in days[1:-PROCESSED_DAYS]}, batch_size=16)
    ledger = Root(root).ledger
    for month in {str(day)[:7] for day in days} - set(ledger.months()):
        ledger.month(month).save(MonthRecord())
    with s3_proxy() as proxy:
        summary = small_run(scheduler, source, root, start=str(END - LOOK_BACK_DAYS), **proxy.settings)
    assert (summary.granules, summary.windows, summary.maps, summary.months) == (LOOK_BACK_DAYS, 0, 0, 0)
    return Counter("LIST" if "list-type" in path else method for method, path, _ in proxy.requests)


def main():
    [port] = servers.free_ports(1)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(servers.QUIET_ENVIRONMENT, AWS_ENDPOINT_URL=f"http://127.0.0.1:{port}")
    with tempfile.TemporaryDirectory() as folder, servers.seaweedfs(Path(folder), port), threaded_cluster() as cluster:
        fs = s3fs.S3FileSystem(use_listings_cache=False)
        fs.mkdir("rain")
        for name, length in {"ten days": 10, "ten years": 3652}.items():
            counts = count_requests(fs, cluster, Path(folder) / "granules", length)
            print(f"{name}: {counts.total()} requests {dict(counts)}", flush=True)


if __name__ == "__main__":
    main()
