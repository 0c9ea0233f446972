"""What a failed storage request means: whether it may pass, and what to tell the user."""

import errno
import re

from rainlib.errors import AccessError, DeniedError, ExpiredError, MissingBucketError, MissingError
from rainlib.io import access
from rainlib.io.urls import S3, public_url

_LASTING = (FileNotFoundError, FileExistsError, PermissionError, IsADirectoryError, NotADirectoryError)
_NETWORK_PACKAGES = ("aiohttp", "botocore", "aiobotocore", "urllib3")
_NO_CREDENTIALS = ("NoCredentialsError", "PartialCredentialsError", "ProfileNotFound")
_EXPIRED = ("ExpiredToken", "TokenRefreshRequired", "TokenRetrievalError", "UnauthorizedSSOTokenError")


def is_fault(error: BaseException) -> bool:
    """Whether storage is to blame, rather than the content or the caller."""
    return isinstance(error, OSError) or _from_network(error) or has_expired(error)


def is_transient(error: BaseException) -> bool:
    """Whether the same request may succeed later."""
    if isinstance(error, _LASTING) or type(error).__name__ in (*_NO_CREDENTIALS, "ParamValidationError"):
        return False
    if has_expired(error) or s3_code(error) in ("400", "InvalidToken"):
        return False
    if getattr(error, "errno", None) in (errno.EROFS, errno.ENOSPC, errno.ENAMETOOLONG):
        return False
    status = getattr(error, "status", None)
    if isinstance(status, int) and 400 <= status < 500:
        return status in (408, 429)
    return isinstance(error, OSError | TimeoutError) or _from_network(error)


def has_expired(error: BaseException) -> bool:
    if type(error).__name__ in _EXPIRED or s3_code(error) in _EXPIRED:
        return True
    if isinstance(error, PermissionError):
        return error.filename is None and "expired" in str(error).lower()
    return isinstance(error, RuntimeError) and "credentials are still expired" in str(error)


def _from_network(error: BaseException) -> bool:
    return type(error).__module__.partition(".")[0] in _NETWORK_PACKAGES


def explain(error: Exception, url: str) -> AccessError:
    hint = f"; check {access.section_for(url)} in the settings" if url.startswith(S3) else ""
    if isinstance(error, FileNotFoundError):
        if s3_code(error) == "NoSuchBucket" or "bucket does not exist" in str(error).lower():
            return MissingBucketError(f"{url}: the bucket does not exist")
        return MissingError(f"{url}: no such file or folder")
    if has_expired(error):
        return ExpiredError(f"{url}: the credentials have expired; renew them and run again")
    if type(error).__name__ in _NO_CREDENTIALS:
        return AccessError(f"{url}: no credentials were found ({error}){hint}")
    if isinstance(error, PermissionError) or s3_code(error) == "InvalidToken":
        return DeniedError(f"{url}: access was denied ({getattr(error, 'strerror', None) or error}){hint}")
    detail = re.sub(r"https?://[^\s'\"]+", lambda found: public_url(found[0]), str(error))
    return AccessError(f"{url}: could not be reached ({detail or type(error).__name__})")


def s3_code(error: BaseException) -> str | None:
    response = getattr(error.__cause__, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None
