"""Rerun a fit, and say whether the shipped coefficients match it.

The exit status is 0 if they match or have been replaced, 1 if they differ, and 2 if a fit could not run.
"""

import argparse
import os
import subprocess
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

from infra.fits.registry import FITS, PACKAGE
from rainlib.errors import RainlibError

MATCHES, DIFFERS, FAILED = 0, 1, 2


def run_one(name: str, data: Path, write: bool) -> int:
    fit = FITS[name]
    try:
        refit = fit.refit(data, fit.shipped)
    except (OSError, RainlibError) as error:
        print(f"{name}: could not run: {error}", file=sys.stderr)
        return FAILED
    except Exception:
        traceback.print_exc()  # left to Python, it would exit with the status of a difference
        return FAILED
    for gap in (*refit.gaps, *refit.source_gaps):
        print(f"  {gap}")
    if refit.matches:
        print(f"{name}: {fit.shipped} matches")
        return MATCHES
    if not write:
        print(f"{name}: {fit.shipped} DIFFERS")
        return DIFFERS
    if refit.content is not None and not all(gap.small for gap in refit.gaps):
        fit.shipped.write_bytes(refit.content)
        print(f"{name}: wrote {fit.shipped}. Values move with it, so raise the science version.")
        if all(gap.small for gap in refit.source_gaps):
            return MATCHES
    print(f"{name}: DIFFERS in constants that stand in the source; copy them from the lines above")
    return DIFFERS


def run_all(data: Path, write: bool) -> int:
    """Each fit in a process of its own, so that it loads what the fits before it have written."""
    options = ["--data", str(data.resolve()), *(["--write"] if write else [])]
    verdicts = {}
    for name in FITS:
        status = subprocess.run([sys.executable, "-m", "infra.fits", name, *options], cwd=PACKAGE.parent).returncode
        verdicts[name] = status if status in (MATCHES, DIFFERS) else FAILED
    print()
    for name, status in verdicts.items():
        print(f"{name:20}{('matches', 'DIFFERS', 'FAILED')[status]}")
    return max(verdicts.values())


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m infra.fits", description=__doc__)
    parser.add_argument("name", choices=[*FITS, "all"], metavar="NAME", help=f"all, or one of {', '.join(FITS)}")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        default=os.environ.get("RAINLIB_TEST_DATA", PACKAGE.parents[1] / "shared" / "data"),
        help="the reference data, with climatology, forward and matchups in it (default: %(default)s)",
    )
    parser.add_argument("--write", action="store_true", help="replace a shipped file that differs")
    arguments = parser.parse_args(words)
    if not arguments.data.is_dir():
        parser.error(f"no reference data at {arguments.data}; give --data")
    if arguments.name == "all":
        return run_all(arguments.data, arguments.write)
    return run_one(arguments.name, arguments.data, arguments.write)


if __name__ == "__main__":
    sys.exit(main())
