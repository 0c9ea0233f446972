"""Read stores with xarray alone, and with warnings as errors. As a script, it answers one JSON request per line."""

import json
import sys
import time
import warnings

import xarray as xr


def read(url, options=None, selection=None):
    """Open a store, and load its rain at a selection or else a value of every variable. A list selects a range."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="error"):
        if selection:
            where = {dim: slice(*value) if isinstance(value, list) else value for dim, value in selection.items()}
            count = xr.open_zarr(url, chunks=None, storage_options=options)["rain_rate"].sel(where).load().count()
        else:
            store = xr.open_zarr(url, storage_options=options)
            count = len(store.isel(dict.fromkeys(store.dims, -1)).load().data_vars)
    return {"count": int(count), "seconds": time.perf_counter() - began}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(read(**json.loads(line))), flush=True)
