"""Files packed with gzip, bzip2 or Unix compress, recognised by content and expanded within the limit."""

import bz2
import io
import re

from isal import igzip, igzip_lib

from rainlib.errors import InputError
from rainlib.readers import limits
from rainlib.readers.isolation import is_shortage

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
    sink = _pour(content, name, keep=UNCOUNTED_BYTES, stop=limits.MAX_EXPANDED_BYTES + 1)
    if sink.size >= sink.stop:
        limit_mib = limits.MAX_EXPANDED_BYTES // limits.MIB
        raise InputError(name, f"decompressed, the file is over the limit of {limit_mib} MiB")
    if sink.size > sink.keep:
        sink = _pour(content, name, keep=sink.size, stop=sink.stop)
    return sink.kept.getvalue()


def expanded_head(start: bytes, name: str, size: int) -> bytes:
    """The first ``size`` bytes after decompression, from the first ``PEEK_BYTES`` of a compressed file."""
    return _pour(start, name, keep=size, stop=size).kept.getvalue()


class _Sink:
    """Counts what is written to it, keeps the first ``keep`` bytes, and wants no more from ``stop`` bytes on."""

    def __init__(self, keep: int, stop: int) -> None:
        self.keep, self.stop = keep, stop
        self.kept, self.size = io.BytesIO(), 0

    def write(self, data: bytes) -> int:
        self.kept.write(data[: max(self.keep - self.size, 0)])
        self.size += len(data)
        return len(data)


class _Feed(io.BytesIO):
    """Input for ncompress that ends once the sink wants no more."""

    def __init__(self, content: bytes, sink: _Sink) -> None:
        super().__init__(content)
        self._sink = sink

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size) if self._sink.size < self._sink.stop else b""


def _pour(content: bytes, name: str, keep: int, stop: int) -> _Sink:
    sink = _Sink(keep, stop)
    found = _SIGNATURE.match(content)
    method = found and found.lastgroup
    try:
        if method == "compress":
            import ncompress  # rarely needed

            ncompress.decompress(_Feed(content, sink), sink)
            return sink
        with igzip.open(io.BytesIO(content)) if method == "gzip" else bz2.open(io.BytesIO(content)) as stream:
            while sink.size < stop and (piece := stream.read(min(stop, limits.MIB))):
                sink.write(piece)
        return sink
    except EOFError as error:
        raise InputError(name, f"the file is truncated: its {method} stream ends early") from error
    except (OSError, ValueError, igzip_lib.IsalError) as error:  # type: ignore[misc]
        if is_shortage(error):
            raise MemoryError(str(error)) from error
        raise InputError(name, f"the file is damaged: its {method} stream cannot be read ({error})") from error
