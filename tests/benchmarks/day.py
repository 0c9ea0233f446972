"""A simulated day of the demo's nine platforms, S3 to S3 on SeaweedFS; target: 4 minutes on two cores.

Usage: python -m tests.benchmarks.day [--hours N] [--platforms NAMES]

It prints wall time, so use an idle machine whose caches are warm. Simulating the input is not timed.
"""

import argparse
import os
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from rainlib.io import storage
from rainlib.pipeline.run import process
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate
from tests.support import servers

START = datetime(2005, 7, 25)
WORKERS = 2
ARCHIVE, ROOT = "s3://rain/archive", "s3://rain/root"


def measure(hours, platforms):
    end = START + timedelta(hours=hours)
    storage.filesystem("s3://rain")[0].mkdir("rain")
    granules = simulate(ARCHIVE, START, end, platforms)
    began = time.perf_counter()
    summary = process(Settings.load(sources=granules, out=ROOT, start=START, end=end, workers=WORKERS))
    seconds = time.perf_counter() - began
    assert not (summary.rejected or summary.errors), summary
    print(f"{hours} simulated hours, {len(granules)} granules, {WORKERS} workers: {seconds:.0f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--platforms", help="by default the demo's nine")
    options = parser.parse_args()
    [port] = servers.free_ports(1)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(servers.QUIET_ENVIRONMENT, AWS_ENDPOINT_URL=f"http://127.0.0.1:{port}")
    with tempfile.TemporaryDirectory() as folder, servers.seaweedfs(Path(folder), port):
        measure(options.hours, options.platforms)


if __name__ == "__main__":
    main()
