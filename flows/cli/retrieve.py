"""Retrieve rain from one granule or one CSV table of pixels, in this process."""

from argparse import ArgumentParser, Namespace

from flows.cli.console import DONE, say
from flows.cli.options import add_table_options, table_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a granule, or a table with time, lat, lon and tb_<channel>")
    parser.add_argument("--sensor", metavar="NAME", help="the instrument that a table is from, such as amsre")
    parser.add_argument("-o", "--out", required=True, metavar="OUT", help="a .csv, .nc or .zarr")
    parser.add_argument("--ancillary", action="append", metavar="PATH", help="ERA5 or OISST files; may be repeated")
    parser.add_argument("--algorithms", metavar="A,B", help="only these; plug-ins alone add to the built-in ones")
    parser.add_argument("--config", metavar="FILE.toml", help="settings")
    add_table_options(parser)


def execute(arguments: Namespace) -> int:
    from rainlib.io import access
    from rainlib.pipeline.single import retrieve_file
    from rainlib.settings import Settings

    settings = Settings.load(
        arguments.config, algorithms=arguments.algorithms, ancillary=arguments.ancillary, table=table_options(arguments)
    )
    with access.using(settings, arguments.out):
        rate = retrieve_file(arguments.file, arguments.out, arguments.sensor, settings)["rain_rate"]
    say(f"{int(rate.count())} of {rate.size} pixels retrieved, {int((rate > 0).sum())} with rain: {arguments.out}")
    return DONE
