"""Draw a window, a day's or month's total, a platform's month, the error budget or the channels; or animate hours."""

from argparse import ArgumentParser, Namespace

from flows.cli.console import DONE, say

KINDS = ("window", "hours", "day", "month", "monthly", "offsets", "histogram", "budget", "channels")
VIEWS = ("globe", "north", "south", "poles")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("root", nargs="?", metavar="ROOT", help="the folder or URL that holds the stores")
    totals = "hours, day and month are totals from all platforms; monthly is one platform's month in 5-degree boxes"
    add("--kind", choices=KINDS, help=f"{totals} (default: the one that the other options imply, or else window)")
    add("--time", metavar="T", help="any time in the window, day or month (default: the latest with observations)")
    add("--hours", type=int, metavar="N", help="animate N hours from --time, or the latest N (default: the whole day)")
    add(
        "--platform",
        metavar="P",
        help="whose month, budget or channels; for a window, its swath and not the merged map",
    )
    add("--variable", metavar="V", help="such as snowfall (default: rain_rate; for a total, it and its uncertainty)")
    add("--view", choices=VIEWS, help="of a window, hours, day or month (default: as suits the data)")
    add("--region", metavar="S,N,W,E", help="the box to show of hours, a day or a month, such as -20,-10,60,70")
    add("--channel", metavar="C", help="of the offsets (default: 19v) or of the histogram or history (default: all)")
    add("--at", metavar="LAT,LON", help="a place in the histogram's box")
    add("--sensor", metavar="NAME", help="the budget's instrument, such as amsre; then ROOT is not needed")
    add("--freezing-level", type=float, metavar="KM", help="of the budget (default: 4)")
    add("--config", metavar="FILE.toml", help="out_access, and the budget's settings (default: those of ROOT)")
    add("-o", "--out", required=True, metavar="FILE.png", help="the picture; FILE.gif animates hours")


def execute(arguments: Namespace) -> int:
    from flows.cli.pictures import Request, draw

    draw(Request(**{name: getattr(arguments, name) for name in Request._fields}))
    say(arguments.out)
    return DONE
