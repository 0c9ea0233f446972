"""Reach files through fsspec, telling passing faults from lasting ones."""

import errno
import os
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import fsspec
import tenacity
from fsspec.implementations.local import LocalFileSystem

from rainlib import access
from rainlib.errors import AccessError, DeniedError, ExpiredError, MissingBucketError, MissingError
from rainlib.urls import URL_PASSWORD, WEB, public_url

T = TypeVar("T")

RETRY_ATTEMPTS = 8  # with the waits below, about a minute in all
FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 20.0
S3_CLIENT_ATTEMPTS = 4  # within each of ours, waiting up to 7 s; botocore's own 5 wait up to 15 s
_S3 = ("s3://", "s3a://")
_LASTING = (FileNotFoundError, FileExistsError, PermissionError, IsADirectoryError, NotADirectoryError)
_NETWORK_PACKAGES = ("aiohttp", "botocore", "aiobotocore", "urllib3")
_NO_CREDENTIALS = ("NoCredentialsError", "PartialCredentialsError", "ProfileNotFound")
_EXPIRED = ("ExpiredToken", "TokenRefreshRequired", "TokenRetrievalError", "UnauthorizedSSOTokenError")
_UNEXPLAINED = ("400", "403")  # S3's answer to HEAD has no body, and so no cause


def filesystem(url: str | os.PathLike[str]) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system of a URL or path, which never answers from an old listing, and the path on it."""
    url = os.fspath(url)
    if url.startswith(_S3) and URL_PASSWORD.search(url):
        raise AccessError(f"{public_url(url)}: an S3 URL must not hold keys; give them through the environment")
    if url.startswith(WEB):
        from rainlib.web import WebFileSystem  # aiohttp is slow to import

        signed = access.signed_form(url)
        return WebFileSystem(signed=signed.get_secret_value() if signed else None), url
    try:
        return fsspec.core.url_to_fs(url, **storage_options(url))
    except (ImportError, ValueError) as error:
        raise AccessError(f"{public_url(url)}: {error}") from error


def is_local(fs: fsspec.AbstractFileSystem) -> bool:
    return isinstance(fs, LocalFileSystem)


def absolute_url(url: str | os.PathLike[str]) -> str:
    """A form that means the same from any working folder, without a closing slash."""
    fs, path = filesystem(url)
    return (path if is_local(fs) else os.fspath(url)).rstrip("/")


def storage_options(url: str) -> dict[str, Any]:
    if url.startswith(_S3):
        retries = {} if "AWS_MAX_ATTEMPTS" in os.environ else {"retries": {"total_max_attempts": S3_CLIENT_ATTEMPTS}}
        configured = fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
        return {"use_listings_cache": False, "config_kwargs": retries | configured} | access.s3_options(url)
    return {"use_listings_cache": False} if url.startswith(("gs://", "gcs://")) else {}


def is_transient(error: BaseException) -> bool:
    """Whether the same request may succeed later."""
    if isinstance(error, _LASTING) or type(error).__name__ in (*_NO_CREDENTIALS, "ParamValidationError"):
        return False
    if _has_expired(error) or _s3_code(error) in ("400", "InvalidToken"):
        return False
    if getattr(error, "errno", None) in (errno.EROFS, errno.ENOSPC, errno.ENAMETOOLONG):
        return False
    status = getattr(error, "status", None)
    if isinstance(status, int) and 400 <= status < 500:
        return status in (408, 429)
    return isinstance(error, OSError | TimeoutError) or _from_network(error)


def _has_expired(error: BaseException) -> bool:
    if type(error).__name__ in _EXPIRED or _s3_code(error) in _EXPIRED:
        return True
    if isinstance(error, PermissionError):
        return error.filename is None and "expired" in str(error).lower()
    return isinstance(error, RuntimeError) and "credentials are still expired" in str(error)


def _from_network(error: BaseException) -> bool:
    return type(error).__module__.partition(".")[0] in _NETWORK_PACKAGES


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
        if isinstance(error, OSError) or _from_network(error) or _has_expired(error):
            raise _explain(_with_cause(error, url), public_url(url)) from error
        raise


def _with_cause(error: Exception, url: str) -> Exception:
    """The error, or one that names expiry where S3 gave no cause and a listing of the same place does."""
    if _s3_code(error) in _UNEXPLAINED and url.startswith(_S3):
        fs, path = filesystem(url)
        bucket, _, key = path.partition("/")
        try:
            fs.call_s3("list_objects_v2", Bucket=bucket, Prefix=key, MaxKeys=1)
        except Exception as other:  # the first error stands, unless this one says more
            return other if _has_expired(other) else error
    return error


def _explain(error: Exception, url: str) -> AccessError:
    hint = f"; check {access.section_for(url)} in the settings" if url.startswith(_S3) else ""
    if isinstance(error, FileNotFoundError):
        if _s3_code(error) == "NoSuchBucket" or "bucket does not exist" in str(error).lower():
            return MissingBucketError(f"{url}: the bucket does not exist")
        return MissingError(f"{url}: no such file or folder")
    if _has_expired(error):
        return ExpiredError(f"{url}: the credentials have expired; renew them and run again")
    if type(error).__name__ in _NO_CREDENTIALS:
        return AccessError(f"{url}: no credentials were found ({error}){hint}")
    if isinstance(error, PermissionError) or _s3_code(error) == "InvalidToken":
        return DeniedError(f"{url}: access was denied ({getattr(error, 'strerror', None) or error}){hint}")
    detail = re.sub(r"https?://[^\s'\"]+", lambda found: public_url(found[0]), str(error))
    return AccessError(f"{url}: could not be reached ({detail or type(error).__name__})")


def read_bytes(url: str, start: int | None = None, end: int | None = None, attempts: int | None = None) -> bytes:
    fs, path = filesystem(url)
    return with_retries(lambda: fs.cat_file(path, start=start, end=end), url, attempts)


def read_parts(url: str, read: Callable[[Any], T], block_bytes: int | None = None) -> T:
    """What ``read`` makes of an open file. A fault of storage stays one, even if ``read`` blames the content."""
    fs, path = filesystem(url)

    def attempt() -> T:
        with fs.open(path, "rb", block_size=block_bytes, cache_type="blockcache" if block_bytes else "none") as file:
            watched = _Watched(file)
            try:
                return read(watched)
            finally:
                if watched.fault:
                    raise watched.fault from watched.fault.__cause__

    return with_retries(attempt, url)


class _Watched:
    """An open file that remembers a failed read."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.fault: Exception | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def read(self, size: int = -1) -> bytes:
        return self._watch(self._file.read, size)

    def readinto(self, buffer: Any) -> int:
        return self._watch(self._file.readinto, buffer)

    def _watch(self, method: Callable[[Any], T], argument: Any) -> T:
        try:
            return method(argument)
        except Exception as error:
            if isinstance(error, OSError) or _from_network(error) or _has_expired(error):
                self.fault = error
            raise


def write_bytes(url: str, data: bytes, attempts: int | None = None) -> None:
    """Replace a file so that a reader sees the old content or the new, never a part."""
    fs, path = filesystem(url)

    def write() -> None:
        if not is_local(fs):
            fs.pipe_file(path, data)
            return
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        partial = Path(f"{path}.{uuid.uuid4().hex}.partial")
        partial.write_bytes(data)
        partial.replace(path)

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
            if not isinstance(error, FileExistsError) and _s3_code(error) != "PreconditionFailed":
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
    return sorted(entry.rpartition("/")[2] for entry in entries)


def _s3_code(error: BaseException) -> str | None:
    response = getattr(error.__cause__, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None
