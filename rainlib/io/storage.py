"""Reach files through fsspec, trying again after a passing fault."""

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import fsspec
import tenacity
from fsspec.implementations.local import LocalFileSystem

from rainlib.errors import URL_PASSWORD, LastingError, MissingError, public_text, public_url
from rainlib.io import access
from rainlib.io.faults import explain, has_expired, is_fault, is_transient, public_cause, s3_code
from rainlib.io.urls import S3, WEB, from_system, to_system

T = TypeVar("T")

RETRY_ATTEMPTS = 8  # with the waits below, about a minute in all
FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 20.0
S3_CLIENT_ATTEMPTS = 4  # within each of ours, waiting up to 7 s; botocore's own 5 wait up to 15 s
_UNEXPLAINED = ("400", "403")  # S3's answer to HEAD has no body, and so no cause

# Under names of their own, so that other users of fsspec in the process keep the usual ones.
fsspec.register_implementation("rainlib-s3", "rainlib.io.s3.RenewingS3FileSystem", clobber=True)
fsspec.register_implementation("rainlib-web", "rainlib.io.web.WebFileSystem", clobber=True)


def filesystem(url: str | os.PathLike[str]) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system of a URL or path, which never answers from an old listing, and the path on it.

    The path is for the file system alone: it may hold stray bytes, or in a chain a secret.
    """
    url = os.fspath(url)
    if url.startswith(S3) and URL_PASSWORD.search(url):
        raise LastingError(f"{public_url(url)}: an S3 URL must not hold keys; give them through the environment")
    if url.startswith(WEB):
        from rainlib.io.web import WebFileSystem  # aiohttp is slow to import

        signed = access.signed_form(url)
        return WebFileSystem(signed=signed.get_secret_value() if signed else None), url
    try:
        return fsspec.core.url_to_fs(
            url if url.startswith(S3) else to_system(access.revealed(url)), **storage_options(url)
        )
    except (ImportError, ValueError) as error:
        raise LastingError(f"{public_url(url)}: {public_text(str(error))}") from public_cause(error)
    except Exception as error:  # a chain may open its last link at once
        if is_fault(error):
            raise explain(error, public_url(url)) from public_cause(error)
        raise


def is_local(fs: fsspec.AbstractFileSystem) -> bool:
    return isinstance(fs, LocalFileSystem)


def absolute_url(url: str | os.PathLike[str]) -> str:
    """A form that means the same from any working folder, without a closing slash."""
    fs, path = filesystem(url)
    return (from_system(path) if is_local(fs) else os.fspath(url)).rstrip("/")


def storage_options(url: str) -> dict[str, Any]:
    if url.startswith(S3):
        retries = {} if "AWS_MAX_ATTEMPTS" in os.environ else {"retries": {"total_max_attempts": S3_CLIENT_ATTEMPTS}}
        configured = fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
        options = {"protocol": "rainlib-s3", "use_listings_cache": False, "config_kwargs": retries | configured}
        return options | access.s3_options(url)
    if url.startswith(WEB) and (signed := access.signed_form(url)):
        return {"protocol": "rainlib-web", "signed": signed.get_secret_value()}
    return {"use_listings_cache": False} if url.startswith(("gs://", "gcs://")) else {}


def with_retries(action: Callable[[], T], url: str, attempts: int | None = None) -> T:
    """Run a storage request that is safe to repeat, with back-off. A failure becomes an ``AccessError``."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(is_transient),
        stop=tenacity.stop_after_attempt(attempts or RETRY_ATTEMPTS),
        wait=tenacity.wait_exponential(multiplier=FIRST_WAIT_S, max=LONGEST_WAIT_S),
        reraise=True,
    )
    try:
        return retrying(action)
    except Exception as error:
        if is_fault(error):
            raise explain(_with_cause(error, url), public_url(url)) from public_cause(error)
        raise


def _with_cause(error: Exception, url: str) -> Exception:
    """The error, or one that names expiry where S3 gave no cause and a listing of the same place does."""
    if s3_code(error) in _UNEXPLAINED and url.startswith(S3):
        fs, path = filesystem(url)
        bucket, _, key = path.partition("/")
        try:
            fs.call_s3("list_objects_v2", Bucket=bucket, Prefix=key, MaxKeys=1)
        except Exception as other:  # the first error stands, unless this one says more
            return other if has_expired(other) else error
    return error


def read_bytes(url: str, start: int | None = None, end: int | None = None, attempts: int | None = None) -> bytes:
    fs, path = filesystem(url)
    return with_retries(lambda: fs.cat_file(path, start=start, end=end), url, attempts)


def read_parts(url: str, read: Callable[[Any], T], block_bytes: int | None = None) -> T:
    """What ``read`` makes of an open file. It must let the file's own errors through, so that they can be retried."""
    fs, path = filesystem(url)

    def attempt() -> T:
        with fs.open(path, "rb", block_size=block_bytes, cache_type="blockcache" if block_bytes else "none") as file:
            return read(file)

    return with_retries(attempt, url)


def write_bytes(url: str, data: bytes, attempts: int | None = None) -> None:
    """Replace a file so that a reader sees the old content or the new, never a part."""
    fs, path = filesystem(url)

    def write() -> None:
        if not is_local(fs):
            fs.pipe_file(path, data)
            return
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        partial = Path(f"{path}.{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(data)
            partial.replace(path)
        except OSError:
            with suppress(OSError):
                partial.unlink()  # on a full disk it holds the last of the room
            raise

    with_retries(write, url, attempts)


def create_bytes(url: str, data: bytes) -> None:
    """Write a file unless it exists. Of several callers one succeeds; read the file to learn which."""
    fs, path = filesystem(url)

    def create() -> None:
        if is_local(fs):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        try:
            with fs.open(path, "xb") as file:
                file.write(data)
        except OSError as error:
            if not isinstance(error, FileExistsError) and s3_code(error) != "PreconditionFailed":
                raise

    with_retries(create, url)


def remove(url: str) -> None:
    fs, path = filesystem(url)
    with suppress(MissingError):
        with_retries(lambda: fs.rm_file(path), url)


def list_names(url: str, attempts: int | None = None) -> list[str]:
    """Sorted names in a folder; none if there is no such folder."""
    fs, path = filesystem(url)
    try:
        paths = with_retries(lambda: fs.ls(path, detail=False), url, attempts)
    except MissingError:
        return []
    entries = {entry.rstrip("/") for entry in paths} - {path.rstrip("/")}  # S3 can list an emptied folder itself
    names = (entry.rpartition("/")[2] for entry in entries)
    return sorted(map(from_system, names) if is_local(fs) else names)
