"""Simulate three hours of nine satellites, run them through the flow, and score, draw and animate the result."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", default="rainlib-demo", metavar="DIR", help="a local folder (default: rainlib-demo)")


def execute(arguments: Namespace) -> int:
    from flows.cli.demo_run import demo
    from rainlib.errors import UsageError

    if "://" in arguments.out:
        raise UsageError("the demo writes to a local folder, not to a URL")
    return demo(Path(arguments.out).expanduser(), arguments.debug)
