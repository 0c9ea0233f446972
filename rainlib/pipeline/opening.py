"""Open a store for reading, and choose one of its steps."""

import os
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from rainlib.errors import MissingError, StoreError, UsageError
from rainlib.io import access, storage
from rainlib.pipeline.products import product_of
from rainlib.sensors import get_platform
from rainlib.settings import Settings
from rainlib.store.layout import AXIS_ARRAYS
from rainlib.store.root import Root, check_format
from rainlib.store.steps import zarr_store
from rainlib.variables import prepare_for_netcdf
from rainlib.windows import TimeLike, label, parse_time

STEPS_SEARCHED = 16  # for one that is not empty


def open_product(
    root: str | os.PathLike[str],
    name: str = "merged_3h",
    *,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    settings: Settings | None = None,
    **options: Any,
) -> xr.Dataset:
    """Open one store of a root, lazily, with one Dask chunk per time step and platform, or per tile of a series.

    Args:
        root: The folder or URL given to ``rainlib run --out``.
        name: A store's name, such as ``"merged_3h"``, ``"monthly"`` or ``"l2/<platform>"``.
        start, end: Keep the steps that overlap this period; ``end`` is exclusive. On a long store this is much
            quicker than selecting afterwards.
        settings: Its ``out_access`` says how to reach the root, now and when values are computed.
        options: Passed to ``xarray.open_zarr``, such as ``mask_and_scale=False`` to keep flags as integers.

    Returns:
        The store's variables on its whole time axis, or on the period. Each states its units.
    """
    chunks = options.pop("chunks", "steps")
    with access.using(settings, root):
        dataset = _open(root, name, options)
    dataset = _during(dataset, start, end)
    if chunks != "steps":
        return dataset if chunks is None else dataset.chunk(chunks)
    markers = {name: dataset[name].variable.load() for name in AXIS_ARRAYS if name in dataset.data_vars}
    return dataset.chunk(_chunks(dataset)).assign(markers)


def _chunks(dataset: xr.Dataset) -> dict[Hashable, int]:
    for variable in dataset.data_vars.values():
        if (shard := variable.encoding.get("shards")) and shard[0] > 1:  # the series layout
            return dict(zip(variable.dims, shard, strict=True))
    return {dim: 1 if dim in ("time", "platform") else -1 for dim in dataset.dims}


def _open(root: str | os.PathLike[str], name: str, options: dict[str, Any]) -> xr.Dataset:
    place = Root(root)
    name = _store_name(name)
    url = place.store_url(name)
    try:
        dataset = storage.with_retries(
            lambda: xr.open_zarr(zarr_store(url, read_only=True), chunks=None, consolidated=True, **options), url, 2
        )
    except MissingError:
        if not name.startswith("l2/"):
            product_of(name)  # which refuses an unknown name
        raise StoreError(f"{url}: there is no such store{_hint(place)}") from None
    except ValueError as error:
        if "consolidated metadata" not in str(error).lower():
            raise
        raise StoreError(f"{url}: the store has no consolidated metadata; the run that makes it must finish") from None
    check_format(url, dataset.attrs.get("rainlib_format_version", 0))
    prepare_for_netcdf(dataset)
    return dataset


def read_month_sums(root: str | os.PathLike[str], platform: str, month: TimeLike) -> dict[str, np.ndarray]:
    """The arrays of ``level3.sums.sum_fields``, added over a platform's windows in the month that holds ``month``."""
    place, platform = Root(root), get_platform(platform).name
    store = place.store(f"l2/{platform}", place.open(), read_only=True)
    name = str(parse_time(month).astype("datetime64[M]"))
    windows = place.ledger.month(name).load().windows_with_scans(platform)
    if not windows:
        raise StoreError(f"{place.url}: {platform} has no scans in {name}{_hint(place)}")
    totals: dict[str, np.ndarray] = {}
    for window in windows:
        for key, values in store.read_sums(parse_time(window)).items():
            if key not in totals:
                totals[key] = np.zeros(values.shape, np.float64 if values.dtype.kind == "f" else np.int64)
            np.add(totals[key], values, out=totals[key], casting="unsafe")
    return totals


def _store_name(name: str) -> str:
    name = name.removesuffix(".zarr")
    if name.startswith("l2/"):
        return f"l2/{get_platform(name.removeprefix('l2/')).name}"
    return name


def _hint(root: Root) -> str:
    platforms = root.platforms()
    return f"; the root has Level 2 of {', '.join(platforms)}" if platforms else ""


def _during(dataset: xr.Dataset, start: TimeLike | None, end: TimeLike | None) -> xr.Dataset:
    if start is None and end is None:
        return dataset
    if start is not None and end is not None and parse_time(end) <= parse_time(start):
        raise UsageError(f"end ({end}) must be later than start ({start})")
    begins, ends = dataset["time_bounds"].values.T
    first = 0 if start is None else np.searchsorted(ends, parse_time(start), side="right")
    last = len(begins) if end is None else np.searchsorted(begins, parse_time(end))
    return dataset.isel(time=slice(first, last))


def read_step(dataset: xr.Dataset, time: TimeLike | None, where: str) -> xr.Dataset:
    """The step that holds ``time``; without one, the latest whole step, passing over those that observed nothing."""
    whole = np.flatnonzero(dataset["complete"].values)
    if whole.size == 0:
        raise StoreError(f"{where}: no time step is complete yet")
    if time is None:
        steps = (dataset.isel(time=index) for index in whole[::-1][:STEPS_SEARCHED])
        return next(filter(_has_values, steps), dataset.isel(time=whole[-1]))
    begins, ends = dataset["time_bounds"].values[whole].T
    holding = whole[(begins <= parse_time(time)) & (parse_time(time) < ends)]
    if holding.size == 0:
        period = f"they run from {label(begins[0])} to {label(begins[-1])}"
        raise StoreError(f"{where}: no complete time step holds {parse_time(time)}; {period}")
    return dataset.isel(time=holding[0])


def _has_values(step: xr.Dataset) -> bool:
    return "rain_rate" not in step or bool(step["rain_rate"].notnull().any())
