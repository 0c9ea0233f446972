"""Say what a root holds, what is missing or rejected, and why."""

import json
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from flows.cli.console import DONE, REJECTED, complain, say
from rainlib.errors import AccessError, UsageError

if TYPE_CHECKING:
    from rainlib.store.ledger import Damage


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("root", metavar="ROOT", help="the folder or URL that holds the stores")
    parser.add_argument("--json", action="store_true", help="print all of it as JSON")
    parser.add_argument("--check", action="store_true", help="exit with 1, and say why, if the root needs a look")
    parser.add_argument("--max-age", type=float, metavar="HOURS", help="with --check: how old the newest data may be")
    parser.add_argument("--verify", action="store_true", help="find deleted or cut objects, for the next run to mend")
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
        damaged = _verify(arguments.root) if arguments.verify else []
        status = read_status(arguments.root)
        status.damaged = damaged or status.damaged
        problems = find_problems(status, arguments.max_age) if arguments.check else []
    if arguments.json:
        checked = {"problems": [problem.model_dump() for problem in problems]} if arguments.check else {}
        print(json.dumps(status.model_dump() | checked, indent=2))
    elif arguments.check:
        say(*describe_check(status, problems))
    else:
        say(*describe(status))
    if arguments.verify and not (damaged or arguments.json):
        say("Verified: no object is gone or cut.")
    return REJECTED if problems or damaged else DONE


def _verify(url: str) -> list["Damage"]:
    from rainlib.pipeline.damage import find_damage, note_damage
    from rainlib.store.root import Root

    found = find_damage(Root(url))
    try:
        note_damage(Root(url), found)
    except AccessError as error:
        complain(f"{error}; no run will mend these until someone who may write there verifies the root")
    return found
