"""Run the ``rainlib`` command, as its own process or in this one."""

import contextlib
import io
import os
import subprocess
from types import SimpleNamespace

from flows.cli import main
from tests.support.servers import program

TMI_1C = "pps/1C.TRMM.TMI.XCAL2021-V.19971207-S235717-E012836.000160.V07A.HDF5"


def spawn(*arguments, env=None, executable=None, **options):
    command = [executable or program("rainlib"), *map(str, arguments)]
    return subprocess.run(command, env=os.environ | (env or {}), capture_output=True, text=True, timeout=600, **options)


def call(*arguments):
    """Like ``spawn``, without the cost of a new interpreter."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
    return SimpleNamespace(returncode=status, stdout=out.getvalue(), stderr=err.getvalue())
