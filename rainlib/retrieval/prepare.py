"""From a window's swath as it was read to the scene that the algorithms get."""

import numpy as np
import xarray as xr

from rainlib.retrieval.corrections import corrected
from rainlib.retrieval.scene import Scene
from rainlib.settings import Settings


class PreparedScene(Scene):
    """A scene whose channels have been corrected, and whose broken ones have been left out."""

    def __init__(self, swath: xr.Dataset, settings: Settings) -> None:
        super().__init__(corrected(swath, settings), settings)
        self.observed: np.ndarray = swath["tb"].values  # as it was read
        self.is_corrected = self.swath is not swath
        self.left_out: tuple[str, ...] = ()  # the names of the channels
