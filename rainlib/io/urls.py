"""Keep secrets out of the URLs that are shown or stored."""

import re

# From "://" to the "@" after a password, which may hold "/" or "@" itself. A port or a chain's "::" is no password.
URL_PASSWORD = re.compile(r"://[^/:\[]*:(?!:|\d+/)[^@]*@(?:[^/@]*@)*")
S3 = ("s3://", "s3a://")
WEB = ("http://", "https://")


def is_signed(url: str) -> bool:
    """Whether a web address has a query. Any query is taken for a signature, since servers name them freely."""
    return url.startswith(WEB) and "?" in url


def public_url(url: str) -> str:
    """A URL without the password or signature it may carry: the form for logs and stores."""
    url = URL_PASSWORD.sub("://", url)
    return url.partition("?")[0] if url.startswith(WEB) else url
