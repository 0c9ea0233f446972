"""What a failed storage request means: whether it may pass, and what to tell the user.

Types and status codes decide. The one exception is in ``has_expired``, where botocore gives only text.
"""

import errno
import re
from http import HTTPStatus

from rainlib import errors
from rainlib.io import access
from rainlib.io.urls import S3, public_url

_LASTING = (FileNotFoundError, FileExistsError, PermissionError, IsADirectoryError, NotADirectoryError)
# The network libraries are slow to import, so their exceptions go by the names of their packages and classes.
_NETWORK_PACKAGES = ("aiohttp", "botocore", "aiobotocore", "urllib3")
_NO_CREDENTIALS = ("NoCredentialsError", "PartialCredentialsError", "ProfileNotFound")
_EXPIRED_TYPES = ("ExpiredSignatureError", "TokenRetrievalError", "UnauthorizedSSOTokenError")
_EXPIRED_S3_CODES = ("ExpiredToken", "ExpiredTokenException", "RequestExpired", "TokenRefreshRequired")


def may_pass(error: BaseException) -> bool:
    """Whether waiting may mend work that ended in this error. Wrong settings and refused keys need a person.

    Only the type counts, so the answer is the same after the error has been pickled.
    """
    passing = errors.AccessError | errors.BusyError | ConnectionError | TimeoutError
    return isinstance(error, passing) and not isinstance(error, errors.LastingError)


def is_fault(error: BaseException) -> bool:
    """Whether storage is to blame for a library's exception, rather than the content or the caller."""
    package = type(error).__module__.partition(".")[0]
    return isinstance(error, OSError) or package in _NETWORK_PACKAGES or has_expired(error)


def is_transient(error: BaseException) -> bool:
    """Whether the request that raised a library's exception may succeed later."""
    if isinstance(error, _LASTING) or type(error).__name__ in (*_NO_CREDENTIALS, "ParamValidationError"):
        return False
    if has_expired(error) or s3_code(error) in ("400", "InvalidToken"):
        return False
    if getattr(error, "errno", None) in (errno.EROFS, errno.ENOSPC, errno.ENAMETOOLONG):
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


def explain(error: Exception, url: str) -> errors.AccessError:
    """Our error for a library's exception at a public URL."""
    hint = f"; check {access.section_for(url)} in the settings" if url.startswith(S3) else ""
    if s3_code(error) == "NoSuchBucket":
        return errors.MissingBucketError(f"{url}: the bucket does not exist")
    if isinstance(error, FileNotFoundError):
        return errors.MissingError(f"{url}: no such file or folder")
    if has_expired(error):
        return errors.ExpiredError(f"{url}: the credentials have expired; renew them and run again")
    if type(error).__name__ in _NO_CREDENTIALS:
        return errors.CredentialsError(f"{url}: no credentials were found ({error}){hint}")
    if isinstance(error, PermissionError) or s3_code(error) == "InvalidToken":
        return errors.DeniedError(f"{url}: access was denied ({getattr(error, 'strerror', None) or error}){hint}")
    detail = re.sub(r"https?://[^\s'\"]+", lambda found: public_url(found[0]), str(error))
    kind = errors.AccessError if is_transient(error) else errors.LastingError
    return kind(f"{url}: could not be reached ({detail or type(error).__name__})")


def s3_code(error: BaseException) -> str | None:
    """The code of S3's answer, such as ``NoSuchBucket``. s3fs keeps it in the cause of what it raises."""
    response = getattr(error.__cause__, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None
