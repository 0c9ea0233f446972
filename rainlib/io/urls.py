"""The form of a URL that is shown and stored: valid text, without secrets."""

import re

# From "://" to the "@" after a password, which may hold "/" or "@" itself. A port or a chain's "::" is no password.
URL_PASSWORD = re.compile(r"://[^/:\[]*:(?!:|\d+/)[^@]*@(?:[^/@]*@)*")
S3 = ("s3://", "s3a://")
WEB = ("http://", "https://")
# A byte of a file's name that is not UTF-8 is written as this code point plus its value, in a private-use plane.
STRAY_BYTES = 0x10FE00

_TOKEN = re.compile(r"((?:http|ws)s?://)[^/?#]*@", re.IGNORECASE)  # elsewhere a lone name is a user or a container
_QUERY = re.compile(r"((?:^|::)https?://[^?]*)\?.*", re.IGNORECASE | re.DOTALL)
_ORIGIN = re.compile(r".*?https?://[^/?#]*", re.IGNORECASE)
_URL_IN_TEXT = re.compile(r"\b[a-z][a-z0-9+]{0,15}://[^\s\"<>]*[^\s'\"<>.,:;)\]]", re.IGNORECASE)
_SIGNATURE_IN_TEXT = re.compile(r"(X-(?:Amz|Goog)-(?:Signature|Credential|Security-Token)=)[^\s&'\"]+", re.IGNORECASE)
_SURROGATES = 0xDC00  # the same offset, as Python's file functions use it
_ESCAPES = {_SURROGATES + byte: STRAY_BYTES + byte for byte in range(0x80, 0x100)}
_UNESCAPES = {escaped: byte for byte, escaped in _ESCAPES.items()}
_LOOKALIKES = {code: "".join(chr(STRAY_BYTES + byte) for byte in chr(code).encode()) for code in _UNESCAPES}
_ESCAPES_OF_PATHS: dict[int, int | str] = {**_ESCAPES, **_LOOKALIKES}


def as_text(url: str) -> str:
    """A URL or path as a user gave it, with any stray bytes escaped. A second call changes nothing."""
    return url if url.isascii() else url.translate(_ESCAPES)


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


def public_url(url: str) -> str:
    """A URL without the password, token or signature it may carry: the form for logs and stores."""
    if "://" in url:
        url = _QUERY.sub(r"\1", _TOKEN.sub(r"\1", URL_PASSWORD.sub("://", url)))
    return as_text(url)


def public_text(text: str) -> str:
    """A message, such as a library's, with every URL in its public form."""
    return as_text(_SIGNATURE_IN_TEXT.sub(r"\1***", _URL_IN_TEXT.sub(lambda found: public_url(found[0]), text)))


def with_secret(url: str, secret_url: str) -> str:
    """A public URL with the secret of another put back. A signature holds for one file, a token for its server."""
    if url == public_url(secret_url):
        return secret_url
    ours, theirs = _ORIGIN.match(url), _ORIGIN.match(secret_url)
    if ours and theirs and ours[0] == public_url(theirs[0]):
        return theirs[0] + url[ours.end() :]
    return url
