"""Copy a root: move it, give it an earlier origin, cut a period or region, or lay its maps out for time series."""

from argparse import ArgumentParser, Namespace

from flows.cli.console import DONE, say

_OPTIONS = ("origin", "start", "end", "region", "layout")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("root", metavar="ROOT", help="the folder or URL that holds the stores; it is only read")
    parser.add_argument("dest", metavar="DEST", help="a new or empty folder or URL")
    parser.add_argument("--origin", metavar="T", help="an earlier start of the time axis, to make room for a backfill")
    parser.add_argument("--start", metavar="T", help="start of the period to keep, UTC, such as 2005-07-25T03")
    parser.add_argument("--end", metavar="T", help="end of the period to keep, exclusive")
    parser.add_argument("--region", metavar="S,N,W,E", help="the box to keep, such as -20,-10,60,70")
    layouts = "series: maps in chunks of half a year, for reading at a point, and no Level 2"
    parser.add_argument("--layout", choices=("steps", "series"), default="steps", help=layouts)
    parser.add_argument("--config", metavar="FILE.toml", help="settings: source_access for ROOT, out_access for DEST")


def execute(arguments: Namespace) -> int:
    from rainlib.settings import Settings
    from rainlib.store.copy.root import copy_root

    options = {name: getattr(arguments, name) for name in _OPTIONS}
    copied = copy_root(arguments.root, arguments.dest, settings=Settings.load(arguments.config), **options)
    say(f"Copied to {copied.url}")
    for name, whole in copied.whole.items():
        others = f", {count} marked incomplete" if (count := copied.interrupted[name]) else ""
        say(f"  {name}: {whole} whole step{'s' * (whole != 1)}{others}")
    if copied.excerpt:
        say(f"It is an excerpt ({copied.excerpt}), so runs cannot extend it.")
    return DONE
