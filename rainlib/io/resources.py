"""Settings that name a user's file. The file is read when the settings are made, and its content travels with them.

A section declares one as ``table: Annotated[Resource, ParsedBy("package.module:function")] | None = None``. The
function takes the file's bytes and raises on content that it cannot use. Science code takes ``section.table.value``.
"""

import hashlib
import pkgutil
from dataclasses import dataclass, field
from functools import lru_cache
from os import PathLike, fspath
from typing import Any

from pydantic_core import core_schema

from rainlib.errors import URL_PASSWORD, AccessError, UsageError, public_url
from rainlib.io.urls import is_signed

BY_DIGEST = {"resources": "by digest"}  # the context of a ``model_dump`` that records content rather than paths
PARSED_FILES_KEPT = 8  # in each process


@dataclass(frozen=True)
class Resource:
    """The content of a file. Two are equal if their content is, wherever it came from.

    One that was restored from a root's record has a digest and nothing else.
    """

    parser: str
    digest: str  # SHA-256
    url: str | None = field(default=None, compare=False)
    content: bytes | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"Resource({self.url!r}, sha256={self.digest[:12]})"

    @property
    def value(self) -> Any:
        """What the parser makes of the content. It is shared within the process, so it must not be changed."""
        if self.content is None:
            raise UsageError(f"a setting holds only the digest {self.digest}; give the path of that file")
        return _parse(self)


@lru_cache(PARSED_FILES_KEPT)
def _parse(resource: Resource) -> Any:
    return pkgutil.resolve_name(resource.parser)(resource.content)


@dataclass(frozen=True)
class ParsedBy:
    """Makes a ``Resource`` field of a path or URL. The parser goes by name, since its module imports the settings."""

    parser: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        serialiser = core_schema.plain_serializer_function_ser_schema(_serialise, info_arg=True)
        return core_schema.no_info_plain_validator_function(self._validate, serialization=serialiser)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"type": "string", "minLength": 1}

    def _validate(self, given: Any) -> Resource:
        if isinstance(given, Resource) and given.parser == self.parser:
            return given
        if isinstance(given, dict) and given.keys() == {"sha256"}:
            return Resource(self.parser, str(given["sha256"]))
        if not isinstance(given, str | PathLike) or not fspath(given):
            raise ValueError("give the path or URL of a file")
        url = fspath(given)
        content = _read(url)
        resource = Resource(self.parser, hashlib.sha256(content).hexdigest(), public_url(url), content)
        try:
            _parse(resource)
        except (MemoryError, ImportError):
            raise
        except Exception as error:  # decoding libraries answer damaged bytes with almost any exception
            raise ValueError(f"{resource.url}: {error}") from error
        return resource


def _read(url: str) -> bytes:
    from rainlib.io import storage  # only settings that name a file load the file systems

    if URL_PASSWORD.search(url) or is_signed(url):
        raise ValueError("a URL must not hold a password or signature; give credentials through the environment")
    try:
        return storage.read_bytes(url, attempts=2)
    except AccessError as error:
        raise ValueError(str(error)) from error


def _serialise(resource: Resource, info: core_schema.SerializationInfo) -> str | dict[str, str]:
    return {"sha256": resource.digest} if resource.url is None or info.context == BY_DIGEST else resource.url
