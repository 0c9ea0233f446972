"""Score a root against radar, GPROF or the simulator's truth, or score matchup tables."""

import json
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from flows.cli.console import DONE, REJECTED, complain, say
from flows.cli.options import SCOPE_OPTIONS, TABLE_OPTIONS, add_scope_options, add_table_options, table_options
from rainlib.errors import UsageError

if TYPE_CHECKING:
    from rainlib.validation.report import Report

_FOR_TABLES = ("sensor", "algorithms")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("subjects", nargs="+", metavar="ROOT|TABLE.csv", help="one root, or matchup tables")
    parser.add_argument("--json", metavar="FILE", help="also write the scores as JSON")
    parser.add_argument("--html", metavar="FILE", help="also write one page with the scores and plots")
    parser.add_argument("--config", metavar="FILE.toml", help="settings of access, and of the retrieval of tables")
    root = parser.add_argument_group("for a root")
    root.add_argument(
        "--against",
        nargs="+",
        action="extend",
        metavar="REFERENCE",
        help="files, folders, globs or URLs of PPS 2A radar, 2B combined or 2A GPROF, or a simulated archive",
    )
    add_scope_options(root)
    tables = parser.add_argument_group("for tables that are to be retrieved first")
    tables.add_argument("--sensor", metavar="NAME", help="the instrument that the tables are from, such as gmi")
    tables.add_argument("--algorithms", metavar="A,B", help="only these algorithms")
    add_table_options(parser)


def execute(arguments: Namespace) -> int:
    from rainlib.io import access
    from rainlib.settings import Settings

    root = arguments.subjects[0] if arguments.against else None
    with access.using(Settings.load(arguments.config), root, arguments.json, arguments.html):
        return _validate(arguments)


def _validate(arguments: Namespace) -> int:
    from rainlib.io import storage
    from rainlib.validation.report import figures
    from rainlib.validation.tables import text_lines

    _check_outputs(arguments)
    report = _of_root(arguments) if arguments.against else _of_tables(arguments)
    say(*text_lines(report))
    if arguments.json:
        storage.write_bytes(arguments.json, json.dumps(figures(report), indent=2, allow_nan=False).encode() + b"\n")
    if arguments.html:
        from rainlib.validation.page import html_page

        storage.write_bytes(arguments.html, html_page(report))
    for name, reason in report.rejected.items():
        complain(f"rejected {name}: {reason}")
    return REJECTED if report.rejected else DONE


def _of_root(arguments: Namespace) -> "Report":
    from rainlib.pipeline.validate import validate_root
    from rainlib.settings import Settings

    _refuse(arguments, (*_FOR_TABLES, *TABLE_OPTIONS), "is for tables, not for a root")
    if len(arguments.subjects) > 1:
        raise UsageError("give one root, and its references after --against")
    settings = Settings.load(**{name: getattr(arguments, name) for name in SCOPE_OPTIONS})
    return validate_root(arguments.subjects[0], arguments.against, settings)


def _of_tables(arguments: Namespace) -> "Report":
    from rainlib.pipeline.validate_tables import validate_tables
    from rainlib.settings import Settings

    _refuse(arguments, SCOPE_OPTIONS, "is for a root, which needs --against")
    if not arguments.sensor:
        _refuse(arguments, _FOR_TABLES, "needs --sensor")
    settings = Settings.load(arguments.config, algorithms=arguments.algorithms, table=table_options(arguments))
    return validate_tables(arguments.subjects, arguments.sensor, settings)


def _refuse(arguments: Namespace, options: tuple[str, ...], reason: str) -> None:
    for option in options:
        if getattr(arguments, option) is not None:
            raise UsageError(f"--{option.replace('_', '-')} {reason}")


def _check_outputs(arguments: Namespace) -> None:
    from rainlib.errors import public_url
    from rainlib.io.storage import absolute_url

    taken = {absolute_url(url) for url in (*arguments.subjects, *(arguments.against or ()))}
    for url in map(absolute_url, filter(None, (arguments.json, arguments.html))):
        if url in taken:
            raise UsageError(f"{public_url(url)}: the output would replace an input or the other output")
        taken.add(url)
