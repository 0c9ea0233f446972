"""List the files under a source: a file, a folder or a glob, on disk or at an fsspec URL."""

import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from glob import escape, has_magic
from pathlib import Path
from typing import Any, NamedTuple

from fsspec.implementations.local import LocalFileSystem

from rainlib.errors import AccessError, MissingError, UsageError, public_url
from rainlib.io import storage
from rainlib.io.access import WithAccess
from rainlib.io.urls import from_system
from rainlib.readers.names import base_name, is_not_granule, parse_name

LISTING_THREADS = 16  # a dated tree has a folder a day, and each costs a round trip
SAMPLE_LISTINGS = 6  # spent at most on finding files under one folder: enough for year, month, day and sensor
_BUCKET_PROTOCOLS = ("s3://", "s3a://", "gs://", "gcs://", "az://", "abfs://")
_TAG_KEYS = ("ETag", "etag", "LastModified", "Last-Modified", "last_modified", "mtime", "updated", "created")

Info = dict[str, Any]


class Entry(NamedTuple):
    """A file as listed. ``tag`` changes when the file does: the ETag, or else the modification time."""

    url: str
    size: int
    tag: str


Contents = tuple[list[Entry], list[str]]  # files, and paths of folders
Chooser = Callable[[list[str], Callable[[str], list[Entry]]], list[str]]


def list_files(source: str, choose: Chooser | None = None) -> Iterator[Entry]:
    """Every file under a source, from a fresh listing. A glob that matches folders may give a file twice.

    ``choose`` picks the subfolders to enter. It is also handed a function that finds a few files under a folder.
    """
    if not source.strip():
        raise UsageError("the source is empty; give a file, a folder, a glob or a URL")
    fs, path = storage.filesystem(source)
    tree = _LocalTree(source, fs, path) if isinstance(fs, LocalFileSystem) else _Tree(source, fs, path)
    files, folders = tree.top()
    yield from files
    seen: set[str] = set()
    with ThreadPoolExecutor(tree.threads) as pool:
        while level := sorted(set(folders) - seen):
            seen.update(level)
            folders = []
            for files, below in pool.map(WithAccess(tree.contents), level):
                yield from files
                folders += below
            folders = choose(folders, tree.sample) if choose else folders


def _is_skipped(folder: str) -> bool:
    """Whether a folder of this name is rainlib's own output or the system's, and so holds no archive."""
    return folder.startswith(".") or folder.endswith(".zarr") or folder in ("ledger", "lost+found")


class _Tree:
    """A source on any file system. It is listed folder by folder, so that whole branches can be left out."""

    threads = LISTING_THREADS

    def __init__(self, source: str, fs: Any, path: str) -> None:
        self.source, self.fs, self.path = source, fs, path.rstrip("/") or path
        self._sampled: dict[str, Contents] = {}
        fs.invalidate_cache()

    def url(self, path: str) -> str:
        """The address of a path, with whatever protocol, host and user the source was given with."""
        source = self.source.rstrip("/")
        if source.endswith(self.path):
            return source.removesuffix(self.path) + path
        if source.endswith(public := public_url(self.path)):  # a chain, whose secret the source does not show
            return source.removesuffix(public) + public_url(path)
        return self.fs.unstrip_protocol(path)

    def top(self) -> Contents:
        """What the source itself names. A name that exists is never taken for a pattern."""
        try:
            return self._itself(self.path)
        except MissingError:
            if has_magic(self.path):
                return self._matches()
            if parse_name(base_name(self.path)) or not self._in_bucket():
                raise
            return [], []

    def contents(self, folder: str) -> Contents:
        """What lies directly in a folder, which may have gone since its parent was listed."""
        if folder in self._sampled:
            return self._sampled[folder]
        try:
            return storage.with_retries(lambda: self._list(folder), self.url(folder))
        except MissingError:
            return [], []

    def sample(self, folder: str) -> list[Entry]:
        """The possible granules of the first folder at or under this one that has any, if it is soon found."""
        waiting = [folder]
        for _ in range(SAMPLE_LISTINGS):
            if not waiting:
                break
            folder = waiting.pop()
            try:
                files, below = self._sampled[folder] = self.contents(folder)
            except AccessError:  # it is an error only if the folder proves to be needed
                continue
            if files := [entry for entry in files if entry.size and not is_not_granule(base_name(entry.url))]:
                return sorted(files)
            waiting += sorted(below, reverse=True)
        return []

    def _list(self, folder: str) -> Contents:
        files, folders = [], []
        for info in self.fs.ls(folder, detail=True):
            path = info["name"].rstrip("/")
            if path == folder.rstrip("/") or base_name(self.url(path)) == "":
                continue  # the folder's own marker, or a link that sorts a web index
            if info["type"] != "directory":
                files.append(self._entry(info))
            elif not _is_skipped(base_name(path)):
                folders.append(info["name"])
        return files, folders

    def _entry(self, info: Info) -> Entry:
        path = info["name"]
        if info.get("size") is None:  # a web index gives names only
            info = self.fs.info(path)
        tag = next((info[key] for key in _TAG_KEYS if info.get(key)), "")
        return Entry(self.url(path), int(info.get("size") or 0), str(tag).strip('"'))

    def _itself(self, path: str) -> Contents:
        def look() -> Contents:
            info = self.fs.info(path)
            if info["type"] == "directory":
                return [], [path]
            return [self._entry(info | {"name": path})], []

        return storage.with_retries(look, self.url(path))

    def _matches(self) -> Contents:
        """What a glob matches. With no match it is empty if the folder it starts from exists, else missing."""
        base = self._glob_base()
        pattern = escape(base) + self.path.removeprefix(base)
        found = storage.with_retries(lambda: self.fs.glob(pattern, detail=True), self.source)
        if not found and not self._in_bucket():
            self._itself(base or "/")
        files, folders = [], []
        for path, info in found.items():
            parts = path.removeprefix(base).strip("/").split("/")
            if not any(map(_is_skipped, parts if info["type"] == "directory" else parts[:-1])):
                more_files, more_folders = self._match(path, info)
                files += more_files
                folders += more_folders
        return files, folders

    def _glob_base(self) -> str:
        """The folder that a glob starts from. One that exists may have brackets in its name."""
        literal = re.split(r"[*?]", self.path, maxsplit=1)[0].rpartition("/")[0]
        while has_magic(literal) and not storage.with_retries(partial(self.fs.isdir, literal), self.source):
            literal = literal.rpartition("/")[0]
        return literal

    def _match(self, path: str, info: Info) -> Contents:
        if info["type"] == "directory":
            return [], [path]
        return [storage.with_retries(lambda: self._entry(info), self.url(path))], []

    def _in_bucket(self) -> bool:
        """Whether the source is in an object store, where an empty prefix cannot be told from a missing one."""
        if not self.source.startswith(_BUCKET_PROTOCOLS):
            return False
        bucket = self.path.partition("/")[0]
        try:
            storage.with_retries(lambda: self.fs.info(bucket), self.url(bucket))
        except MissingError as error:
            raise MissingError(f"{public_url(self.source)}: the bucket does not exist") from error
        except AccessError as error:
            if not isinstance(error.__cause__, PermissionError):  # a key may be limited to its own prefix
                raise
        return True


class _LocalTree(_Tree):
    """A source on disk. Links are followed; folders go by their real paths, so that none is listed twice."""

    threads = 1

    def url(self, path: str) -> str:
        return from_system(path)

    def _list(self, folder: str) -> Contents:
        files, folders = [], []
        with os.scandir(folder) as items:
            for item in items:
                if item.is_symlink() and not os.path.exists(item.path):  # noqa: PTH110 - false for a loop too
                    continue
                if item.is_dir():
                    folders += [] if _is_skipped(item.name) else [os.path.realpath(item.path)]
                elif item.is_file():
                    files += _on_disk(item.path)
        return files, folders

    def _itself(self, path: str) -> Contents:
        place = Path(path)
        storage.with_retries(place.stat, self.url(path))
        if place.is_dir():
            return [], [str(place.resolve())]
        return _on_disk(str(place.parent.resolve() / place.name)), []

    def _match(self, path: str, info: Info) -> Contents:
        try:
            return self._itself(path)
        except MissingError:
            return [], []


def _on_disk(path: str) -> list[Entry]:
    """The entry of a local file, or nothing if it has just gone."""
    try:
        status = os.stat(path)  # noqa: PTH116 - making a Path would take longer than the call
    except FileNotFoundError:
        return []
    return [Entry(from_system(path), status.st_size, str(status.st_mtime_ns))]
