"""What a failed storage request means: whether it may pass, and what to tell the user.

Types and status codes decide. The exceptions are ``has_expired`` and ``is_full``, where libraries give only text.
"""

import errno
import os
import traceback
from http import HTTPStatus

from rainlib import errors
from rainlib.errors import public_text
from rainlib.io import access
from rainlib.io.urls import S3

_LASTING = (FileNotFoundError, FileExistsError, PermissionError, IsADirectoryError, NotADirectoryError)
# The network libraries are slow to import, so their exceptions go by the names of their packages and classes.
_NETWORK_PACKAGES = ("aiohttp", "botocore", "aiobotocore", "urllib3")
_NO_CREDENTIALS = ("NoCredentialsError", "PartialCredentialsError", "ProfileNotFound")
_EXPIRED_TYPES = ("ExpiredSignatureError", "TokenRetrievalError", "UnauthorizedSSOTokenError")
_EXPIRED_S3_CODES = ("ExpiredToken", "ExpiredTokenException", "RequestExpired", "TokenRefreshRequired")
_FULL = (errno.ENOSPC, errno.EDQUOT)
_FULL_S3_CODES = ("QuotaExceeded", "InsufficientStorage", "XMinioStorageFull", "XMinioAdminBucketQuotaExceeded", "507")


def may_pass(error: BaseException) -> bool:
    """Whether waiting may mend work that ended in this error. Wrong settings and refused keys need a person.

    Only the type counts, so the answer is the same after the error has been pickled.
    """
    passing = errors.AccessError | errors.BusyError | ConnectionError | TimeoutError
    return isinstance(error, passing) and not isinstance(error, errors.LastingError)


def is_fault(error: BaseException) -> bool:
    """Whether storage is to blame for a library's exception, rather than the content or the caller."""
    package = type(error).__module__.partition(".")[0]
    return (
        isinstance(error, OSError)
        or package in _NETWORK_PACKAGES
        or has_expired(error)
        or (isinstance(error, RuntimeError) and is_full(error))
    )


def is_transient(error: BaseException) -> bool:
    """Whether the request that raised a library's exception may succeed later."""
    if isinstance(error, _LASTING) or type(error).__name__ in (*_NO_CREDENTIALS, "ParamValidationError"):
        return False
    if has_expired(error) or is_full(error) or s3_code(error) in ("400", "InvalidToken"):
        return False
    if getattr(error, "errno", None) in (errno.EROFS, errno.ENAMETOOLONG):
        return False
    status = getattr(error, "status", None)
    if isinstance(status, int) and 400 <= status < 500:
        return status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
    return is_fault(error)


def has_expired(error: BaseException) -> bool:
    """Whether a library's exception says that credentials or a signature have run out."""
    if type(error).__name__ in _EXPIRED_TYPES or s3_code(error) in _EXPIRED_S3_CODES:
        return True
    return isinstance(error, RuntimeError) and "credentials are still expired" in str(error)


def is_full(error: BaseException) -> bool:
    """Whether a disk or a quota had no room. HDF5 quotes the system's words, without its number."""
    if getattr(error, "errno", None) in _FULL or s3_code(error) in _FULL_S3_CODES:
        return True
    return any(os.strerror(number) in str(error) for number in _FULL)


def describe(error: BaseException) -> str:
    """Any exception's message, without secrets, and naming a full disk if that lies behind it."""
    message = public_text(str(error))
    if "disk is full" in message:
        return message
    if "No usable temporary directory" in message:  # tempfile tries to write in each, and keeps no cause
        return f"the disk is full, or no temporary folder can be written; set TMPDIR ({message})"
    if is_full(error) or (error.__cause__ and is_full(error.__cause__)):
        return f"the disk is full ({message})"
    return message


def public_cause(error: Exception) -> Exception | None:
    """The error, to raise another from, unless its traceback would show a secret."""
    shown = "".join(traceback.format_exception(error, limit=0))
    return error if public_text(shown) == shown else None


def explain(error: Exception, url: str) -> errors.AccessError:
    """Our error for a library's exception at a public URL."""
    hint = f"; check {access.section_for(url)} in the settings" if url.startswith(S3) else ""
    detail = public_text(str(error))
    if is_full(error):
        return errors.LastingError(f"{url}: the disk is full ({detail}); make room and run again")
    if s3_code(error) == "NoSuchBucket":
        return errors.MissingBucketError(f"{url}: the bucket does not exist")
    if isinstance(error, FileNotFoundError):
        return errors.MissingError(f"{url}: no such file or folder")
    if has_expired(error):
        return errors.ExpiredError(f"{url}: the credentials have expired; renew them and run again")
    if type(error).__name__ in _NO_CREDENTIALS:
        return errors.CredentialsError(f"{url}: no credentials were found ({detail}){hint}")
    if isinstance(error, PermissionError) or s3_code(error) == "InvalidToken":
        reason = public_text(str(getattr(error, "strerror", None) or detail))
        return errors.DeniedError(f"{url}: access was denied ({reason}){hint}")
    kind = errors.AccessError if is_transient(error) else errors.LastingError
    return kind(f"{url}: could not be reached ({detail or type(error).__name__})")


def s3_code(error: BaseException) -> str | None:
    """The code of S3's answer, such as ``NoSuchBucket``. s3fs keeps it in the cause of what it raises."""
    response = getattr(error.__cause__, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None
