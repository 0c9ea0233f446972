"""Fit the built-in climatology, and the freezing level's relation to air temperature and vapour.

DATA/climatology holds monthly SST (ERSST v5), air temperature (NCEP) and rain (CMAP), and June means of NCEP profiles.
Vapour is known for June alone, so its relation to air temperature and rain, which June shows in both summer and
winter, supplies the other months. The printed freezing-level coefficients belong in rainlib/environment/climate.py.
"""

import io
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import distance_transform_edt

from infra.fits.verdict import Refit, largest_gap
from rainlib.environment.climate import FREEZING_FIT, FREEZING_K, GRID_DEG, Normals
from rainlib.environment.landmask import land_fraction

LAT, LON = np.meshgrid(np.arange(-90, 90.1, GRID_DEG), np.arange(0, 360, GRID_DEG), indexing="ij")
AREA = np.cos(np.radians(LAT)).clip(0)
STEPS = (0.05, 0.05, 0.005, 0.01, 0.01)  # to which the fields of Normals are rounded
ALLOWED_KM = 0.01  # of the freezing level
JUNE = 5
DRY_AIR_KM_PER_K = 0.02927  # gas constant over gravity


def regrid(field: xr.DataArray) -> np.ndarray:
    """(layer, lat, lon) on our grid, with gaps filled from the nearest value."""
    field = field.sortby("lat")
    lon = np.concatenate([field.lon - 360, field.lon, field.lon + 360])
    points = (LAT.clip(float(field.lat[0]), float(field.lat[-1])), LON)
    layers = []
    for layer in np.tile(field.values.astype(float), 3):
        nearest = distance_transform_edt(np.isnan(layer), return_distances=False, return_indices=True)
        layers.append(RegularGridInterpolator((field.lat.values, lon), layer[tuple(nearest)])(points))
    return np.array(layers)


def harmonics(months: np.ndarray) -> np.ndarray:
    phase = 2 * np.pi * (np.arange(12) + 0.5) / 12
    basis = np.stack([np.ones(12), np.cos(phase), np.sin(phase), np.cos(2 * phase), np.sin(2 * phase)], axis=1)
    terms = np.tensordot(np.linalg.pinv(basis), months, 1)
    terms[:, [0, -1]] = terms[:, [0, -1]].mean(axis=-1, keepdims=True)  # a pole is one place
    print(f"  harmonics: rms residual {np.sqrt(np.mean((np.tensordot(basis, terms, 1) - months) ** 2)):.3f}")
    return terms


def regress(name: str, predictors: list[np.ndarray], target: np.ndarray, weight: np.ndarray) -> np.ndarray:
    design, root = np.stack([p.ravel() for p in predictors], axis=1), np.sqrt(weight.ravel())
    fit = np.linalg.lstsq(design * root[:, None], target.ravel() * root)[0]
    rms = np.sqrt(np.average((design @ fit - target.ravel()) ** 2, weights=weight.ravel()))
    print(f"{name}: {np.round(fit, 4).tolist()}, rms {rms:.3f}")
    return fit


def log_vapour(june: np.ndarray, air: np.ndarray, rain: np.ndarray, terrain: np.ndarray) -> np.ndarray:
    land = land_fraction(LAT, LON, 300)

    def predictors(month: int) -> list[np.ndarray]:
        warmth, wet = air[month] - FREEZING_K, np.sqrt(rain[month])
        return [np.ones_like(wet), warmth, wet, terrain, land, land * warmth.clip(0), land * wet]

    fit = regress("log vapour", predictors(JUNE), np.log(june), AREA)
    return np.array([np.tensordot(fit, predictors(month), 1) for month in range(12)])


def freezing_height_km(profiles: xr.Dataset) -> np.ndarray:
    """The highest crossing of 273.15 K in each profile, or 0."""
    temperature, height = regrid(profiles["T"][0]), regrid(profiles["Z3"][0]) / 1000
    level = np.zeros(LAT.shape)
    for k in range(len(height) - 1):
        crosses = (temperature[k] >= FREEZING_K) & (temperature[k + 1] < FREEZING_K)
        share = (temperature[k] - FREEZING_K)[crosses] / (temperature[k] - temperature[k + 1])[crosses]
        level[crosses] = height[k][crosses] + share * (height[k + 1] - height[k])[crosses]
    return level


def refit(data: Path, shipped: Path) -> Refit:
    def load(name: str) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            return xr.load_dataset(data / "climatology" / name, decode_times=False)

    sea = regrid(load("ersst5_sst.mon.ltm.1991-2020.nc")["sst"]) + FREEZING_K
    air = regrid(load("ncep_air.sig995.mon.ltm.nc")["air"]) + FREEZING_K
    rain = regrid(load("cmap_precip.mon.ltm.nc")["precip"]).clip(0)
    profiles = load("NCEP_06_climo.nc")
    vapour = regrid(profiles["PREH2O"])[0].clip(0.2)
    terrain = (DRY_AIR_KM_PER_K * air[JUNE] * np.log(regrid(profiles["PSL"]) / regrid(profiles["PS"]))[0]).clip(0)
    terrain *= land_fraction(LAT, LON, 500) > 0.02  # the reanalysis's ground ripples over the sea

    depth = freezing_height_km(profiles) - terrain
    weight = AREA * (depth > 0) * (air[JUNE] > FREEZING_K) * rain[JUNE]  # the freezing level matters where it rains
    predictors = [np.ones_like(depth), air[JUNE] - FREEZING_K, vapour]
    fit = regress("FREEZING_FIT", predictors, depth, weight)
    new, old = (np.tensordot(each, predictors, 1) for each in (fit, FREEZING_FIT))
    level_gap = largest_gap("freezing level by FREEZING_FIT, km", new, old, ALLOWED_KM)

    monthly = (sea, air, log_vapour(vapour, air, rain, terrain), np.sqrt(rain), np.tile(terrain, (12, 1, 1)))
    packed = {
        name: np.round(harmonics(months) / step).astype(np.int16)
        for name, months, step in zip(Normals._fields, monthly, STEPS, strict=True)
    }
    with np.load(shipped) as before:  # a value on the edge between two steps may be rounded to either
        gaps = [largest_gap(f"{name}, steps", values, before[name], 1) for name, values in packed.items()]
        gaps.append(largest_gap("size of a step", STEPS, before["step"], 0))
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, step=STEPS, **packed)
    return Refit(gaps, content.getvalue(), [level_gap])
