"""S3 keys from Prefect blocks. Only a block's name is ever a parameter."""

import json
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.exceptions import ObjectNotFound
from prefect.settings import get_current_settings
from pydantic import SecretStr

from rainlib.errors import UsageError
from rainlib.io.access import Keys, using_renewed_keys

_AWS_NAMES = {"key": "aws_access_key_id", "secret": "aws_secret_access_key", "token": "aws_session_token"}


def using_blocks(source: str | None, out: str | None) -> AbstractContextManager[None]:
    """Sign each side's requests with the keys of its block. A side without one keeps the environment's."""
    return using_renewed_keys(_block(source) if source else None, _block(out) if out else None)


@dataclass(frozen=True)
class _Block:
    """Reads a block's keys. It knows its server, since a Dask worker has none of the run's Prefect settings."""

    name: str
    api_url: SecretStr
    api_key: SecretStr | None
    login: SecretStr | None

    def __call__(self) -> Keys:
        key, login = (value.get_secret_value() if value else None for value in (self.api_key, self.login))
        with SyncPrefectClient(self.api_url.get_secret_value(), api_key=key, auth_string=login) as client:
            return _keys(client, self.name)


def _block(name: str) -> _Block:
    api = get_current_settings().api
    return _Block(name, SecretStr(str(get_client(sync_client=True).api_url)), api.key, api.auth_string)


def _keys(client: SyncPrefectClient, block: str) -> Keys:
    """From ``NAME``, which is a Secret block, or ``TYPE/NAME``, such as ``aws-credentials/archive``."""
    kind, _, name = block.rpartition("/")
    try:
        data = client.read_block_document_by_name(name, kind or "secret").data
    except ObjectNotFound:
        raise UsageError(f"the Prefect server has no block {kind or 'secret'}/{name}") from None
    try:
        value: Any = data.get("value", data)
        fields = json.loads(value) if isinstance(value, str) else value
        return Keys.model_validate({ours: fields.get(ours) or fields.get(aws) for ours, aws in _AWS_NAMES.items()})
    except (ValueError, AttributeError):
        raise UsageError(f'the block {block} holds no S3 keys; give it {{"key": "...", "secret": "..."}}') from None
