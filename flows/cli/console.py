"""What the command line says, and where. Results go to standard output, and all else to standard error."""

import logging
import sys
import traceback

from rainlib.errors import public_text
from rainlib.io.text import printable

DONE, REJECTED, CANNOT_WORK, INTERRUPTED = 0, 1, 2, 130


def _shown(text: str) -> str:
    return printable(public_text(text))


def say(*lines: str) -> None:
    print(*map(_shown, lines), sep="\n", flush=True)


def complain(message: str, with_traceback: bool = False) -> None:
    if with_traceback:
        print(public_text(traceback.format_exc()), end="", file=sys.stderr)
    print(f"rainlib: {_shown(message)}", file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    """Writes to whatever standard error is at the time, so that lines pass above a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        print(_shown(self.format(record)), file=sys.stderr, flush=True)


def start_logging(debug: bool) -> None:
    handler = _Handler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    logger = logging.getLogger("rainlib")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.DEBUG if debug else logging.INFO)
