"""Keep a root up to date on a schedule, until Ctrl-C or SIGTERM."""

from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", metavar="FILE.toml", required=True, help="settings, with sources, out and origin")
    add("--every", type=float, default=60, metavar="MINUTES", help="time between updates (60)")
    add("--look-back", type=float, default=72, metavar="HOURS", help="how late a granule may arrive (72)")
    add("--name", help="of the deployments (that of the settings file)")
    add("--port", type=int, default=4200, help="of the Prefect server started if PREFECT_API_URL is not set (4200)")
    add("--source-block", metavar="NAME", help="the Prefect block with the S3 keys of the sources")
    add("--out-block", metavar="NAME", help="the Prefect block with the S3 keys of the root")


def execute(arguments: Namespace) -> int:
    import signal
    from contextlib import suppress

    from flows.cli.console import DONE
    from flows.cli.launch import prepare_prefect
    from flows.cli.serving import serve

    prepare_prefect(arguments.debug)
    # A shell starts background jobs with SIGINT ignored, so that one is set too.
    previous = {one: signal.signal(one, signal.default_int_handler) for one in (signal.SIGINT, signal.SIGTERM)}
    try:
        with suppress(KeyboardInterrupt):
            serve(arguments)
    finally:
        for one, handler in previous.items():
            signal.signal(one, handler)
    return DONE
