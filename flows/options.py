"""The options of every command that reads CSV tables."""

from argparse import ArgumentParser, Namespace

TABLE_OPTIONS = ("date_order", "decimal", "encoding")


def add_table_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("for a table that can be read in two ways")
    group.add_argument("--date-order", metavar="dmy|mdy|ymd", help="the order of day, month and year in 03/04/2005")
    group.add_argument("--decimal", metavar="point|comma", help="the decimal mark in 1.234 or 1,234")
    group.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1250, if it is not Unicode")


def table_options(arguments: Namespace) -> dict[str, str]:
    """Those that were given, as the section ``table`` of the settings."""
    return {name: value for name in TABLE_OPTIONS if (value := getattr(arguments, name)) is not None}
