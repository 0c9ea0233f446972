"""The options that several commands share."""

from argparse import ArgumentParser, Namespace, _ActionsContainer

SCOPE_OPTIONS = ("start", "end", "platforms", "workers", "scheduler")
TABLE_OPTIONS = ("date_order", "decimal", "encoding")


def add_scope_options(parser: _ActionsContainer) -> None:
    """Which period and platforms to work on, and on which cluster."""
    parser.add_argument("--start", metavar="T", help="start of the period, UTC, such as 2005-07-25T03")
    parser.add_argument("--end", metavar="T", help="end of the period, exclusive")
    parser.add_argument("--platforms", metavar="A,B", help="only these platforms, such as aqua_amsre")
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--workers", type=int, metavar="N", help="processes of the local Dask cluster")
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler instead")


def add_table_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("for a table that can be read in two ways")
    group.add_argument("--date-order", metavar="dmy|mdy|ymd", help="the order of day, month and year in 03/04/2005")
    group.add_argument("--decimal", metavar="point|comma", help="the decimal mark in 1.234 or 1,234")
    group.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1250, if it is not Unicode")


def table_options(arguments: Namespace) -> dict[str, str]:
    """Those that were given, as the section ``table`` of the settings."""
    return {name: value for name in TABLE_OPTIONS if (value := getattr(arguments, name)) is not None}
