"""Say what a root holds, what is missing or rejected, and why."""

import json
from argparse import ArgumentParser, Namespace

from flows.cli.console import DONE, REJECTED, say
from rainlib.errors import UsageError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("root", metavar="ROOT", help="the folder or URL that holds the stores")
    parser.add_argument("--json", action="store_true", help="print all of it as JSON")
    parser.add_argument("--check", action="store_true", help="exit with 1, and say why, if the root needs a look")
    parser.add_argument("--max-age", type=float, metavar="HOURS", help="with --check: how old the newest data may be")
    parser.add_argument("--config", metavar="FILE.toml", help="settings, for their out_access")


def execute(arguments: Namespace) -> int:
    from flows.cli.status_text import describe, describe_check
    from rainlib.io import access
    from rainlib.pipeline.health import find_problems
    from rainlib.pipeline.status import read_status
    from rainlib.settings import Settings

    if arguments.max_age is not None and not arguments.check:
        raise UsageError("--max-age goes with --check")
    if arguments.max_age is not None and not arguments.max_age > 0:
        raise UsageError(f"--max-age must be a positive number of hours, not {arguments.max_age:g}")
    with access.using(Settings.load(arguments.config), arguments.root):
        status = read_status(arguments.root)
        problems = find_problems(status, arguments.max_age) if arguments.check else []
    if arguments.json:
        checked = {"problems": [problem.model_dump() for problem in problems]} if arguments.check else {}
        print(json.dumps(status.model_dump() | checked, indent=2))
    elif arguments.check:
        say(*describe_check(status, problems))
    else:
        say(*describe(status))
    return REJECTED if problems else DONE
