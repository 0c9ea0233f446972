"""Draw a window's map or swath, a month's totals, offsets or histograms, the error budget, or the channels' history."""

from argparse import ArgumentParser, Namespace

from flows.cli.console import DONE, say

KINDS = ("window", "monthly", "offsets", "histogram", "budget", "channels")
VIEWS = ("globe", "north", "south", "poles")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("root", nargs="?", metavar="ROOT", help="the folder or URL that holds the stores")
    add("--kind", choices=KINDS, help="default: the one that the other options imply, or else window")
    add("--time", metavar="T", help="any time in the window or month (default: the latest with observations)")
    add(
        "--platform",
        metavar="P",
        help="whose month, budget or channels; for a window, its swath and not the merged map",
    )
    add("--variable", metavar="V", help="default: rain_rate; for a month, the total and its uncertainties")
    add("--view", choices=VIEWS, help="of a window (default: as suits the data; polar where they reach a pole)")
    add("--channel", metavar="C", help="of the offsets (default: 19v) or of the histogram or history (default: all)")
    add("--at", metavar="LAT,LON", help="a place in the histogram's box")
    add("--sensor", metavar="NAME", help="the budget's instrument, such as amsre; then ROOT is not needed")
    add("--freezing-level", type=float, metavar="KM", help="of the budget (default: 4)")
    add("--config", metavar="FILE.toml", help="out_access, and the budget's settings (default: those of ROOT)")
    add("-o", "--out", required=True, metavar="FILE.png", help="the picture")


def execute(arguments: Namespace) -> int:
    from flows.cli.pictures import Request, draw

    draw(Request(**{name: getattr(arguments, name) for name in Request._fields}))
    say(arguments.out)
    return DONE
