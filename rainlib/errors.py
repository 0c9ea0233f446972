"""The errors that rainlib raises on purpose. Each message names the thing at fault and the cause."""

import errno
import os

from rainlib.io.urls import public_text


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
