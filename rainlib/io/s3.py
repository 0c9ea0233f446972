"""An S3 file system that reads its keys again when the server refuses them.

The keys change inside the client, so open files and Zarr stores go on working.
"""

import asyncio
import logging
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from aiobotocore.credentials import AioCredentials
from aiobotocore.session import AioSession
from botocore.exceptions import NoCredentialsError
from s3fs import S3FileSystem

from rainlib.io.access import Keys

log = logging.getLogger(__name__)

RENEWALS_PER_REQUEST = 2  # a credential process may give new keys every time, and all be refused
# The answer to HEAD has no body, so expiry cannot be told from other refusals.
_REFUSALS = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


class _Credentials(AioCredentials):
    """Stands for the latest keys from ``read_keys``, or else from the AWS chain."""

    def __init__(self, profile: str | None, read_keys: Callable[[], Keys] | None, first: AioCredentials | None) -> None:
        super().__init__("", "")
        self._profile, self._read_keys, self._latest = profile, read_keys, first
        self._version = 0
        self._turn = asyncio.Lock()

    async def get_frozen_credentials(self) -> Any:
        if self._latest is None:
            async with self._turn:
                self._latest = self._latest or await self._read()
        return await self._latest.get_frozen_credentials()

    async def _read(self) -> AioCredentials:
        if self._read_keys:
            keys = await asyncio.to_thread(self._read_keys)
            return AioCredentials(*(value and value.get_secret_value() for _, value in keys))
        found = await AioSession(profile=self._profile).get_credentials()  # a session reads its files only once
        if found is None:
            raise NoCredentialsError
        return found

    def note_version(self, request: Any, **_: Any) -> None:
        request.context["keys_version"] = self._version

    async def retry_if_renewed(self, response: Any, request_dict: dict[str, Any], **_: Any) -> int | None:
        """Seconds until botocore signs and sends the request again, or None to let the answer stand."""
        if response is None or response[0].status_code not in _REFUSALS:
            return None
        context = request_dict["context"]
        context["refusals"] = context.get("refusals", 0) + 1
        if context["refusals"] > RENEWALS_PER_REQUEST:
            return None
        async with self._turn:
            if context.get("keys_version") == self._version:
                await self._renew()
        return None if context.get("keys_version") == self._version else 0

    async def _renew(self) -> None:
        try:
            found = await self._read()
            if not self._latest or await found.get_frozen_credentials() != await self._latest.get_frozen_credentials():
                self._latest = found
                self._version += 1
        except Exception as error:  # the server's refusal is the error to report; this one's text may quote keys
            log.warning("S3 refused the keys, and they could not be read again (%s)", type(error).__name__)


class _Session(AioSession):
    def __init__(self, profile: str | None, credentials: _Credentials) -> None:
        super().__init__(profile=profile)
        self._renewed = credentials
        self.register("before-sign.s3", credentials.note_version)
        self.register("needs-retry.s3", credentials.retry_if_renewed)

    async def get_credentials(self) -> _Credentials:
        return self._renewed


class RenewingS3FileSystem(S3FileSystem):
    """``read_keys`` gives the successors of ``key``, ``secret`` and ``token``. Without it, given keys are final."""

    def __init__(self, read_keys: Callable[[], Keys] | None = None, **options: Any) -> None:
        if read_keys or not any(options.get(name) for name in ("anon", "key", "username", "session")):
            given = [options.pop(name, None) for name in ("key", "secret", "token")]
            credentials = _Credentials(options.get("profile"), read_keys, AioCredentials(*given) if given[0] else None)
            options["session"] = _Session(options.get("profile"), credentials)
        super().__init__(**options)
