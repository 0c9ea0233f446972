"""S3 keys from Prefect blocks. Only a block's name is ever a parameter."""

import json
from contextlib import AbstractContextManager
from typing import Any

from prefect.client.orchestration import get_client
from prefect.exceptions import ObjectNotFound

from rainlib.errors import UsageError
from rainlib.io.access import Keys, using_keys

_AWS_NAMES = {"key": "aws_access_key_id", "secret": "aws_secret_access_key", "token": "aws_session_token"}


def using_blocks(source: str | None, out: str | None) -> AbstractContextManager[None]:
    """Sign each side's requests with the keys of its block. A side without one keeps the environment's."""
    return using_keys(_keys(source) if source else None, _keys(out) if out else None)


def _keys(block: str) -> Keys:
    """From ``NAME``, which is a Secret block, or ``TYPE/NAME``, such as ``aws-credentials/archive``."""
    kind, _, name = block.rpartition("/")
    try:
        with get_client(sync_client=True) as client:
            data = client.read_block_document_by_name(name, kind or "secret").data
    except ObjectNotFound:
        raise UsageError(f"the Prefect server has no block {kind or 'secret'}/{name}") from None
    try:
        value: Any = data.get("value", data)
        fields = json.loads(value) if isinstance(value, str) else value
        return Keys.model_validate({ours: fields.get(ours) or fields.get(aws) for ours, aws in _AWS_NAMES.items()})
    except (ValueError, AttributeError):
        raise UsageError(f'the block {block} holds no S3 keys; give it {{"key": "...", "secret": "..."}}') from None
