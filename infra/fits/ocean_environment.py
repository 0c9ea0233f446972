"""Fit the regressions that give vapour, wind and air temperature over the ocean.

The maps from each imager to GMI come from a small simulation without scattering, built on the gas and emissivity
tables in DATA/forward. The regressions on GMI come from ERA5 at the real pixels in DATA/matchups; their errors are
printed, cross-validated by day.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from infra.fits.verdict import Gap, Refit, largest_gap
from rainlib.calibration.matchups import FOLDS
from rainlib.environment import climate, ocean
from rainlib.sensors import INSTRUMENTS, Instrument

SCENES = 6000
LAYER_KM = 0.25
HEIGHT_KM = np.arange(LAYER_KM / 2, 16, LAYER_KM)[:, None]
MODEL_ERROR_K = 0.3  # added to the simulations, so that the maps do not lean on fine differences
ALLOWED_CHANGE = 0.01  # of a regression's result, in its unit: kg m-2, m/s or K
ALLOWED_DEPTH = 0.001  # of ln(295 K - Tb), about 0.1 K


def least_squares(terms: Sequence[np.ndarray], target: np.ndarray, weight: np.ndarray | float = 1.0) -> np.ndarray:
    root = np.sqrt(weight) * np.ones(len(target))
    return np.linalg.lstsq(np.column_stack([np.ones(len(target)), *terms]) * root[:, None], target * root)[0]


class Simulation:
    """Random cloudy skies over the sea, seen by any imager."""

    def __init__(self, folder: Path) -> None:
        self.gas = pd.read_csv(folder / "gas_r98.csv").query("p_hpa >= 300")
        table = pd.read_csv(folder / "ocean_emissivity.csv").set_index(["f_ghz", "sst_k", "wind_ms", "angle_deg"])
        grid = table[["fastem_v", "fastem_h"]].to_xarray().to_dataarray().transpose(..., "variable")
        axes = [grid[name].values for name in grid.dims[:-1]]
        self.emissivity = RegularGridInterpolator(axes, grid.values, bounds_error=False, fill_value=None)
        rng = np.random.default_rng(0)
        self.sst, self.wind = rng.uniform(272, 303, SCENES), rng.uniform(0, 18, SCENES)
        self.tilt = rng.uniform(-ocean.MAX_TILT_DEG, ocean.MAX_TILT_DEG, SCENES)
        self.noise = rng.normal(0, MODEL_ERROR_K, (len(ocean.CHANNELS), SCENES))
        self.temperature = np.maximum(self.sst - 1 - rng.uniform(5, 6.8, SCENES) * HEIGHT_KM, 210)
        self.pressure = 1013 * np.exp(-np.cumsum(LAYER_KM / (0.02927 * self.temperature), axis=0) + 0.015)
        column = np.minimum(9 * np.exp(0.06 * (self.sst - 273)) * rng.uniform(0.4, 1.7, SCENES), 72)  # kg m-2
        scale_km = rng.uniform(1.6, 2.6, SCENES)
        self.vapour_hpa = column / scale_km * np.exp(-HEIGHT_KM / scale_km) * self.temperature / 216.7
        cloud = np.abs(HEIGHT_KM - rng.uniform(0.5, 3, SCENES)) < 0.5
        self.liquid = cloud / cloud.sum(axis=0) * 1.2 * rng.uniform(0, 1, SCENES) ** 4  # kg m-2 in each layer

    def optical_depth(self, ghz: float) -> np.ndarray:
        """Of each layer: gases by power laws through the nearest table, cloud by Rayleigh and a single Debye term."""
        rows = self.gas[(self.gas.f_ghz - ghz).abs() == (self.gas.f_ghz - ghz).abs().min()].query("e_hpa > 0")
        known = [np.log(rows.p_hpa), np.log(rows.t_k), rows.e_hpa / rows.p_hpa]
        ours = [np.log(self.pressure), np.log(self.temperature), self.vapour_hpa / self.pressure]
        wet = self.vapour_hpa * np.exp(ocean.combine(least_squares(known, np.log(rows.wet_np_km / rows.e_hpa)), ours))
        dry = np.exp(ocean.combine(least_squares(known, np.log(rows.dry_np_km)), ours))
        theta = 1 - 300 / self.temperature
        static = 77.66 - 103.3 * theta  # Liebe et al. 1991
        permittivity = static * (0.0671 + 0.9329 / (1 - 1j * ghz / (20.1 * np.exp(7.88 * theta))))
        return (wet + dry) * LAYER_KM + 0.06286 * ghz * ((permittivity - 1) / (permittivity + 2)).imag * self.liquid

    def observe(self, instrument: Instrument, tilted: bool) -> dict[str, np.ndarray]:
        angle = instrument.incidence_deg + tilted * self.tilt
        tb = {}
        for name, noise in zip(ocean.CHANNELS, self.noise, strict=True):
            ghz = instrument.channel(name).frequency_ghz
            depth = self.optical_depth(ghz) / np.cos(np.radians(angle))
            source, below, total = self.temperature * -np.expm1(-depth), np.cumsum(depth, axis=0), depth.sum(axis=0)
            down = (source * np.exp(depth - below)).sum(axis=0) + 2.73 * np.exp(-total)
            e = self.emissivity((ghz, self.sst, self.wind, angle))[:, "vh".index(name[-1])]
            up = (source * np.exp(below - total)).sum(axis=0)
            tb[name] = up + np.exp(-total) * (e * self.sst + (1 - e) * down) + noise
        return tb


def fit_transfers(folder: Path, before: dict[str, Any]) -> tuple[dict[str, Any], list[Gap]]:
    simulation = Simulation(folder)
    reference = ocean.depths(simulation.observe(INSTRUMENTS["gmi"], tilted=False))
    maps, gaps = {}, []
    for name, instrument in INSTRUMENTS.items():
        if instrument.is_imager and name != "gmi":
            x = ocean.depths(simulation.observe(instrument, tilted=True))
            terms = ocean.transfer_terms(x, simulation.sst, simulation.tilt)
            maps[name] = [least_squares(terms, target).round(5).tolist() for target in reference]
            new = [ocean.combine(fit, terms) for fit in maps[name]]
            old = [ocean.combine(fit, terms) for fit in before[name]] if name in before else np.nan
            gaps.append(largest_gap(f"{name} as GMI, ln K", new, old, ALLOWED_DEPTH))
    return maps, gaps


def fit_matchups(folder: Path, before: dict[str, Any]) -> tuple[dict[str, Any], list[Gap]]:
    rows = pd.concat([pd.read_csv(folder / name) for name in ("gmi_rate.csv", "gmi_detection.csv")])
    rows = rows[(rows.land_fraction == 0) & (rows.sea_ice_fraction == 0)]
    time = pd.to_datetime(rows.time)
    lat, vapour, wind = (rows[name].to_numpy() for name in ("lat", "water_vapour", "wind_speed"))
    usual = climate.normals(lat, rows.lon.to_numpy(), climate.year_phase(time.dt.tz_localize(None)))
    tb = {name: rows[f"tb_{name}"].to_numpy() for name in ocean.CHANNELS}
    terms = ocean.retrieval_terms(ocean.depths(tb), usual.sea_temperature)
    sees_vapour = ocean.weight(tb["19v"] - tb["19h"], ocean.VAPOUR_POLARISATION_19_K)
    sees_wind = ocean.weight(tb["37v"] - tb["37h"], ocean.WIND_POLARISATION_37_K)
    share = np.where(rows.radar_class == "dry", 1, 0.15)  # the tables over-sample rain
    air = ocean.air_terms(usual.air_temperature, usual.sea_temperature, vapour, usual.water_vapour)
    problems = {
        "vapour": (terms, vapour, share * sees_vapour),
        "wind": (terms, wind, share * sees_wind),
        "rain_vapour": ([usual.water_vapour], vapour, 1 - sees_vapour),
        "rain_wind": ([climate.mean_wind(lat, 0 * lat)], wind, 1 - sees_wind),
        "air": (air, rows.air_temperature.to_numpy() - usual.air_temperature, share),
    }
    fold = time.dt.day_of_year.to_numpy() % FOLDS
    regressions, gaps = {}, []
    for name, (predictors, target, weight) in problems.items():
        fits = [least_squares(predictors, target, weight * (fold != k)) for k in range(FOLDS)]
        errors = np.choose(fold, [ocean.combine(fit, predictors) for fit in fits]) - target
        print(f"{name}: rms {np.sqrt(np.average(errors**2, weights=weight)):.2f} on other days")
        regressions[name] = least_squares(predictors, target, weight).round(4).tolist()
        new, old = (ocean.combine(fit, predictors) for fit in (regressions[name], before[name]))
        gaps.append(largest_gap(name, new, old, ALLOWED_CHANGE))
    return regressions, gaps


def report_transfers(folder: Path) -> None:
    """How far each imager's vapour lies from GMI's for the same simulated scenes, with the shipped maps."""
    simulation = Simulation(folder)
    usual = np.full(SCENES, 30.0), np.full(SCENES, 7.0)

    def vapour(instrument: Instrument) -> np.ndarray:
        tb, angle = simulation.observe(instrument, tilted=False), np.full(SCENES, instrument.incidence_deg)
        return ocean.vapour_and_wind(instrument, tb, angle, simulation.sst, *usual)[0]

    reference = vapour(INSTRUMENTS["gmi"])
    for name in ocean.coefficients()["to_gmi"]:
        print(f"{name}: vapour rms {np.sqrt(np.mean((vapour(INSTRUMENTS[name]) - reference) ** 2)):.2f} from GMI's")


def refit(data: Path, shipped: Path) -> Refit:
    before = json.loads(shipped.read_bytes())
    regressions, gaps = fit_matchups(data / "matchups", before)
    maps, map_gaps = fit_transfers(data / "forward", before["to_gmi"])
    report_transfers(data / "forward")
    text = json.dumps({**regressions, "to_gmi": maps}).replace("], ", "],\n ")
    return Refit(gaps + map_gaps, f"{text}\n".encode())
