"""Simulated ERA5 and OISST files in their documented layouts. SST is linear in latitude and time."""

import zipfile

import numpy as np
import xarray as xr

DAY = np.datetime64("2005-07-25T00", "s")
HOUR = np.timedelta64(3600, "s")


def sst(lat, hours):
    return 295 + 0.1 * lat + 0.5 * hours


def era5(hours, warmer=0.0, lon=None):
    hours, lat = np.asarray(hours), np.arange(90, -91, -10.0)
    lon = np.arange(0, 360, 10.0) if lon is None else lon
    sea = sst(lat[:, None], hours[:, None, None]) + 0 * lon + warmer
    fields = {"sst": sea, "tcwv": 40 + 0 * sea, "u10": 3 + 0 * sea, "v10": -4 + 0 * sea}
    coords = {"valid_time": DAY + hours * HOUR, "latitude": lat, "longitude": lon}
    return xr.Dataset({name: (list(coords), values) for name, values in fields.items()}, coords)


def write_new(path, dataset):
    path.parent.mkdir(exist_ok=True)
    expver = ("valid_time", ["0001"] * dataset.sizes["valid_time"])
    dataset.assign_coords(number=0, expver=expver).to_netcdf(path, engine="h5netcdf")
    return path


def write_old(path, dataset):
    dataset = dataset.rename(valid_time="time")
    early = dataset["time"] < DAY + HOUR
    both = xr.concat([dataset.where(early), dataset.where(~early)], "expver").transpose("time", ...)
    packing = {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32767}
    encoding = {name: packing | {"add_offset": float(dataset[name].mean())} for name in dataset.data_vars}
    encoding["time"] = {"units": "hours since 1900-01-01 00:00:00.0", "dtype": "i4"}
    both.assign_coords(expver=[1, 5]).to_netcdf(path, engine="scipy", encoding=encoding)
    return path


def write_zip(path, dataset, compression=zipfile.ZIP_STORED):
    parts = {"instant": dataset, "accum": dataset[["tcwv"]].rename(tcwv="tp")}
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, part in parts.items():
            archive.write(write_new(path.with_suffix(".part"), part), f"data_stream-oper_stepType-{name}.nc")
    return path


def write_arco(path, dataset, **attrs):
    names = {"valid_time": "time", "sst": "sea_surface_temperature", "tcwv": "total_column_water_vapour"}
    names |= {"u10": "10m_u_component_of_wind", "v10": "10m_v_component_of_wind"}
    path = path.with_suffix(".zarr-v3")
    dataset.rename(names).assign_attrs(attrs).to_zarr(path, mode="w", zarr_format=2)
    return path


def write_oisst(folder, celsius, suffix=""):
    coords = {"time": [DAY + 12 * HOUR], "zlev": [0.0], "lat": np.arange(-85, 90, 10.0), "lon": np.arange(5, 360, 10.0)}
    values = np.full((1, 1, 18, 36), celsius, float)
    values[..., 9, 21] = np.nan
    path = folder / f"oisst-avhrr-v02r01.20050725{suffix}.nc"
    encoding = {"sst": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -999}}
    dataset = xr.Dataset({"sst": (list(coords), values, {"units": "Celsius"})}, coords)
    dataset.to_netcdf(path, engine="h5netcdf", encoding=encoding)
    return path
