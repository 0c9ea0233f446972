"""A TOML file of settings, as people save and type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from rainlib.errors import InputError, UsageError
from rainlib.io.text import decode_text


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = decode_text(path.read_bytes(), str(path))
        text = re.sub(r"(?m)^[\w.\- \t\xa0]+=[ \xa0]*", lambda key: key[0].replace("\xa0", " "), text)
        return _plain_keys(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except InputError as error:
        raise UsageError(str(error)) from None
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise UsageError(f"{path}: not valid TOML ({error})") from None


def _plain_keys(values: dict[str, Any]) -> dict[str, Any]:
    """Keys in lower case, with underscores for the hyphens of flags. A cluster's arguments stay as they are."""
    plain: dict[str, Any] = {}
    for key, value in values.items():
        if (name := key.strip().lower().replace("-", "_")) in plain:
            raise ValueError(f"{name} is set twice")
        plain[name] = _plain_keys(value) if isinstance(value, dict) and name != "arguments" else value
    return plain


def overlay(values: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """``given`` over ``values``, section by section."""
    merged = values | given
    for key, value in given.items():
        if isinstance(value, dict) and isinstance(values.get(key), dict):
            merged[key] = overlay(values[key], value)
    return merged
