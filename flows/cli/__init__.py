"""The ``rainlib`` command: parse arguments, hand over to a subcommand, and turn errors into exit statuses."""

import argparse
import re
import sys
from collections.abc import Sequence

from flows.cli import calibrate, copy, demo, plot, retrieve, run, serve, simulate, status, validate
from flows.cli.console import CANNOT_WORK, INTERRUPTED, complain, start_logging
from rainlib.errors import RainlibError
from rainlib.version import __version__

COMMANDS = (demo, run, serve, retrieve, simulate, status, plot, validate, calibrate, copy)

_EXIT_STATUS = "Exit status: 0 done, or nothing was due; 1 done, but input was newly rejected; 2 it could not work."


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(_attach_negative_values(sys.argv[1:] if argv is None else argv))
    start_logging(arguments.debug)
    try:
        return arguments.execute(arguments)
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except Exception as error:
        from rainlib.io.faults import describe, is_full  # not at the top, so that --help stays quick

        expected = isinstance(error, RainlibError | OSError) or is_full(error)
        message = describe(error)
        complain(message if expected else f"{type(error).__name__}: {message} (--debug shows where)", arguments.debug)
        return CANNOT_WORK


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "rainlib", description="Rain with error bars from satellite microwave archives.", epilog=_EXIT_STATUS
    )
    parser.add_argument("--version", action="version", version=f"rainlib {__version__}")
    debug = "show tracebacks, and the logs of Prefect and Dask"
    parser.add_argument("--debug", action="store_true", help=debug)
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for command in COMMANDS:
        name, summary = command.__name__.rpartition(".")[2], command.__doc__
        subparser = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_arguments(subparser)
        subparser.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help=debug)
        subparser.set_defaults(execute=command.execute)
    return parser


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """Join ``--region -20,-10,60,70`` into one word, which argparse would otherwise take for two options."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-\.?\d", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words
