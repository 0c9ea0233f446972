"""What the best estimate reads: departures from the modelled clear sky, which mean nearly the same on every imager."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rainlib.environment import SurfaceType
from rainlib.retrieval.common.clear_sky import moist_column, rain_free_tb
from rainlib.retrieval.common.screens import frost_scattering, pct37, sand_scattering
from rainlib.retrieval.scene import Scene
from rainlib.swath import pct89

# All ours. A departure in kelvin enters as asinh(departure / scale): linear near zero, logarithmic in heavy rain.
DEPARTURE_K, CONTRAST_K, POLARISATION_K = 10.0, 5.0, 3.0
LEAST_POLARISATION_K = 2.0  # of the clear sky; moist air hides the sea at 89 GHz
OPAQUE = 0.05  # the normalised polarisation under which a channel is saturated
CONTRASTS = (("22v", "89v"), ("19v", "37v"), ("22v", "19v"), ("10v", "19v"))
BANDS = ("10", "19", "22", "37", "89")


@dataclass(frozen=True)
class ObservedPixels:
    """Pixels in a row: their kelvins by channel, those of the clear sky, and their environment."""

    tb: Mapping[str, np.ndarray]
    clear: Mapping[str, np.ndarray]
    freezing_level: np.ndarray
    water_vapour: np.ndarray
    wind_speed: np.ndarray
    air_temperature: np.ndarray

    def departure(self, channel: str) -> np.ndarray:
        return self.tb[channel] - self.clear[channel]

    def polarisation(self, band: str) -> np.ndarray:
        return self.tb[f"{band}v"] - self.tb[f"{band}h"]

    def depth(self, band: str) -> np.ndarray:
        """Minus the logarithm of the normalised polarisation, which grows as the optical depth of cloud and rain."""
        clear = np.maximum(self.clear[f"{band}v"] - self.clear[f"{band}h"], LEAST_POLARISATION_K)
        return -np.log(np.maximum(self.polarisation(band) / clear, 0) + OPAQUE)


@dataclass(frozen=True)
class Form:
    """A surface and the bands that are read over it."""

    name: str
    surface: str  # "ocean" or "land"
    bands: tuple[str, ...]

    @property
    def surface_type(self) -> SurfaceType:
        return SurfaceType[self.surface.upper()]

    @property
    def channels(self) -> list[str]:
        return [band + side for band in self.bands for side in ("v" if band == "22" else "vh")]

    def usable(self, scene: Scene, index: np.ndarray) -> np.ndarray:
        """Whether each pixel at these flat indices has the form's channels."""
        names = scene.instrument.channel_names
        if not set(self.channels) <= set(names):
            return np.zeros(index.size, bool)
        return np.isfinite(scene.tb_at(index)[[names.index(name) for name in self.channels]]).all(axis=0)

    def features(self, pixels: ObservedPixels) -> np.ndarray:
        """On (feature, pixel)."""
        air = [pixels.freezing_level, pixels.water_vapour / moist_column(pixels.freezing_level)]
        return np.array(air + (_over_ocean if self.surface == "ocean" else _over_land)(pixels, self.bands), np.float32)


# A pixel gets the first form of its surface whose channels it has.
FORMS = {
    form.name: form
    for form in (
        Form("ocean", "ocean", BANDS),
        Form("ocean_without_10", "ocean", BANDS[1:]),
        Form("ocean_without_89", "ocean", BANDS[:-1]),
        Form("ocean_without_10_89", "ocean", BANDS[1:-1]),
        Form("land", "land", BANDS),
        Form("land_without_10", "land", BANDS[1:]),
    )
}


def observed_pixels(scene: Scene, index: np.ndarray) -> ObservedPixels:
    """The unscreened pixels at flat indices."""
    names, around = scene.instrument.channel_names, scene.environment
    tb = dict(zip(names, scene.tb_at(index), strict=True))
    clear = dict(zip(names, rain_free_tb(scene, index, np.zeros(index.size, np.float32)), strict=True))
    fields = around.freezing_level, around.water_vapour, around.wind_speed, around.air_temperature
    return ObservedPixels(tb, clear, *(field.take(index) for field in fields))


def _over_ocean(pixels: ObservedPixels, bands: tuple[str, ...]) -> list[np.ndarray]:
    """Wind, each band's optical depth, the warming under 30 GHz, and the scattering above it."""
    kelvins = [pixels.departure(f"{band}v") for band in bands if band in ("10", "19", "22")]
    kelvins += [
        -pct(pixels.departure(f"{band}v"), pixels.departure(f"{band}h"))
        for band, pct in (("37", pct37), ("89", pct89))
        if band in bands
    ]
    depths = [pixels.depth(band) for band in bands if band != "22"]
    return [pixels.wind_speed, *depths, *(np.arcsinh(values / DEPARTURE_K) for values in kelvins)]


def _over_land(pixels: ObservedPixels, bands: tuple[str, ...]) -> list[np.ndarray]:
    """The ground's temperature and polarisation, contrasts between bands, and the fall of the 89 GHz PCT."""
    tb, clear = pixels.tb, pixels.clear
    ground = np.minimum(pct89(clear["89v"], clear["89h"]), tb["22v"] - sand_scattering(tb["19v"], tb["19h"]))
    fall = ground - frost_scattering(pixels.air_temperature) - pct89(tb["89v"], tb["89h"])
    contrasts = [
        pixels.departure(first) - pixels.departure(second) for first, second in CONTRASTS if first[:2] in bands
    ]
    return [
        np.arcsinh(pixels.departure("19v") / DEPARTURE_K),
        *(np.arcsinh(pixels.polarisation(band) / POLARISATION_K) for band in bands if band != "22"),
        *(np.arcsinh(values / CONTRAST_K) for values in (*contrasts, fall)),
    ]
