"""Rain or no rain over the ocean: the three tests of Kida et al. (2009), and GPROF's screen."""

import math

import numpy as np
from scipy.spatial import KDTree

from rainlib.environment import SurfaceType
from rainlib.retrieval.common.screens import possible_rain
from rainlib.retrieval.gsmap.background import rain_free
from rainlib.retrieval.gsmap.scattering import first_guess, scattering_estimate
from rainlib.retrieval.gsmap.tables import emission_channels
from rainlib.retrieval.scene import Scene
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors

DEEP_MM_H = 1.0  # of rain85


def testable(scene: Scene) -> np.ndarray:
    """The ocean pixels that have the channels of the chosen test. 10 and 85 GHz may be missing."""
    needed = ["19v", "19h", "37v", "37h", *["22v"] * (scene.settings.gsmap.rain_test == "gprof")]
    return scene.over(SurfaceType.OCEAN) & np.logical_and.reduce([np.isfinite(scene.tb(name)) for name in needed])


def ocean_rain(scene: Scene) -> np.ndarray:
    """Where the test that the settings name finds rain, on (scan, pixel)."""
    if scene.settings.gsmap.rain_test == "gprof":
        v22, v37, h37, h85 = map(scene.tb, ("22v", "37v", "37h", "89h"))
        wet = possible_rain(v22, v37, h37, h85, scene.environment.freezing_level)
    else:
        wet = _kida(scene, original=scene.settings.gsmap.rain_test == "gsmap1")
    return wet & scene.shared(testable)


def _kida(scene: Scene, original: bool) -> np.ndarray:
    """gsmap2 and gsmap3 differ only in Tb_o. Ours: without 85 GHz, PCT37 tells deep rain."""
    free, guess = scene.shared(rain_free), scene.shared(first_guess)
    warm = {name: scene.tb(name) > free[name] for name in ("10v", "19v", "37v") if name in free}
    emits = warm["19v"] | warm.get("10v", False)
    deep = np.where(np.isnan(guess), scene.shared(scattering_estimate), guess) > DEEP_MM_H
    if not original:
        return (deep & emits) | (~deep & warm["37v"])
    deep = _within_footprint(scene, deep & scene.shared(testable))
    shallow = scene.tb("37v") - scene.tb("37h") < free["37v"] - free["37h"]
    return (deep & emits) | (~deep & shallow & (emits | warm["37v"]))


def _within_footprint(scene: Scene, marked: np.ndarray) -> np.ndarray:
    """Pixels with a marked one in their lowest frequency's footprint, taken as the circle of the same area."""
    footprint = scene.instrument.channel(emission_channels(scene.instrument)[0]).footprint_km
    radius = math.sqrt(math.prod(footprint)) / 2 / EARTH_RADIUS_KM
    near = marked.copy()
    for scans in scene.segments:
        usable = scene.shared(testable)[scans]
        points = unit_vectors(scene.swath["lat"].values[scans][usable], scene.swath["lon"].values[scans][usable])
        distance, _ = KDTree(points[marked[scans][usable]]).query(points, distance_upper_bound=radius)
        near[scans][usable] = np.isfinite(distance)
    return near
