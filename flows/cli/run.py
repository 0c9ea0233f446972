"""Turn granules into rain stores; only what is new or changed is processed."""

from argparse import ArgumentParser, Namespace

from flows.cli.options import SCOPE_OPTIONS, add_scope_options

_SETTINGS = (*SCOPE_OPTIONS, "out", "algorithms", "origin", "ancillary", "products", "refresh", "force")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("sources", nargs="*", metavar="SOURCE", help="a file, folder, glob or URL; searched in depth")
    parser.add_argument("--out", metavar="ROOT", help="the folder or URL that holds the stores")
    add_scope_options(parser)
    parser.add_argument("--ancillary", action="append", metavar="PATH", help="ERA5 or OISST files; may be repeated")
    parser.add_argument("--algorithms", metavar="A,B", help="only these; plug-ins alone add to the built-in ones")
    parser.add_argument("--products", metavar="A,B", help="only these products, such as merged_3h; l2 for none")
    older = "redo what an older science version made, where the input is still there"
    parser.add_argument("--refresh", action="store_true", default=None, help=older)
    less = "rebuild from the input that is there now, even where the stores hold more"
    parser.add_argument("--force", action="store_true", default=None, help=less)
    parser.add_argument("--origin", metavar="T", help="where a new root's time axis starts; nothing earlier will fit")
    parser.add_argument("--config", metavar="FILE.toml", help="settings; the options here override them")
    parser.add_argument("--dry-run", action="store_true", help="say what is due and write nothing")


def execute(arguments: Namespace) -> int:
    from flows.cli.launch import conclude, launch
    from rainlib.io.access import hiding_signatures
    from rainlib.settings import Settings

    given = {name: getattr(arguments, name) for name in _SETTINGS}
    with hiding_signatures(arguments.sources) as sources:
        settings = Settings.load(arguments.config, sources=sources or None, **given)
        return conclude(launch(settings, arguments.debug, arguments.dry_run))
