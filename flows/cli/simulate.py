"""Write simulated Level-1C granules of a known rain field, with the true rain beside them."""

from argparse import ArgumentParser, Namespace

from flows.cli.console import DONE, say

_OPTIONS = ("start", "end", "platforms", "region", "bias", "seed", "workers")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="a folder or URL; the true rain goes into DIR/truth")
    parser.add_argument("--start", required=True, metavar="T", help="start of the period, UTC, such as 2005-07-25T03")
    parser.add_argument("--end", required=True, metavar="T", help="end of the period, exclusive")
    parser.add_argument("--platforms", metavar="A,B", help="such as aqua_amsre; by default the nine of July 2005")
    parser.add_argument("--region", metavar="S,N,W,E", help="only the scans that cross this box, such as -20,-10,60,70")
    parser.add_argument("--bias", metavar="CHANNEL=K,...", help="calibration errors to add, such as 37v=2,19h=-1")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the weather and the noise; 0 by default")
    parser.add_argument("--workers", type=int, metavar="N", help="processes; by default one per core, up to 8")


def execute(arguments: Namespace) -> int:
    from rainlib.errors import public_url
    from rainlib.simulate.archive import simulate

    urls = simulate(arguments.directory, **{name: getattr(arguments, name) for name in _OPTIONS})
    if urls:
        say(f"{len(urls)} simulated granule{'s' * (len(urls) > 1)} in {public_url(arguments.directory)}")
    else:
        say(f"No scan {'crosses the region' if arguments.region else 'begins'} in this period; nothing was written.")
    return DONE
