"""Signed rain signals, positive in rain, and the built-in thresholds that they are measured from.

Liu's monthly tables of D0, PCT0 and dT0 are not published. The thresholds here are ours: smooth functions of the
environment on the SSM/I scale, with coefficients fitted to radar matchups by ``infra/fits/liu_thresholds.py``. A user's
own monthly table, the setting ``liu.thresholds``, shifts them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rainlib.retrieval.common.screens import frost_scattering, pct37
from rainlib.retrieval.liu.conversion import conversion_for, convert
from rainlib.retrieval.liu.relations import combined_signal
from rainlib.retrieval.scene import Scene
from rainlib.swath import pct89

REFERENCE_TEMPERATURE = 290.0  # K; thresholds are expanded about this state
REFERENCE_VAPOUR = 30.0  # kg m-2
REFERENCE_WIND = 7.0  # m/s
# Beyond these ranges the thresholds stay as they are at the ends.
TEMPERATURE_RANGE = (265.0, 310.0)
VAPOUR_RANGE = (3.0, 70.0)
WIND_RANGE = (0.0, 20.0)


@dataclass(frozen=True)
class Pixels:
    """Chosen pixels of a scene, in a row. Each quantity is gathered when first asked for."""

    scene: Scene
    index: np.ndarray  # into the flattened (scan, pixel) plane

    def take(self, plane: np.ndarray) -> np.ndarray:
        return plane.reshape(-1)[self.index]

    def tb(self, channel: str) -> np.ndarray:
        return self.take(self.scene.tb(channel))

    def shift(self, threshold: str) -> np.ndarray | float:
        """Kelvins that the user's monthly table adds to a built-in threshold."""
        table = self.scene.settings.liu.thresholds
        return 0.0 if table is None else table.value.shift(threshold, *self.place)

    @cached_property
    def place(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Month, latitude and longitude."""
        swath = self.scene.swath
        month = swath["scan_time"].values.astype("datetime64[M]")[self.index // self.scene.shape[1]]
        return month, self.take(swath["lat"].values), self.take(swath["lon"].values)

    @cached_property
    def depolarisation(self) -> np.ndarray:
        return convert(self.tb("19v") - self.tb("19h"), conversion_for(self.scene.instrument).depolarisation)

    @cached_property
    def pct(self) -> np.ndarray:
        return convert(pct89(self.tb("89v"), self.tb("89h")), conversion_for(self.scene.instrument).pct)

    @cached_property
    def difference(self) -> np.ndarray:
        return convert(self.tb("19v") - self.tb("89v"), conversion_for(self.scene.instrument).difference)

    @cached_property
    def air_anomaly(self) -> np.ndarray:
        """Kelvins by which the air is warmer than ``REFERENCE_TEMPERATURE``."""
        return np.clip(self.take(self.scene.environment.air_temperature), *TEMPERATURE_RANGE) - REFERENCE_TEMPERATURE

    @cached_property
    def frost(self) -> np.ndarray:
        """Kelvins of scattering to put down to the ground."""
        return frost_scattering(self.take(self.scene.environment.air_temperature))

    @cached_property
    def moisture(self) -> np.ndarray:
        return np.clip(self.take(self.scene.environment.water_vapour), *VAPOUR_RANGE) - REFERENCE_VAPOUR

    @cached_property
    def wind(self) -> np.ndarray:
        return np.clip(self.take(self.scene.environment.wind_speed), *WIND_RANGE) - REFERENCE_WIND


def onset_depolarisation(pixels: Pixels, c: Sequence[float]) -> np.ndarray:
    """D0 in kelvin. Vapour dims the sea's polarisation exponentially, and wind roughens it away."""
    gain = conversion_for(pixels.scene.instrument).depolarisation_gain
    return gain * (
        c[0] * np.exp(c[1] * pixels.moisture + c[2] * pixels.air_anomaly + c[3] * pixels.wind) + pixels.shift("d0")
    )


def onset_pct(pixels: Pixels, c: Sequence[float]) -> np.ndarray:
    """PCT0 over the ocean in kelvin, linear in the air temperature."""
    return conversion_for(pixels.scene.instrument).pct_gain * (c[4] + c[5] * pixels.air_anomaly + pixels.shift("pct0"))


def onset_difference(pixels: Pixels, c: Sequence[float]) -> np.ndarray:
    """dT0 in kelvin.

    Bare, dry soil scatters as ice does, but is polarised where rain is not. So dT0 rises with the depolarisation.
    """
    return (
        c[0]
        + c[1] * pixels.air_anomaly
        + c[2] * np.maximum(pixels.depolarisation, 0)
        + pixels.frost
        + pixels.shift("dt0")
    )


def ocean_signal(pixels: Pixels, c: Sequence[float]) -> np.ndarray:
    """phi of eq. 1."""
    return combined_signal(pixels.depolarisation, pixels.pct, onset_depolarisation(pixels, c), onset_pct(pixels, c))


def emission_signal(pixels: Pixels, c: Sequence[float]) -> np.ndarray:
    """Ours: the first term of eq. 1, with a D0 of its own and a gain that stands in for the second."""
    return c[4] * (1 - pixels.depolarisation / onset_depolarisation(pixels, c))


def land_signal(pixels: Pixels, c: Sequence[float]) -> np.ndarray:
    """dT - dT0 of eq. 5 in kelvin, in vertical polarisation."""
    return pixels.difference - onset_difference(pixels, c)


def coast_signal(pixels: Pixels, c: Sequence[float]) -> np.ndarray:
    """Ours: the fall of the 85 GHz PCT below its value at rain onset, in kelvin, to be used in eq. 5.

    The PCT hardly depends on the share of water in view, so a shore makes no signal. The onset follows the
    environment, but stays below the 37 GHz PCT of the same footprint, so that cold ground makes none either.
    """
    ceiling = pct37(pixels.tb("37v"), pixels.tb("37h")) - c[3]
    expected = conversion_for(pixels.scene.instrument).pct_gain * (
        c[0] + c[1] * pixels.air_anomaly + c[2] * pixels.moisture
    )
    return np.minimum(expected, ceiling) - pixels.frost - pixels.pct
