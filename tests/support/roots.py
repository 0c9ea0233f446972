"""Look at output roots, on disk or in S3, as a reader without rainlib would."""

import numpy as np
import xarray as xr

from rainlib.io import storage
from rainlib.pipeline.products import PRODUCTS

COUNTERS = ["revision"]  # how a store came by its values, rather than what they are
PRODUCT_STORES = sorted(name for product in PRODUCTS for name in product.schemas)  # those of a default run


def snapshot(root):
    """Every file under a root by relative path, with its content and the time at which it was written."""
    fs, path = storage.filesystem(root)
    return {
        name.removeprefix(f"{path}/"): (fs.cat_file(name), info.get("mtime", info.get("LastModified")))
        for name, info in fs.find(path, detail=True).items()
    }


def changed(before, after):
    """The paths that were written, added or removed between two snapshots."""
    return {name for name in before.keys() | after.keys() if before.get(name) != after.get(name)}


def changed_steps(before, after):
    """The time indices whose rain, positions or flags were touched between two snapshots, by store."""
    steps = {}
    for path in changed(before, after):
        store, _, inside = path.partition(".zarr/")
        variable, _, chunk = inside.partition("/c/")
        if (
            chunk
            and variable not in ("time", "time_bounds", "complete", "revision", "science_version")
            and "/" in chunk
        ):
            steps.setdefault(store, set()).add(int(chunk.partition("/")[0]))
    return steps


def store_names(root):
    """Such as ``merged_3h`` and ``l2/trmm_tmi``."""
    names = storage.list_names(str(root)) + [f"l2/{name}" for name in storage.list_names(f"{root}/l2")]
    return [name.removesuffix(".zarr") for name in names if name.endswith(".zarr")]


def open_store(root, name="merged_3h", **options):
    return xr.open_zarr(f"{root}/{name}.zarr", chunks=None, **options)


def assert_same_stores(first, second):
    """Two roots have the same stores, with the same values, attributes and complete steps."""
    assert store_names(first) == store_names(second) != []
    for name in store_names(first):
        differing = _differing_arrays(f"{first}/{name}.zarr", f"{second}/{name}.zarr")
        one, other = (open_store(root, name, decode_cf=False).drop_vars(COUNTERS) for root in (first, second))
        assert one.attrs == other.attrs
        assert set(one.variables) == set(other.variables)
        if "sums" in differing:
            sums, expected = (open_store(root, name, group="sums", decode_cf=False) for root in (first, second))
            assert sums.equals(expected), f"the sums of {name} differ"
        for key in differing & set(one.variables):
            values, expected = one[key].values, other[key].values
            assert np.array_equal(values, expected, equal_nan=values.dtype.kind == "f"), f"{key} of {name} differs"


def _differing_arrays(first, second):
    """Those whose objects are not the same byte for byte. Only they need to be decoded."""
    one, other = ({path: content for path, (content, _) in snapshot(store).items()} for store in (first, second))
    return {path.partition("/")[0] for path in changed(one, other)}


def write_step(store, time, values):
    store.put(time, store.encode(values))
