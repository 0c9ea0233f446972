"""Files and directory indexes on a web server, which may or may not honour Range requests.

fsspec's ``HTTPFileSystem`` gives the session and the file interface. Its requests are replaced, since it returns the
whole file where a server ignores Range, reports a refusal as "not found" when asked for a file's details, takes a
login page for the file, and lists no sizes or versions.

No error raised here holds a URL, since a URL may be signed. ``storage`` adds the public one.
"""

import asyncio
import io
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from html.parser import HTMLParser
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote, urljoin, urlsplit

import aiohttp
import yarl
from fsspec.implementations.http import HTTPFileSystem
from fsspec.spec import AbstractBufferedFile
from pydantic import SecretStr

from rainlib.io.urls import with_secret

PROBES_AT_ONCE = 8  # for each index, which gives names but no exact sizes or versions
LARGEST_INDEX_BYTES = 64 * 2**20  # some 200,000 rows of an Apache index
REFUSAL_BYTES = 4096  # read of an error page, to learn whether it speaks of expiry
TIMEOUT = aiohttp.ClientTimeout(total=None, sock_connect=30, sock_read=120)  # seconds

Info = dict[str, Any]


class StatusError(OSError):
    """An answer that is neither a success, a refusal nor "not found"."""

    def __init__(self, status: int) -> None:
        super().__init__(f"HTTP status {status}")
        self.status = status

    def __reduce__(self) -> tuple[Any, ...]:
        return StatusError, (self.status,)


class ExpiredSignatureError(PermissionError):
    """A refusal that speaks of expiry. HTTP has no status for it, so the server's words are all there is."""


class WebFileSystem(HTTPFileSystem):
    """Asks only with GET, since a signature holds for one method. ``signed`` lends its secret to public URLs."""

    def __init__(self, signed: str | None = None, **options: Any) -> None:
        super().__init__(**options)
        self._signed = SecretStr(signed or "")

    @asynccontextmanager
    async def _answer(self, url: str, span: str | None = None) -> AsyncIterator[aiohttp.ClientResponse]:
        url = with_secret(url, self._signed.get_secret_value())
        headers = {**self.kwargs.get("headers", {}), "Accept-Encoding": "identity"}
        options = {"timeout": TIMEOUT, **self.kwargs, "headers": headers | ({"Range": f"bytes={span}"} if span else {})}
        session = await self.set_session()
        try:
            address = yarl.URL(url, encoded="?" in url and url.isascii() and " " not in url)  # as it was signed
            async with session.get(address, auto_decompress=False, **options) as response:
                await _check(response)
                yield response
        except (aiohttp.ClientResponseError, aiohttp.InvalidURL) as error:
            raise OSError(type(error).__name__) from None

    async def _cat_file(self, url: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        if min(start or 0, end or 0) < 0:
            start, end, _step = slice(start, end).indices((await self._info(url))["size"])
        if end is not None and end <= (start or 0):
            return b""
        span = f"{start or 0}-{'' if end is None else end - 1}" if start or end else None
        async with self._answer(url, span) as response:
            if response.status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return b""
            content = await response.read()
            return content if response.status == HTTPStatus.PARTIAL_CONTENT else content[start:end]

    async def _info(self, url: str, **_: Any) -> Info:
        try:
            return await self._probe(url)
        except FileNotFoundError:
            if url.endswith("/") or "?" in url:
                raise
            return await self._probe(f"{url}/") | {"name": url}  # not every server redirects to a folder

    async def _probe(self, url: str) -> Info:
        async with self._answer(url, "0-0") as response:
            if _is_index(response):
                return {"name": url, "type": "directory", "size": 0}
            version = response.headers.get("ETag") or response.headers.get("Last-Modified", "")
            return {
                "name": url,
                "type": "file",
                "size": await _size(response),
                "ETag": version.removeprefix("W/").strip('"'),
                "ranges": response.status == HTTPStatus.PARTIAL_CONTENT,
            }

    async def _ls(self, url: str, detail: bool = True, **_: Any) -> list[Any]:
        folder = url.rstrip("/")
        async with self._answer(folder if folder.endswith((".html", ".htm")) else f"{folder}/") as response:
            names = _children(await _page(response), str(response.url)) if _is_index(response) else []
        base = folder.rpartition("/")[0] if folder.endswith((".html", ".htm")) else folder
        if not detail:
            return [f"{base}/{name}" for name in names]
        turn = asyncio.Semaphore(PROBES_AT_ONCE)
        found = await asyncio.gather(*(self._child(f"{base}/{name}", turn) for name in names))
        return [info for info in found if info]

    async def _child(self, url: str, turn: asyncio.Semaphore) -> Info | None:
        if url.endswith("/"):
            return {"name": url.rstrip("/"), "type": "directory", "size": 0}
        async with turn:
            try:
                return await self._probe(url)
            except FileNotFoundError:  # a dead link
                return None

    def ls(self, url: str, detail: bool = True, **options: Any) -> list[Any]:
        return asyncio.run_coroutine_threadsafe(self._ls(url, detail, **options), self.loop).result()

    def _open(self, path: str, mode: str = "rb", block_size: int | None = None, **options: Any) -> Any:
        if mode != "rb":
            raise PermissionError("a web address can only be read")
        info = self.info(path)
        if not info.get("ranges"):
            return io.BytesIO(self.cat_file(path))
        cache = options.get("cache_type") or "readahead"
        return AbstractBufferedFile(self, path, mode, block_size or "default", cache_type=cache, size=info["size"])

    async def _pipe_file(self, *_: Any, **__: Any) -> None:
        raise PermissionError("a web address can only be read")


async def _check(response: aiohttp.ClientResponse) -> None:
    status = response.status
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        raise FileNotFoundError(f"HTTP status {status}")
    if status in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        said = await response.content.read(REFUSAL_BYTES) + ascii(response.headers.get("WWW-Authenticate")).encode()
        if b"expired" in said.lower():
            raise ExpiredSignatureError("the signature or token has expired")
        if status != HTTPStatus.BAD_REQUEST:
            raise PermissionError(f"HTTP status {status}")
    if status >= HTTPStatus.BAD_REQUEST and status != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        raise StatusError(status)
    if response.history and response.content_type == "text/html":
        asked, given = (re.sub(r"/(index\.html?)?$", "", one.url.path) for one in (response.history[0], response))
        if asked and asked.rpartition("/")[2] != given.rpartition("/")[2]:
            raise PermissionError("the server redirects to another page, such as a login")


def _is_index(response: aiohttp.ClientResponse) -> bool:
    name = response.url.path.rpartition("/")[2]
    is_page = response.content_type == "text/html" and response.status < HTTPStatus.BAD_REQUEST
    return is_page and ("." not in name or name.endswith((".html", ".htm")))


async def _size(response: aiohttp.ClientResponse) -> int:
    if response.status != HTTPStatus.OK:
        total = response.headers.get("Content-Range", "").rpartition("/")[2]
        return int(total) if total.isdecimal() else 0
    if response.content_length is not None:
        return response.content_length
    return sum([len(part) async for part in response.content.iter_any()])


async def _page(response: aiohttp.ClientResponse) -> str:
    page = bytearray()
    async for part in response.content.iter_any():
        page += part
        if len(page) > LARGEST_INDEX_BYTES:
            raise StatusError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE.value)
    return page.decode(errors="replace")


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.targets: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.targets += [value for name, value in attrs if (tag, name) == ("a", "href") and value]


def _children(page: str, address: str) -> list[str]:
    """The names that an index links to directly below itself. A folder's ends in a slash."""
    links, here = _Links(), urlsplit(urljoin(address, "."))
    links.feed(page)
    names = set()
    for target in links.targets:
        try:
            link = urlsplit(urljoin(address, target))
        except ValueError:
            continue
        parent, _, name = link.path.rstrip("/").rpartition("/")
        is_below = link.netloc == here.netloc and unquote(f"{parent}/") == unquote(here.path)
        if is_below and unquote(name) not in ("", ".", "..") and not name.endswith((".html", ".htm")):
            names.add(name + "/" * link.path.endswith("/"))
    return sorted(names)
