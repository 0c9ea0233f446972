"""Throughput of the forward model against PAMTRA's, on the same raining columns, in CPU time.

Run ``python -m tests.benchmarks.forward``. PAMTRA (``pip install pamtra``) is optional: without it there is no ratio.
"""

import os
import sys
import time
import warnings

import numpy as np

from rainlib.forward import Hydrometeors, Microphysics, Sea, brightness_temperature, bulk, wilheit_atmosphere

FREQUENCIES_GHZ = [10.65, 19.35, 21.3, 37.0, 85.5]
INCIDENCE_DEG = 52.8
MICROPHYSICS = Microphysics(rate="nominal")
COLUMNS, PAMTRA_COLUMNS = 4000, 8
TARGET_RATIO = 500
# PAMTRA's descriptors of the same particles: exponential sizes with a fixed intercept, and droplets of one size.
UNSET = -99.0
PARTICLES = [
    ("cloud", 1, UNSET, 1, "mono", UNSET, 2e-5, UNSET),
    ("rain", 1, UNSET, 100, "exp", 8e6, 1e-6, 8e-3),
    ("snow", -1, 200.0, 100, "exp", 4e6, 1e-6, 12e-3),
]


def columns(count):
    """Seeded columns of 24 layers with cloud, rain and snow. A shorter batch is the start of a longer one."""
    level, rain, snow = np.random.default_rng(0).uniform([1, 0.5, 0.05], [5, 20, 0.5], (count, 3)).T
    air = wilheit_atmosphere(level)
    water = Hydrometeors(
        0.5 * air.share_between(level - 0.5, level),
        rain[:, None] * air.share_between(0, level),
        snow[:, None] * air.share_between(level, level + 3),
    )
    return air, water, Sea(air.temperature_k[:, 0])


def run_rainlib(count, angles=INCIDENCE_DEG):
    """CPU seconds per column and frequency, and V and H on (column, frequency, polarisation)."""
    scene = columns(count)
    start = time.process_time()
    v, h = brightness_temperature(*scene, FREQUENCIES_GHZ, angles, MICROPHYSICS)
    return (time.process_time() - start) / (count * len(FREQUENCIES_GHZ)), np.stack([v[..., 0], h[..., 0]], axis=-1)


def run_pamtra(package, count):
    """The same from PAMTRA, with its radar switched off."""
    air, water, sea = columns(count)
    model = package.pyPamtra()
    model.nmlSet.update(active=False)
    for name, phase, density, bins, shape, intercept, smallest, largest in PARTICLES:
        particle = (name, UNSET, phase, density, UNSET, UNSET, UNSET, UNSET)
        sizes = (3, bins, shape, UNSET, UNSET, intercept, UNSET, smallest, largest)
        model.df.addHydrometeor((*particle, *sizes, "mie-sphere", "khvorostyanov01_drops", UNSET))
    temperature, pressure = air.layer_temperature_k, 100 * air.layer_pressure_hpa
    grams = np.stack([water.cloud_gm3, bulk.water_content(water.rain_mm_h, MICROPHYSICS), water.snow_gm3], axis=-1)
    profile = {
        "hgt_lev": 1000 * air.height_km,
        "temp_lev": air.temperature_k,
        "press_lev": 100 * air.pressure_hpa,
        "relhum": 1e4 * air.vapour_hpa / package.meteoSI.e_sat_gg_water(temperature),
        "hydro_q": 1e-3 * grams * (287.05 * temperature / pressure)[..., None],
        "groundtemp": sea.temperature_k,
        "sfc_salinity": np.full(count, 35.0),
        "sfc_type": np.zeros(count, int),
        "sfc_model": np.ones(count, int),
        "sfc_refl": np.full(count, "F"),
    }
    with warnings.catch_warnings(action="ignore"):  # it reports each default that it takes
        model.createProfile(**{name: values[:, None] for name, values in profile.items()})
    start = time.process_time()
    model.runPamtra(FREQUENCIES_GHZ)
    seconds = (time.process_time() - start) / (count * len(FREQUENCIES_GHZ))
    angles, upward = 180 - model.r["angles_deg"][:16], model.r["tb"][:, 0, 0, :16]
    return seconds, np.apply_along_axis(lambda values: np.interp(INCIDENCE_DEG, angles, values), 1, upward)


def main():
    first, _ = run_rainlib(1)
    seconds, ours = run_rainlib(COLUMNS)
    many, _ = run_rainlib(COLUMNS, np.linspace(0, 58, 11))
    print(f"first call, which loads the kernels and tabulates the optics: {first * len(FREQUENCIES_GHZ):.2f} s")
    print(f"rainlib: {1e6 * seconds:.1f} microseconds per column and frequency; {1e6 * many:.1f} with 11 angles")
    os.environ["PAMTRA_DATADIR"] = ""  # or it downloads scattering databases
    try:
        import pyPamtra
    except ImportError as error:
        print(f"PAMTRA cannot be imported ({error}), so there is no ratio")
        return 0
    peer_seconds, theirs = run_pamtra(pyPamtra, PAMTRA_COLUMNS)
    difference = np.sqrt(np.mean((ours[:PAMTRA_COLUMNS] - theirs) ** 2))
    print(f"PAMTRA: {1e3 * peer_seconds:.1f} milliseconds on the first {PAMTRA_COLUMNS}; {difference:.2f} K rms apart")
    print(f"ratio: {peer_seconds / seconds:.0f} (target {TARGET_RATIO})")
    return int(peer_seconds / seconds < TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())
