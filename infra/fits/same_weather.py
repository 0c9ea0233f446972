"""Every instrument looks at the same points of the same simulated weather, each channel through its own footprint.

So totals differ by what the instruments see, and not by where their orbits pass. The temperatures are kept in the cache
folder.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from rainlib.environment import SurfaceType
from rainlib.environment.prior import prior_at
from rainlib.forward.cache import cached
from rainlib.readers.pps.layout import LAYOUTS
from rainlib.retrieval.best.carry import GMI, View
from rainlib.retrieval.best.footprints import entry_name, gain
from rainlib.retrieval.best.model import shipped_model
from rainlib.retrieval.best.pixels import Pixels, estimate_pixels
from rainlib.retrieval.scene import Scene
from rainlib.sensors import INSTRUMENTS, Instrument
from rainlib.sensors.geometry import EARTH_RADIUS_KM
from rainlib.settings import Settings
from rainlib.simulate import weather
from rainlib.simulate.observe import observe
from rainlib.simulate.scan import Pointing
from rainlib.simulate.state import HasState
from rainlib.swath import make_swath

TIME = np.datetime64("2014-04-25T00:00", "ns")
# South, north, west and east: three seas from the tropics to the storm track, and three lands.
BOXES = (
    (-6, 10, 155, 175),
    (-36, -22, -160, -140),
    (-50, -38, 20, 45),
    (-12, 2, -72, -52),
    (-6, 6, 14, 28),
    (33, 44, -99, -82),
)
SPACING_DEG = 0.22
ANGLES_DEG = (10.0, 32.0, 48.0, 60.0)  # of incidence, from the middle of a sounder's scan to its edge
BLOCK_DEG = 2.0
SURFACES = {"ocean": SurfaceType.OCEAN, "land": SurfaceType.LAND}
STORM_BOXES, STORM_SPACING_DEG = ((0, 4, -152, -148), (-8, -4, -68, -64)), 4.0  # one storm at sea, one on land


@dataclass(frozen=True)
class Case:
    """A weather, and the boxes that are looked at."""

    seed: int
    boxes: tuple[tuple[int, int, int, int], ...] = BOXES
    spacing_deg: float = SPACING_DEG
    storm: tuple[float, float] | None = None  # in place of random weather: the peak in mm/h, and the km at half of it

    @classmethod
    def of_storm(cls, peak_mm_h: float, width_km: float) -> "Case":
        return cls(0, STORM_BOXES, 0.06, (peak_mm_h, width_km))

    def points(self) -> np.ndarray:
        """Latitudes and longitudes, on (2, point, 1)."""
        step = self.spacing_deg
        grids = [np.mgrid[south:north:step, west:east:step].reshape(2, -1) for south, north, west, east in self.boxes]
        return np.hstack(grids).astype(np.float32)[..., None]

    def weather(self) -> HasState:
        if self.storm is None:
            return weather.Weather(self.seed)
        peak, width = self.storm

        def rain(lat: np.ndarray, lon: np.ndarray, time: np.ndarray) -> np.ndarray:
            north, east = (each % STORM_SPACING_DEG - STORM_SPACING_DEG / 2 for each in (lat, lon))
            rate = peak * 0.5 ** ((2 * EARTH_RADIUS_KM * np.radians(np.hypot(north, east)) / width) ** 2)
            return rate * (rate > 0.1)

        return weather.Scene(rain=rain, land_fraction=lambda lat, lon, time: lon > -100)


def looks(instrument: Instrument, case: Case) -> dict[str, np.ndarray]:
    """Noisy kelvins on (angle, point, 1, channel), and the true rain in mm/h on (point, 1)."""

    def build() -> dict[str, np.ndarray]:
        (lat, lon), random = case.points(), np.random.default_rng(case.seed)
        azimuth, time = random.uniform(0, 360, lat.shape).astype(np.float32), np.full(len(lat), TIME)
        centres = [
            Pointing(instrument.channel_names, lat, lon, np.full_like(lat, angle), azimuth, time)
            for angle in _angles(instrument)
        ]
        tb, truth = observe(case.weather(), instrument, centres)
        for centre, seen in zip(centres, tb, strict=True):
            if around := _averaged(instrument, centre):
                rows = View(instrument, around[0].channels).rows
                seen[..., rows] = np.mean(observe(case.weather(), instrument, around)[0], axis=0)
        noise = random.normal(size=np.shape(tb)) * [channel.noise_k for channel in instrument.channels]
        return {"tb": (tb + noise).astype(np.float32), "truth": truth}

    simulator = [path.read_bytes() for path in sorted(Path(weather.__file__).parent.glob("*.py"))]
    return cached("same-weather", (instrument, case, simulator), build)


def retrievals(cases: tuple[Case, ...]) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each entry of the gains, GMI's first: the rate before the gain, with GMI's and the truth beside it."""
    reference = [_retrieve(View.whole(GMI), case) for case in cases]
    for instrument in sorted(INSTRUMENTS.values(), key=lambda each: (each != GMI, not each.is_imager)):
        for view in _views(instrument):
            parts = [
                _retrieve(view, case).join(gmi.rate.rename("gmi")) for case, gmi in zip(cases, reference, strict=True)
            ]
            yield entry_name(instrument, view.sees_emission), pd.concat(parts, ignore_index=True)


def gained(rows: pd.DataFrame, c: np.ndarray) -> pd.Series:
    """The rates of a table from ``retrievals``, after the gain with these coefficients."""
    return rows.rate * gain(c, *(rows[name].to_numpy() for name in ("rate", "air", "angle", "land")))


def _averaged(instrument: Instrument, centre: Pointing) -> list[Pointing]:
    """Four looks that spread as the samples do which reading averages: an imager's finer ones, and AMSU-A's."""
    if instrument.is_imager:
        names = [name for group in LAYOUTS[instrument.name] if group.pixel_factor > 1 for name in group.channels]
        km = instrument.sampling_channel.footprint_km[0] / 8**0.5  # the rms radius of the disc
    else:
        names = [channel.name for channel in instrument.channels if channel.companion]
        km = float(np.prod(instrument.footprint_km("23", centre.incidence_deg[0, 0])) / 3) ** 0.5  # of a linear blend
    channels = tuple(name for name in instrument.channel_names if name in names)
    north = np.float32(np.degrees(km / EARTH_RADIUS_KM))
    east = north / np.cos(np.radians(centre.lat))
    steps = ((0, 1), (0, -1), (1, 0), (-1, 0)) if channels else ()
    return [replace(centre, channels=channels, lat=centre.lat + i * north, lon=centre.lon + j * east) for i, j in steps]


def _angles(instrument: Instrument) -> tuple[float, ...]:
    return (instrument.incidence_deg,) if instrument.is_imager else ANGLES_DEG


def _views(instrument: Instrument) -> list[View]:
    whole = View.whole(instrument)
    high = tuple(name for name in whole.channels if View(instrument, (name,)).sees_ice)
    return [whole] if instrument.is_imager else [whole, View(instrument, high)]


@cache
def _places(case: Case) -> tuple[Scene, np.ndarray]:
    """GMI's scene, and the points at which it finds open ocean or land."""
    lat, lon = case.points()
    swath = make_swath(
        GMI, tb=looks(GMI, case)["tb"][0], lat=lat, lon=lon, scan_time=np.full(len(lat), TIME), table=True
    )
    scene = Scene(swath, Settings())
    return scene, np.flatnonzero(scene.over(*SURFACES.values()))


def _retrieve(view: View, case: Case) -> pd.DataFrame:
    scene, index = _places(case)
    prior = prior_at(scene.swath, scene.environment.land_fraction, index)
    columns = {
        "air": prior.air_temperature,
        "land": prior.land_fraction,
        "truth": looks(GMI, case)["truth"].take(index),
    }
    north, east = case.points()[:, index, 0] // BLOCK_DEG
    columns["block"] = (case.seed * 1000 + north.astype(int)) * 1000 + east.astype(int)
    parts = []
    for angle, tb in zip(_angles(view.instrument), looks(view.instrument, case)["tb"], strict=True):
        pixels = Pixels.observed(view, tb[index, 0].T[view.rows], prior, np.full(index.size, angle, np.float32))
        parts.append(pd.DataFrame(columns).assign(angle=angle, rate=estimate_pixels(shipped_model(), pixels)[0][0]))
    return pd.concat(parts)
