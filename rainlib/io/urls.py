"""URLs between the form that is shown and stored, and the forms that the system and servers need."""

import re

from rainlib.errors import ESCAPES, STRAY_BYTES, URL_PASSWORD, as_text, public_url

S3 = ("s3://", "s3a://")
WEB = ("http://", "https://")

_ORIGIN = re.compile(r".*?https?://[^/?#]*", re.IGNORECASE)
_UNESCAPES = {escaped: byte for byte, escaped in ESCAPES.items()}
_LOOKALIKES = {code: "".join(chr(STRAY_BYTES + byte) for byte in chr(code).encode()) for code in _UNESCAPES}
_ESCAPES_OF_PATHS: dict[int, int | str] = {**ESCAPES, **_LOOKALIKES}


def from_system(path: str) -> str:
    """A path that the system gave, as valid text. One that holds our escapes by chance is told apart from them."""
    return path if path.isascii() else path.translate(_ESCAPES_OF_PATHS)


def to_system(url: str) -> str:
    """The inverse of ``from_system``."""
    return url if url.isascii() else url.translate(_UNESCAPES)


def is_signed(url: str) -> bool:
    """Whether a web address has a query. Any query is taken for a signature, since servers name them freely."""
    return url.startswith(WEB) and "?" in url


def has_token(url: str) -> bool:
    """Whether a URL, or a link of a chain, holds a token or a signature, and no password."""
    return public_url(url) != as_text(url) and not URL_PASSWORD.search(url)


def with_secret(url: str, secret_url: str) -> str:
    """A public URL with the secret of another put back. A signature holds for one file, a token for its server."""
    if url == public_url(secret_url):
        return secret_url
    ours, theirs = _ORIGIN.match(url), _ORIGIN.match(secret_url)
    if ours and theirs and ours[0] == public_url(theirs[0]):
        return theirs[0] + url[ours.end() :]
    return url
