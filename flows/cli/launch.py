"""Run the flow from the command line, with Prefect quiet and on this machine unless it is told of a server."""

import logging
import os

from flows.cli.console import CANNOT_WORK, DONE, REJECTED, complain, say
from rainlib.errors import public_url
from rainlib.pipeline.report import Summary
from rainlib.pipeline.run import check
from rainlib.settings import Settings

log = logging.getLogger("rainlib.launch")

PREFECT_DEFAULTS = {
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",  # the first start builds a database
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
}
QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL", "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL"}


def prepare_prefect(debug: bool) -> None:
    """Call before Prefect is imported. Variables that are already set win."""
    for name, value in (PREFECT_DEFAULTS if debug else PREFECT_DEFAULTS | QUIET).items():
        os.environ.setdefault(name, value)


def start_prefect(debug: bool) -> None:
    """Have the embedded server ready, if one will be needed. It lives as long as this process."""
    prepare_prefect(debug)
    from flows.cli.server import prefect_server

    with prefect_server():
        pass


def launch(settings: Settings, debug: bool, dry_run: bool = False) -> Summary:
    check(settings)
    prepare_prefect(debug)
    from prefect.settings import get_current_settings

    from flows.cli.progress import progress_display
    from flows.cli.server import prefect_server
    from flows.process import run

    if url := get_current_settings().api.url:
        log.info("Using the Prefect server at %s", public_url(url))
    with prefect_server(), progress_display():
        return run(settings, dry_run)


def conclude(summary: Summary) -> int:
    """Print a run's outcome and return its exit status."""
    say(*summary.lines())
    for url, reason in summary.rejected.items():
        complain(f"rejected {url}: {reason}")
    for error in summary.errors:
        complain(f"{error}; what it feeds is still due")
    if summary.errors:
        return CANNOT_WORK
    return REJECTED if summary.rejected or summary.lost else DONE
