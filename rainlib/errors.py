"""The errors that rainlib raises on purpose. Each message names the thing at fault and the cause.

A message, like a stored URL, is valid text and holds no secret.
"""

import errno
import os
import re

# From "://" to the "@" after a password, which may hold "/" or "@" itself. A port or a chain's "::" is no password.
URL_PASSWORD = re.compile(r"://[^/:\[]*:(?!:|\d+/)[^@]*@(?:[^/@]*@)*")
# A byte of a file's name that is not UTF-8 is written as this code point plus its value, in a private-use plane.
STRAY_BYTES = 0x10FE00
_TOKEN = re.compile(r"((?:http|ws)s?://)[^/?#]*@", re.IGNORECASE)  # elsewhere a lone name is a user or a container
_QUERY = re.compile(r"((?:^|::)https?://[^?]*)\?.*", re.IGNORECASE | re.DOTALL)
_URL_IN_TEXT = re.compile(r"\b[a-z][a-z0-9+]{0,15}://[^\s\"<>]*[^\s'\"<>.,:;)\]]", re.IGNORECASE)
_SIGNATURE_IN_TEXT = re.compile(r"(X-(?:Amz|Goog)-(?:Signature|Credential|Security-Token)=)[^\s&'\"]+", re.IGNORECASE)
_SURROGATES = 0xDC00  # the same offset, as Python's file functions use it
ESCAPES = {_SURROGATES + byte: STRAY_BYTES + byte for byte in range(0x80, 0x100)}


class RainlibError(Exception):
    """The work could not be done. The message is fit to show to a user."""

    def __str__(self) -> str:
        return public_text(super().__str__())


class UsageError(RainlibError, ValueError):
    """An argument or a setting is wrong."""


class InputError(RainlibError):
    """A file's content is unusable. Reading it again will not help until the file changes."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(name, reason)
        self.name = name
        self.reason = reason

    def __str__(self) -> str:
        return public_text(f"{self.name}: {self.reason}")


class AccessError(RainlibError):
    """Storage could not be reached or refused a request. It says nothing about a file's content."""

    def __str__(self) -> str:
        message = super().__str__()
        is_full = any(os.strerror(number) in message for number in (errno.ENOSPC, errno.EDQUOT))
        return f"{message}; the disk is full" if is_full and "disk is full" not in message else message


class LastingError(AccessError):
    """A fault of storage that waiting will not mend, such as a full disk or a malformed request."""


class MissingError(LastingError):
    """A file or folder is not there."""


class MissingBucketError(LastingError):
    """A bucket is not there. Unlike a missing file, this is never taken for "nothing written yet"."""


class DeniedError(LastingError):
    """Storage refused a request for want of permission."""


class CredentialsError(LastingError):
    """No credentials were found."""


class ExpiredError(LastingError):
    """Credentials or a signature have run out."""


class StoreError(RainlibError):
    """The output root cannot take this run, or does not hold what was asked for."""


class BusyError(StoreError):
    """Another run holds the root. The same run may succeed later."""


def as_text(url: str) -> str:
    """A URL or path as a user gave it, with any stray bytes escaped. A second call changes nothing."""
    return url if url.isascii() else url.translate(ESCAPES)


def public_url(url: str) -> str:
    """A URL without the password, token or signature it may carry: the form for logs and stores."""
    if "://" in url:
        url = _QUERY.sub(r"\1", _TOKEN.sub(r"\1", URL_PASSWORD.sub("://", url)))
    return as_text(url)


def public_text(text: str) -> str:
    """A message, such as a library's, with every URL in its public form."""
    return as_text(_SIGNATURE_IN_TEXT.sub(r"\1***", _URL_IN_TEXT.sub(lambda found: public_url(found[0]), text)))
