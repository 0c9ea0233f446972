"""Build tables from your own data, for a setting to name."""

from argparse import SUPPRESS, ArgumentParser, Namespace

from flows.console import DONE, REJECTED, complain, say


def add_arguments(parser: ArgumentParser) -> None:
    subparsers = parser.add_subparsers(metavar="WHAT", required=True)
    for name, (add, calibrate) in _CALIBRATIONS.items():
        subparser = subparsers.add_parser(
            name, help=calibrate.__doc__, description=calibrate.__doc__, allow_abbrev=False
        )
        add(subparser)
        subparser.add_argument("--debug", action="store_true", default=SUPPRESS, help="show tracebacks and Dask's logs")
        subparser.set_defaults(calibrate=calibrate)


def execute(arguments: Namespace) -> int:
    return arguments.calibrate(arguments)


def _add_thresholds_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sources", nargs="*", metavar="SOURCE", help="a file, folder, glob or URL; searched in depth")
    parser.add_argument("-o", "--out", required=True, metavar="FILE.nc", help="the table to write: a path or URL")
    parser.add_argument("--start", metavar="T", help="start of the period, UTC, such as 2005-07")
    parser.add_argument("--end", metavar="T", help="end of the period, exclusive")
    parser.add_argument("--platforms", metavar="A,B", help="only these platforms, such as aqua_amsre")
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--workers", type=int, metavar="N", help="processes of the local Dask cluster")
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler instead")
    parser.add_argument("--config", metavar="FILE.toml", help="settings; the options here override them")


def _thresholds(arguments: Namespace) -> int:
    """Liu's rain thresholds by month and box, for the setting liu.thresholds."""
    from rainlib.calibration.archive import calibrate_thresholds
    from rainlib.retrieval.liu.table import THRESHOLDS
    from rainlib.settings import LiuSettings, Settings
    from rainlib.storage import public_url

    given = {name: getattr(arguments, name) for name in ("start", "end", "platforms", "workers", "scheduler")}
    # The file of settings may already name the table that is about to be made.
    settings = Settings.load(arguments.config, sources=arguments.sources or None, liu=LiuSettings(), **given)
    table, rejected = calibrate_thresholds(settings, arguments.out)
    say(f"Wrote {public_url(arguments.out)}" + (" from simulated granules" if table.attrs["simulated"] else ""))
    for name in THRESHOLDS:
        shift, seen = table[name] - table[f"{name}_builtin"], int(table[f"{name}_builtin"].count())
        typical = f", median {float(shift.median()):+.1f} K from the built-in value" if shift.count() else ""
        say(f"  {name}: set in {int(shift.count())} of {seen} observed box-months{typical}")
    for url, reason in rejected.items():
        complain(f"rejected {url}: {reason}")
    return REJECTED if rejected else DONE


_CALIBRATIONS = {"thresholds": (_add_thresholds_arguments, _thresholds)}
