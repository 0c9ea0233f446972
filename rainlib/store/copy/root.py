"""Copy a root's ledger and stores. The source is only read, so a run may be writing to it.

The ledger goes first: one that is older than its stores only makes windows due again, as after a kill. Until the end,
the copy's manifest says that it is unfinished.
"""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from rainlib.errors import StoreError, UsageError
from rainlib.io import access, storage
from rainlib.settings import Settings
from rainlib.store.copy.request import Request
from rainlib.store.copy.store import StoreCopy, names_under
from rainlib.store.ledger import digest
from rainlib.store.root import Manifest, Root
from rainlib.windows import TimeLike

log = logging.getLogger(__name__)


@dataclass
class Copied:
    """Counts of steps are by store."""

    url: str
    excerpt: str | None
    whole: dict[str, int] = field(default_factory=dict)
    interrupted: dict[str, int] = field(default_factory=dict)


def copy_root(
    root: str | os.PathLike[str],
    dest: str | os.PathLike[str],
    *,
    origin: TimeLike | None = None,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    region: str | Sequence[float] | None = None,
    layout: str = "steps",
    settings: Settings | None = None,
) -> Copied:
    """Copy ``root``, read with ``source_access``, to the empty place ``dest``, written with ``out_access``."""
    request = Request.parse(origin, start, end, region, layout)
    if not (os.fspath(root) and os.fspath(dest)):
        raise UsageError("the root and its copy each need a name")
    with access.using(settings, dest):
        return _copy(Root(root), Root(dest), request)


def _copy(source: Root, target: Root, request: Request) -> Copied:
    old = source.open()
    _check_source(source, old, request)
    excerpt = "; ".join(filter(None, [old.excerpt, request.excerpt])) or None
    new = old.model_copy(update={"origin": str(request.origin_after(old.axis.origin)), "excerpt": excerpt})
    if request.excerpt and all(copy.is_empty for copy in _stores(source, target, old, new, request).values()):
        raise UsageError(f"{source.url} holds nothing to copy ({request.excerpt})")
    token = digest([(source.url, repr(request))])
    _check_target(source, target, token)
    copied = Copied(target.url, excerpt)
    with target.claim(wait_s=0) as claim:
        if _check_target(source, target, token):
            _remove_stores(target)
        target.manifest.save(new.model_copy(update={"unfinished_copy": token}))
        _copy_ledger(source, target, request)
        attrs = {"rainlib_excerpt": excerpt} if excerpt else {}
        for name, copy in _stores(source, target, old, new, request).items():
            if not copy.is_empty:
                log.info("Copying %s", name)
                claim.check()
                copied.whole[name], copied.interrupted[name] = copy.run(attrs)
        claim.check()
        target.manifest.save(new)
    return copied


def _stores(source: Root, target: Root, old: Manifest, new: Manifest, request: Request) -> dict[str, StoreCopy]:
    copies = {}
    for name in source.stores():
        markers = source.store(name, old).markers()
        if markers.complete.size and not (request.series and name.startswith("l2/")):
            unit = source.unit_of(name, old)
            stores = source.store(name, old, unit, read_only=True), target.store(name, new, unit)
            copies[name] = StoreCopy(*stores, request, markers)
    return copies


def _check_source(source: Root, manifest: Manifest, request: Request) -> None:
    if manifest.unfinished_copy:
        raise StoreError(f"{source.url} is an unfinished copy; repeat the `rainlib copy` that began it")
    if "series layout" in (manifest.excerpt or "") and request != Request():
        raise UsageError(f"{source.url} has the series layout and can only be copied as it is; cut the original root")


def _check_target(source: Root, target: Root, token: str) -> bool:
    """Refuse a place that holds anything but this very copy, unfinished. Returns whether it holds that."""
    one, other = (_place(root.url) for root in (source, target))
    if one.startswith(other) or other.startswith(one):
        raise UsageError(f"{target.url} and {source.url} must not lie within one another")
    manifest = target.find()
    if manifest and manifest.unfinished_copy == token:
        return True
    if set(storage.list_names(target.url)) - {"ledger"} or set(storage.list_names(target.ledger.url)) - {"claims"}:
        raise StoreError(f"{target.url} is not empty, and a copy overwrites nothing; choose another place")
    return False


def _place(url: str) -> str:
    fs, path = storage.filesystem(url)
    return (os.path.realpath(path) if storage.is_local(fs) else fs.unstrip_protocol(path)).rstrip("/") + "/"


def _remove_stores(root: Root) -> None:
    """Those of an interrupted copy, whose source may have changed since."""
    for name in root.stores():
        url = root.store_url(name)
        fs, path = storage.filesystem(url)
        storage.remove(f"{url}/zarr.json")
        for variable in storage.list_names(url):
            storage.with_retries(partial(fs.rm, f"{path}/{variable}", recursive=True), url)


def _copy_ledger(source: Root, target: Root, request: Request) -> None:
    if request.start is None and request.end is None:
        for name in names_under(source.ledger.url):
            if name != "root.json" and not name.startswith("claims/"):
                storage.write_bytes(f"{target.ledger.url}/{name}", storage.read_bytes(f"{source.ledger.url}/{name}"))
        return
    for month in source.ledger.months():
        record = source.ledger.month(month).load()
        for platform, windows in record.level2.items():
            record.level2[platform] = {name: entry for name, entry in windows.items() if request.has_step(name)}
        for product, steps in record.products.items():
            record.products[product] = {name: entry for name, entry in steps.items() if request.has_step(name)}
        if any(record.level2.values()):
            target.ledger.month(month).save(record)
