"""Whose credentials, and which server, a request to storage uses.

The choice lives in a context variable, so runs that share a process never see each other's. A new thread or a Dask
task starts without it: give those a function wrapped in ``WithAccess``.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from rainlib.errors import as_text, public_url
from rainlib.io.urls import WEB, has_token, with_secret

T = TypeVar("T")


class AccessSettings(BaseModel):
    """How to reach a bucket. Keys are never settings."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    anonymous: bool = Field(False, description="Send no credentials, as for a public bucket")
    profile: str | None = Field(None, min_length=1, description="A profile of the AWS configuration files")
    endpoint: str | None = Field(None, description="The URL of an S3 server other than AWS")
    region: str | None = Field(None, pattern=r"^[A-Za-z0-9-]+$", description="The bucket's region")
    requester_pays: bool = Field(False, description="Accept the charges of a requester-pays bucket")

    @field_validator("endpoint")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        if url is not None and (not url.startswith(WEB) or public_url(url) != url):
            raise ValueError("give an http:// or https:// address without a password or signature")
        return url

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.anonymous and (self.profile or self.requester_pays):
            raise ValueError("anonymous access can have no profile and cannot pay for requests")
        return self


class Keys(BaseModel):
    """S3 keys given at run time. They print and serialise as stars.

    Args:
        key: The access key's ID.
        secret: The secret access key.
        token: The session token, if the keys are temporary.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    key: SecretStr
    secret: SecretStr
    token: SecretStr | None = None


class Sides(Protocol):
    """The part of the settings that concerns access."""

    @property
    def out(self) -> str | None: ...
    @property
    def source_access(self) -> AccessSettings: ...
    @property
    def out_access(self) -> AccessSettings: ...


@dataclass(frozen=True)
class _Access:
    source: AccessSettings = field(default_factory=AccessSettings)
    out: AccessSettings = field(default_factory=AccessSettings)
    outputs: tuple[str, ...] = ()
    source_keys: Keys | None = None
    out_keys: Keys | None = None
    read_source_keys: Callable[[], Keys] | None = None
    read_out_keys: Callable[[], Keys] | None = None
    signed: Mapping[str, SecretStr] = field(default_factory=dict)  # by public URL


_NONE = _Access()
_current: ContextVar[_Access] = ContextVar("rainlib_access", default=_NONE)


@contextmanager
def _holding(access: _Access) -> Iterator[None]:
    token = _current.set(access)
    try:
        yield
    finally:
        _current.reset(token)


def using(settings: Sides | None, *outputs: str | os.PathLike[str] | None) -> AbstractContextManager[None]:
    """Apply ``out_access`` under ``settings.out`` and ``outputs``, and ``source_access`` elsewhere.

    Without settings, those in force stay.
    """
    now = _current.get()
    if settings is not None:
        now = replace(now, source=settings.source_access, out=settings.out_access, outputs=())
        now = replace(now, signed={**now.signed, **getattr(settings, "_secret_urls", {})})
        outputs = (*outputs, settings.out)
    return _holding(replace(now, outputs=(*now.outputs, *(_folder(os.fspath(url)) for url in outputs if url))))


def using_keys(source: Keys | None = None, out: Keys | None = None) -> AbstractContextManager[None]:
    """Sign one side's requests, or both, with these keys instead of a profile or the AWS chain.

    Args:
        source: The keys for granules and all other input. Without them, those in force stay.
        out: The same for the root and other output.

    Returns:
        A context manager. The keys hold within it, also in the Dask tasks that rainlib starts there.
    """
    now = _current.get()
    if source:
        now = replace(now, source_keys=source, read_source_keys=None)
    if out:
        now = replace(now, out_keys=out, read_out_keys=None)
    return _holding(now)


def using_renewed_keys(
    source: Callable[[], Keys] | None, out: Callable[[], Keys] | None
) -> AbstractContextManager[None]:
    """As ``using_keys``, from functions that are called now, and again wherever S3 refuses their keys.

    They travel to workers, and their ``repr`` tells one from another.
    """
    now = _current.get()
    if source:
        now = replace(now, source_keys=source(), read_source_keys=source)
    if out:
        now = replace(now, out_keys=out(), read_out_keys=out)
    return _holding(now)


@contextmanager
def hiding_signatures(urls: Iterable[str]) -> Iterator[list[str]]:
    """The URLs without their signatures and tokens, which are put back only in requests made within this context."""
    urls, now = list(urls), _current.get()
    signed = {public_url(url): SecretStr(url) for url in urls if has_token(url)}
    with _holding(replace(now, signed={**now.signed, **signed})):
        yield [public_url(url) if has_token(url) else as_text(url) for url in urls]


class WithAccess(Generic[T]):
    """A function that runs, in any thread or process, with the access that was in force when it was wrapped."""

    def __init__(self, function: Callable[..., T]) -> None:
        self._function = function
        self._access = _current.get()
        self.__name__ = getattr(function, "__name__", "task")

    def __call__(self, *arguments: Any, **options: Any) -> T:
        with _holding(self._access):
            return self._function(*arguments, **options)


def signed_form(url: str) -> SecretStr | None:
    """The URL with the signature or token that was hidden from it, or else from the nearest URL on its server."""
    signed = _current.get().signed
    for public in sorted(signed, key=lambda one: (one != url, -len(os.path.commonprefix([one, url])))):  # noqa: RUF071 - no paths
        if (full := with_secret(url, signed[public].get_secret_value())) != url:
            return SecretStr(full)
    return None


def revealed(url: str) -> str:
    """The URL for a request, with whatever was hidden from it. It must not be shown."""
    signed = signed_form(url)
    return signed.get_secret_value() if signed else url


def section_for(url: str) -> str:
    """The name of the settings that hold for a URL."""
    return "out_access" if _folder(url).startswith(_current.get().outputs) else "source_access"


def s3_options(url: str) -> dict[str, Any]:
    """The arguments of s3fs for a URL. They may hold keys, so they must not be shown."""
    now = _current.get()
    side, keys = (now.out, now.out_keys) if section_for(url) == "out_access" else (now.source, now.source_keys)
    options: dict[str, Any] = {
        "endpoint_url": side.endpoint,
        "client_kwargs": side.region and {"region_name": side.region},
        "requester_pays": side.requester_pays,
    }
    given = {name: value for name, value in options.items() if value}
    if read_keys := now.read_out_keys if section_for(url) == "out_access" else now.read_source_keys:
        given["read_keys"] = read_keys
    if keys:
        return given | {"anon": False} | {name: value and value.get_secret_value() for name, value in keys}
    if side.profile:
        return given | {"anon": False, "profile": side.profile}
    return given | ({"anon": True} if side.anonymous else {})


def _folder(url: str) -> str:
    return as_text(url).replace("s3a://", "s3://", 1).rstrip("/") + "/"
