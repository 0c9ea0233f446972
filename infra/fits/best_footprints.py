"""Fit each imager's footprint gain, so that its rain_rate totals follow GMI's on the same simulated ocean."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from infra.fits.verdict import Gap, Refit
from rainlib.environment import SurfaceType
from rainlib.retrieval.best.first_format.network import mixture, shipped_networks
from rainlib.retrieval.best.first_format.transfer import footprint_gain
from rainlib.retrieval.best.run import heavy_rate, predict, with_heavy_rain
from rainlib.retrieval.registry import algorithms_for
from rainlib.retrieval.scene import Scene
from rainlib.settings import Settings
from rainlib.simulate.archive import simulate_swath
from rainlib.simulate.weather import Weather

YEARS = {
    "gpm_gmi": 2014,
    "aqua_amsre": 2005,
    "gcomw1_amsr2": 2014,
    "trmm_tmi": 2005,
    "f13_ssmi": 2005,
    "f17_ssmis": 2014,
}
# A seed of the weather, and a box: south, north, west, east.
SCENES = ((2, (0, 14, 160, 179)), (3, (3, 15, -140, -115)), (4, (-37, -25, -160, -130)), (5, (-52, -40, 60, 95)))
CELL_DEG, BLOCK_DEG = 0.5, 4.0
LIGHT_MM_H = 0.05  # keeps dry blocks from weighing most
PRIOR = 0.3  # misfit that a coefficient of 1 costs
ALLOWED_SHARE = 0.01  # of the rain that two gains may place differently


@dataclass(frozen=True)
class Still:
    """Weather that does not move, so that every overpass sees the same rain."""

    weather: Weather
    time = np.datetime64("2005-07-25T00:00", "ms")

    def state(self, lat: np.ndarray, lon: np.ndarray, time: np.ndarray) -> object:
        return self.weather.state(lat, lon, self.time)


def observe(platform: str, seed: int, box: tuple[int, ...]) -> pd.DataFrame:
    """A day's ocean pixels, with what the gain is applied to."""
    year = YEARS[platform]
    swath, truth = simulate_swath(platform, f"{year}-07-25", f"{year}-07-26", Still(Weather(seed)), box)
    scene = Scene(swath, Settings())
    network = next(
        each for each in shipped_networks() if set(each.form.channels) <= set(scene.instrument.channel_names)
    )
    index = np.flatnonzero(scene.over(SurfaceType.OCEAN))
    index = index[network.form.usable(scene, index)]
    estimates = {each.name: scene.shared(each.run) for each in algorithms_for(scene.instrument, scene.settings)}
    probability, raining = predict(scene, index, network)
    columns = {name: swath[name].values.take(index) // CELL_DEG for name in ("lat", "lon")}
    columns |= {"level": scene.environment.freezing_level.take(index), "truth": truth.values.take(index)}
    return pd.DataFrame(columns).assign(
        seed=seed, probability=probability, raining=raining, physical=heavy_rate(estimates, index)
    )


def cell_means(pixels: pd.DataFrame, c: np.ndarray) -> pd.DataFrame:
    raining = pixels.raining * footprint_gain(pixels.raining, pixels.level, c)
    rate = mixture(*with_heavy_rain(pixels.probability, raining, pixels.physical), np.zeros(2))[0]
    return pixels.assign(rate=rate).groupby(["seed", "lat", "lon"])[["rate", "truth"]].mean()


def fit(pixels: pd.DataFrame, gmi: pd.DataFrame) -> np.ndarray:
    """Least squares on the totals of blocks, each taken relative to the truth that its imager sampled."""

    def misfit(c: np.ndarray) -> np.ndarray:
        cells = cell_means(pixels, c).join(gmi.add_suffix("_gmi"), how="inner").reset_index()
        blocks = cells.groupby([cells.seed, *(cells[name] * CELL_DEG // BLOCK_DEG for name in ("lat", "lon"))])
        sums, floor = blocks[["rate", "truth", "rate_gmi", "truth_gmi"]].sum(), LIGHT_MM_H * blocks.size()
        wanted = sums.rate_gmi * (sums.truth + floor) / (sums.truth_gmi + floor)
        return np.append((sums.rate - wanted) / np.sqrt((sums.truth + floor) * (BLOCK_DEG / CELL_DEG) ** 2), PRIOR * c)

    return least_squares(misfit, np.full(3, 0.01), diff_step=1e-3, ftol=1e-4).x


def observe_all(platform: str) -> pd.DataFrame:
    scenes = [scene for scene in SCENES if platform != "trmm_tmi" or scene[1][1] > -38]
    return pd.concat([observe(platform, *scene) for scene in scenes], ignore_index=True)


def refit(data: Path, shipped: Path) -> Refit:
    reference, *others = YEARS
    gmi, before = cell_means(observe_all(reference), np.zeros(3)), json.loads(shipped.read_bytes())
    gains, gaps = {"gmi": [0.0, 0.0, 0.0]}, []
    for platform in others:
        name, pixels = platform.partition("_")[2], observe_all(platform)
        gains[name] = fit(pixels, gmi).round(3).tolist()
        if name not in before:
            gaps.append(Gap(f"{name}, which has no shipped gain", np.inf, ALLOWED_SHARE))
            continue
        new, old = (cell_means(pixels, np.array(each[name])).rate for each in (gains, before))
        gaps.append(Gap(f"{name}, relative change of the rain", (new - old).abs().sum() / old.sum(), ALLOWED_SHARE))
    print(json.dumps(gains))
    return Refit(gaps, f"{json.dumps(gains)}\n".encode())
