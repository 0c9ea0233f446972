"""Build tables from your own data, for a setting to name."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from flows.cli.console import DONE, REJECTED, complain, say
from flows.cli.options import SCOPE_OPTIONS, add_scope_options, add_table_options, table_options
from rainlib.errors import UsageError, public_url

if TYPE_CHECKING:
    from rainlib.calibration.matchups import Matchups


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
    from rainlib.io import access
    from rainlib.settings import BestSettings, CalibrationSettings, GprofSettings, LiuSettings, Settings

    # The file of settings may already name the table that is about to be made.
    settings = Settings.load(
        arguments.config,
        best=BestSettings(),
        gprof=GprofSettings(),
        liu=LiuSettings(),
        calibration=CalibrationSettings(),
    )
    with access.using(settings, arguments.out):
        return arguments.calibrate(arguments)


def _add_thresholds_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sources", nargs="*", metavar="SOURCE", help="a file, folder, glob or URL; searched in depth")
    parser.add_argument("-o", "--out", required=True, metavar="FILE.nc", help="the table to write: a path or URL")
    add_scope_options(parser)
    parser.add_argument("--config", metavar="FILE.toml", help="settings; the options here override them")


def _thresholds(arguments: Namespace) -> int:
    """Liu's rain thresholds by month and box, for the setting liu.thresholds."""
    from rainlib.pipeline.calibrate import calibrate_thresholds
    from rainlib.retrieval.liu.table import THRESHOLDS
    from rainlib.settings import LiuSettings, Settings

    given = {name: getattr(arguments, name) for name in SCOPE_OPTIONS}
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


def _matchups(arguments: Namespace) -> "Matchups":
    from rainlib.calibration.matchups import read_matchups
    from rainlib.sensors import get_instrument
    from rainlib.settings import Settings

    settings = Settings.load(table=table_options(arguments))
    return read_matchups(arguments.tables, get_instrument(arguments.sensor), settings.table)


def _add_matchup_arguments(parser: ArgumentParser, out: str) -> None:
    parser.add_argument("tables", nargs="+", metavar="TABLE", help="a CSV table of radar matchups: a path or URL")
    parser.add_argument("--sensor", required=True, metavar="NAME", help="the tables' instrument, such as gmi")
    parser.add_argument("-o", "--out", required=True, metavar=out, help="the file to write: a path or URL")
    add_table_options(parser)
    parser.add_argument("--config", metavar="FILE.toml", help="settings, for their source_access and out_access")


def _best(arguments: Namespace) -> int:
    """Coefficients of rain_rate from radar matchups, for the setting best.coefficients."""
    from rainlib.calibration.best import calibrate_best
    from rainlib.io import storage
    from rainlib.retrieval.best.model import format_model

    if storage.absolute_url(arguments.out) in map(storage.absolute_url, arguments.tables):
        raise UsageError(f"{public_url(arguments.out)} is one of the tables; write to another file")
    calibration = calibrate_best(_matchups(arguments))
    storage.write_bytes(arguments.out, format_model(calibration.model))
    say(f"Wrote {public_url(arguments.out)}: {', '.join(calibration.model.surfaces)}")
    say("Skill of rain_rate by surface and environment, cross-validated by day:")
    for (surface, environment), skill in calibration.skill.items():
        say(f"  {surface:6}{environment:9}{skill}")
    return DONE


def _database(arguments: Namespace) -> int:
    """GPROF's ocean profiles from radar matchups, for the setting gprof.database."""
    from rainlib.calibration.database import calibrate_database, write_database

    if not arguments.out.lower().endswith(".nc"):
        raise UsageError(f"{public_url(arguments.out)}: the output must end in .nc")
    database, skills = calibrate_database(_matchups(arguments))
    write_database(database, arguments.out)
    say(f"Wrote {public_url(arguments.out)}: {database.profiles['prior'].size} profiles of {database.instrument.title}")
    say("Skill of rain_rate_gprof over the ocean by environment, cross-validated by day:")
    for environment, skill in skills.items():
        say(f"  {environment:9}{skill}")
    return DONE


def _add_sensors_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("root", metavar="ROOT", help="the folder or URL that holds the stores; it is only read")
    parser.add_argument("--reference", metavar="PLATFORM", help="the one to trust (default: GMI, or else TMI)")
    parser.add_argument("-o", "--out", required=True, metavar="FILE.json", help="the file to write: a path or URL")
    parser.add_argument("--config", metavar="FILE.toml", help="settings, for their out_access")


def _sensors(arguments: Namespace) -> int:
    """Corrections in kelvin for each platform, channel and month, for the setting calibration.corrections."""
    from rainlib.io import access
    from rainlib.pipeline.calibrate_sensors import write_corrections

    with access.using(None, arguments.root):
        result = write_corrections(arguments.root, arguments.out, arguments.reference)
    origin = " from simulated granules" if result.simulated else ""
    say(f"Wrote {public_url(arguments.out)}{origin}, with {result.reference} as the reference")
    for platform, months in result.platforms.items():
        month, channels = max(months.items(), key=lambda item: item[0])
        found = [
            f"{name} {one.correction:+.2f} +- {one.uncertainty:.2f} K" for name, one in channels.items() if one.effect
        ]
        method = next(iter(channels.values())).method
        say(f"  {platform}: {len(months)} month(s); in {month} ({method}): {', '.join(found) or 'no correction'}")
    return DONE


_CALIBRATIONS: dict[str, tuple[Callable[[ArgumentParser], None], Callable[[Namespace], int]]] = {
    "best": (partial(_add_matchup_arguments, out="FILE.json"), _best),
    "database": (partial(_add_matchup_arguments, out="FILE.nc"), _database),
    "sensors": (_add_sensors_arguments, _sensors),
    "thresholds": (_add_thresholds_arguments, _thresholds),
}
