"""Retrieve one granule or table in this process, into one file."""

import logging
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rainlib.archive.ancillary import find_ancillary
from rainlib.archive.catalogue import why_alone
from rainlib.archive.window import read_whole, with_environment
from rainlib.errors import InputError, UsageError, public_url
from rainlib.io import storage
from rainlib.readers import compression, limits
from rainlib.readers.identity import is_companion, why_impossible
from rainlib.readers.names import base_name, parse_name
from rainlib.readers.registry import FORMATS, HEAD_BYTES, read_granule
from rainlib.readers.table.pixels import Table, format_table, read_table
from rainlib.retrieval.api import retrieve
from rainlib.retrieval.registry import level2_variables
from rainlib.sensors import INSTRUMENTS, get_instrument
from rainlib.settings import Settings
from rainlib.store.root import value_attrs
from rainlib.store.schema import LATITUDE, LONGITUDE, SCAN_TIME
from rainlib.store.steps import zarr_store
from rainlib.swath import PIXEL_DIMS, instrument_of
from rainlib.variables import prepare_for_netcdf

log = logging.getLogger(__name__)

OUTPUT_SUFFIXES = (".csv", ".nc", ".zarr")


def retrieve_file(source: str, out: str, sensor: str | None, settings: Settings) -> xr.Dataset:
    """Write the Level 2 of ``source`` to ``out``, and return it. A table needs its ``sensor`` named."""
    out = storage.absolute_url(out)
    suffix = PurePosixPath(out).suffix.lower()
    if suffix not in OUTPUT_SUFFIXES:
        raise UsageError(f"{public_url(out)}: the output must end in {', '.join(OUTPUT_SUFFIXES)}")
    if out == storage.absolute_url(source):
        raise UsageError(f"{public_url(out)}: the output would replace the input")
    swath, table = _read(source, sensor, settings)
    level2 = retrieve(_completed(swath, settings), settings)
    if suffix == ".csv":
        storage.write_bytes(out, format_table(table, level2) if table else _pixel_rows(level2))
    else:
        write: Callable[[xr.Dataset, str], None] = _write_netcdf if suffix == ".nc" else _write_zarr
        write(_described(level2, table, settings), out)
    return level2


def _read(source: str, sensor: str | None, settings: Settings) -> tuple[xr.Dataset, Table | None]:
    instrument = get_instrument(sensor) if sensor else None
    name = base_name(public_url(source))
    fs, path = storage.filesystem(source)
    limits.check_stored(name, storage.with_retries(lambda: fs.size(path), source) or 0)
    content = compression.expand(storage.read_bytes(source), name)
    if not content or parse_name(name) or any(form.recognises(content[:HEAD_BYTES]) for form in FORMATS):
        swath = read_granule(content, name)
        time, simulated = swath["scan_time"].values, bool(swath.attrs.get("simulated"))
        if time.size and (reason := why_impossible(swath.attrs["platform"], time.min(), simulated)):
            raise InputError(name, reason)
        if instrument and instrument != instrument_of(swath):
            raise UsageError(f"{name}: it holds {swath.attrs['instrument']}, not {instrument.name}")
        if is_companion(swath.attrs["product"]):
            log.warning("%s: %s. Give both files to `rainlib run`.", name, why_alone(swath.attrs["platform"]))
            return swath.isel(scan=slice(0)), None
        return swath, None
    if instrument is None:
        raise UsageError(f"{name}: not a granule. If it is a table, give --sensor: one of {', '.join(INSTRUMENTS)}")
    table = read_table(content, name, instrument, settings.table)
    return table.swath, table


def _completed(swath: xr.Dataset, settings: Settings) -> xr.Dataset:
    """The swath as a run would retrieve it. A bad ancillary file is an error here: no later run makes up for it."""
    files, times = None, swath["scan_time"].values
    if settings.ancillary:
        catalogue = find_ancillary(settings.ancillary)
        for file in catalogue.files:
            if file.rejected:
                raise InputError(public_url(file.url), file.rejected)
        files = catalogue.for_times(times)
    filled = with_environment(swath, files) if swath.attrs["layout"] == "table" else read_whole(swath, files)
    if filled.rejected:
        raise next(iter(filled.rejected.values()))
    return filled.swath


def _pixel_rows(level2: xr.Dataset) -> bytes:
    frame = level2.rename(scan_time="time").to_dataframe(list(PIXEL_DIMS))
    return frame[["time", "lat", "lon", *level2.data_vars]].to_csv(date_format="%Y-%m-%dT%H:%M:%S.%fZ").encode()


def _described(level2: xr.Dataset, table: Table | None, settings: Settings) -> xr.Dataset:
    """Level 2 with the attributes and encodings of a store, after a table's own columns."""
    dataset = level2.assign_coords(scan_time=level2["scan_time"].astype("datetime64[ms]"))
    for name, variable in level2_variables(instrument_of(level2), settings).items():
        dataset[name].encoding = {"_FillValue": variable.fill}
    dataset["lat"].attrs, dataset["lon"].attrs = LATITUDE.attrs, LONGITUDE.attrs
    dataset["scan_time"].attrs = {"long_name": SCAN_TIME.long_name, "standard_name": "time"}
    dataset["scan_time"].encoding = {"units": SCAN_TIME.units, "dtype": "int64", "_FillValue": SCAN_TIME.fill}
    if table:
        dataset = dataset.isel(pixel=0).assign(_input_columns(table, dataset))
    return dataset.assign_attrs(value_attrs(settings) | level2.attrs)


def _input_columns(table: Table, level2: xr.Dataset) -> dict[str, Any]:
    """Columns as numbers where all their cells are, else as text, under names that netCDF and Zarr allow."""
    columns: dict[str, Any] = {}
    for index, header in enumerate(table.cells.header):
        name = "".join(letter if letter.isalnum() else "_" for letter in header.strip()) or f"column_{index + 1}"
        if name.lower() in ("time", "lat", "lon"):
            continue
        while name in columns or name in level2.variables or name in level2.dims:
            name += "_input"
        text = pd.Series([row[index] for row in table.cells.rows], dtype=object)
        try:
            values = pd.to_numeric(text.mask(text == "")).to_numpy()
        except ValueError:
            values = np.asarray(text, object)
        columns[name] = ("scan", values, {"long_name": header})
    return columns


def _write_netcdf(dataset: xr.Dataset, url: str) -> None:
    prepare_for_netcdf(dataset)
    for variable in dataset.variables.values():
        variable.encoding |= {"zlib": True, "complevel": 1} if variable.size and variable.dtype.kind != "O" else {}
    with tempfile.TemporaryDirectory() as folder:
        dataset.to_netcdf(Path(folder) / "rain.nc", engine="h5netcdf")
        storage.write_bytes(url, (Path(folder) / "rain.nc").read_bytes())


def _write_zarr(dataset: xr.Dataset, url: str) -> None:
    """Replaces an earlier result of this command, and nothing else."""
    names = storage.list_names(url)
    if names and ("time_bounds" in names or not {"zarr.json", "rain_rate", "scan_time"} <= set(names)):
        raise UsageError(f"{public_url(url)}: it holds something else, which would be lost; choose a new name")
    for variable in dataset.variables.values():
        if "_FillValue" in variable.encoding:
            variable.encoding["fill_value"] = variable.encoding["_FillValue"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        storage.with_retries(lambda: dataset.to_zarr(zarr_store(url, False), mode="w", zarr_format=3), url)
