"""Run the named benchmarks, or all, each in its own process. Usage: python -m tests.benchmarks [NAME...]"""

import subprocess
import sys
import tempfile
from pathlib import Path

NAMES = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))
NEED_A_FOLDER = {"month", "totals"}


def passes(name):
    print(f"== {name}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        arguments = [folder] if name in NEED_A_FOLDER else []
        return subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}", *arguments]).returncode == 0


def main(names):
    if unknown := [name for name in names if name not in NAMES]:
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    if failed := [name for name in names or NAMES if not passes(name)]:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
