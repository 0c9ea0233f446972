"""Say what a root holds, what is missing or rejected, and why."""

import json
from argparse import ArgumentParser, Namespace

from flows.cli.console import DONE, say


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("root", metavar="ROOT", help="the folder or URL that holds the stores")
    parser.add_argument("--json", action="store_true", help="print all of it as JSON")
    parser.add_argument("--config", metavar="FILE.toml", help="settings, for their out_access")


def execute(arguments: Namespace) -> int:
    from flows.cli.status_text import describe
    from rainlib.io import access
    from rainlib.pipeline.status import read_status
    from rainlib.settings import Settings

    with access.using(Settings.load(arguments.config), arguments.root):
        status = read_status(arguments.root)
    if arguments.json:
        print(json.dumps(status.model_dump(), indent=2))
    else:
        say(*describe(status))
    return DONE
