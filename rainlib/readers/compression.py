"""Files packed with gzip, bzip2 or Unix compress, recognised by content and expanded within the limit."""

import bz2
import io
import re
from contextlib import suppress

from isal import igzip, igzip_lib

from rainlib.errors import InputError
from rainlib.readers import limits

SIGNATURE_BYTES = 10
PEEK_BYTES = limits.MIB  # bzip2 gives nothing until it has a whole block, of up to 900 kB
UNCOUNTED_BYTES = 128 * limits.MIB  # more is held only once a first pass has shown it to be within the limit
_SIGNATURE = re.compile(rb"(?P<gzip>\x1f\x8b\x08)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))|(?P<compress>\x1f\x9d)")


def is_compressed(head: bytes) -> bool:
    return _SIGNATURE.match(head) is not None


def expand(content: bytes, name: str) -> bytes:
    """The content after decompression, or as it is if it is not compressed."""
    if not is_compressed(content):
        return content
    sink = _Sink(name, UNCOUNTED_BYTES)
    _pour(content, sink)
    if sink.size > sink.keep:
        sink = _Sink(name, sink.size)
        _pour(content, sink)
    return sink.kept.getvalue()


def expanded_head(start: bytes, name: str, size: int) -> bytes:
    """The first ``size`` bytes after decompression, from the first ``PEEK_BYTES`` of a compressed file."""
    sink = _Sink(name, size, stop=True)
    with suppress(_EnoughError):
        _pour(start, sink)
    return sink.kept.getvalue()


class _EnoughError(Exception):
    """Stops a decompression whose start was all that was wanted."""


class _Sink:
    """Counts what is written to it, and keeps the first ``keep`` bytes."""

    def __init__(self, name: str, keep: int, stop: bool = False) -> None:
        self.name, self.keep, self.stop = name, keep, stop
        self.kept, self.size = io.BytesIO(), 0

    def write(self, data: bytes) -> int:
        self.kept.write(data[: max(self.keep - self.size, 0)])
        self.size += len(data)
        return len(data)

    def check(self) -> None:
        limits.check_expanded(self.name, self.size)
        if self.stop and self.size >= self.keep:
            raise _EnoughError


class _Feed(io.BytesIO):
    """Input for ncompress that ends once the sink wants no more."""

    def __init__(self, content: bytes, sink: _Sink) -> None:
        super().__init__(content)
        self._sink = sink

    def read(self, size: int | None = -1) -> bytes:
        try:
            self._sink.check()
        except (InputError, _EnoughError):
            return b""
        return super().read(size)


def _pour(content: bytes, sink: _Sink) -> None:
    found = _SIGNATURE.match(content)
    method = found and found.lastgroup
    try:
        if method == "compress":
            import ncompress  # rarely needed

            ncompress.decompress(_Feed(content, sink), sink)
            sink.check()
            return
        with igzip.open(io.BytesIO(content)) if method == "gzip" else bz2.open(io.BytesIO(content)) as stream:
            while piece := stream.read(sink.keep if sink.stop else limits.MIB):
                sink.write(piece)
                sink.check()
    except EOFError as error:
        raise InputError(sink.name, f"the file is truncated: its {method} stream ends early") from error
    except (OSError, ValueError, igzip_lib.IsalError) as error:  # type: ignore[misc]
        raise InputError(sink.name, f"the file is damaged: its {method} stream cannot be read ({error})") from error
