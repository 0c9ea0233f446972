"""Draw one window of the merged map, or of a platform's Level 2."""

from argparse import ArgumentParser, Namespace

from flows.console import DONE, say


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("root", metavar="ROOT", help="the folder or URL that holds the stores")
    parser.add_argument("--time", metavar="T", help="any time in the window (default: the latest with observations)")
    parser.add_argument("--platform", metavar="P", help="draw this platform's swath, not the merged map")
    parser.add_argument("--variable", default="rain_rate", metavar="V", help="default: rain_rate")
    parser.add_argument("-o", "--out", required=True, metavar="FILE.png", help="the picture")


def execute(arguments: Namespace) -> int:
    from rainlib.plot.maps import plot_map, plot_swath
    from rainlib.store.products import open_product
    from rainlib.store.selection import read_step

    name = f"l2/{arguments.platform}" if arguments.platform else "merged_3h"
    step = read_step(open_product(arguments.root, name, chunks=None), arguments.time, f"{arguments.root}/{name}.zarr")
    (plot_swath if arguments.platform else plot_map)(step, arguments.variable, arguments.out)
    say(arguments.out)
    return DONE
