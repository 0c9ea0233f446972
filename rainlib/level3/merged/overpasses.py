"""One platform's swath as overpasses of cells: their mean values, and how much each counts against the others."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

from rainlib.environment import SurfaceType
from rainlib.level3.grid import Grid
from rainlib.level3.merged.footprints import GROUND_SPEED_KM_S, footprints
from rainlib.level3.merged.paint import Pixels, paint
from rainlib.retrieval.quality import Quality
from rainlib.sensors import Instrument, Platform, as_flown
from rainlib.sensors.geometry import EARTH_RADIUS_KM, unit_vectors, wrap_longitude
from rainlib.settings import MapSettings
from rainlib.swath import PIXEL_DIMS
from rainlib.windows import WINDOW_SECONDS

BLOCK_PIXELS = 1 << 15  # prepared at once, to stay in the processor's cache; results do not depend on it

FINE_FOOTPRINT_KM = 20.0  # at 37 GHz: TMI, GMI, AMSR-E and AMSR2 are below it, SSM/I and SSMIS above
# Weights over ocean, over land and over all else (coast, inland water, ice, snow, desert, unknown). Imagers see the
# emission of rain over ocean. Over land every instrument has only the scattering by ice, so they differ less.
FINE_IMAGER = (1.0, 0.6, 0.3)
COARSE_IMAGER = (0.7, 0.5, 0.25)
SOUNDER = (0.4, 0.5, 0.25)
LOWEST_SCAN_WEIGHT = 0.3  # also that of an unknown angle
BLIND_WEIGHT = 0.02  # of an overpass that cannot see snow, against one that can. Ours; a ranking, not a fit
BLIND_FADE_KM = 100.0  # from the edge of snow or ice to where that weight is reached
TRACE_MM_H = 1e-6  # added to the amount that weights the frozen fraction, so that dry cells get its plain mean

RAIN = ("rain_rate", "rain_rate_uncertainty", "rain_probability")
PRECIPITATION = ("precipitation_rate", "precipitation_uncertainty", "precipitation_probability")
LEVEL2_INPUTS: tuple[str, ...] = (
    *RAIN,
    *PRECIPITATION,
    "frozen_fraction",
    "quality",
    "surface_type",
    "incidence_angle",
)

Planes = dict[str, np.ndarray]  # on (scan, pixel)


class Overpasses(NamedTuple):
    """Precipitation in cells, as flat arrays. A cell appears once for each overpass."""

    cells: np.ndarray  # flat indices into the map's grid
    rate: np.ndarray  # mm/h
    uncertainty: np.ndarray
    frozen_fraction: np.ndarray
    minute: np.ndarray  # after the window's start
    weight: np.ndarray  # against the other overpasses of the cell; above 0 and at most 1


def precipitation_overpasses(
    window: np.datetime64, platform: Platform, swath: xr.Dataset, settings: MapSettings
) -> Iterator[Overpasses]:
    """A window of Level 2 in batches, painted and weighted as for the merged map. Rain stands in for older Level 2."""
    planes, seconds = planes_of(window, swath)
    layer = ("precipitation_rate", "precipitation_uncertainty", "frozen_amount", "minute", "precipitation_weight")
    instrument = as_flown(platform.instrument, window)
    planes = with_precipitation(instrument, planes, seconds)
    for cells, means in overpass_means(instrument, planes, seconds, [layer], settings):
        rate, uncertainty, frozen, minute, weight = means
        yield Overpasses(cells, rate, uncertainty, frozen_share(frozen, rate), minute, weight)


def planes_of(window: np.datetime64, swath: xr.Dataset) -> tuple[Planes, np.ndarray]:
    """The swath's ``LEVEL2_INPUTS`` and positions, and each scan's seconds into the window; NaN outside it."""
    seconds = (swath["scan_time"].values - window) / np.timedelta64(1, "s")
    seconds[(seconds < 0) | (seconds >= WINDOW_SECONDS)] = np.nan
    names = [name for name in ("lat", "lon", *LEVEL2_INPUTS) if name in swath.variables]
    return {name: swath[name].transpose(*PIXEL_DIMS).values for name in names}, seconds


def with_precipitation(instrument: Instrument, planes: Planes, seconds: np.ndarray) -> Planes:
    """Add ``sight`` and ``frozen_amount``. Where there is rain and no precipitation, it is that rain, and liquid."""
    planes, nothing = dict(planes), np.float32(np.nan)
    lacking = np.isnan(planes.get("precipitation_rate", nothing))
    for name, rain in zip(PRECIPITATION, RAIN, strict=True):
        planes[name] = np.where(lacking, planes.get(rain, nothing), planes.get(name, nothing))
    rate = planes["precipitation_rate"]
    planes["frozen_amount"] = (rate + TRACE_MM_H) * np.nan_to_num(planes.pop("frozen_fraction", np.float32(0)))
    blind = np.nan_to_num(planes.pop("quality", 0)).astype(np.uint16) & np.uint16(Quality.BLIND_TO_SNOW) != 0
    planes["sight"] = _sight(instrument, planes, seconds, blind & np.isfinite(rate))
    return planes


def frozen_share(frozen_amount: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """The frozen fraction, from the means of ``frozen_amount`` and of the rate."""
    return np.minimum(frozen_amount / (rate + TRACE_MM_H), 1)


def _sight(instrument: Instrument, planes: Planes, seconds: np.ndarray, blind: np.ndarray) -> np.ndarray:
    """A factor on each pixel's weight: 1 unless it is blind to snow, and less the further from one that is not."""
    sight = np.ones(blind.shape, np.float32)
    if not blind.any():
        return sight
    scans = _in_order(seconds)
    seeing = (~blind & np.isfinite(planes["precipitation_rate"]))[scans]
    if not seeing.any():
        return sight * np.float32(BLIND_WEIGHT)
    some = scans[:: max(1, scans.size // 64)]
    steps = np.linalg.norm(np.diff(unit_vectors(planes["lat"][some], planes["lon"][some]), axis=1), axis=-1)
    scan_km = GROUND_SPEED_KM_S * instrument.scan_period_s
    pixel_km = EARTH_RADIUS_KM * np.median(steps[steps > 0]) if (steps > 0).any() else scan_km
    depth = np.minimum(distance_transform_edt(~seeing, (scan_km, pixel_km)) / BLIND_FADE_KM, 1)
    sight[scans] = BLIND_WEIGHT ** depth.astype(np.float32)
    return sight


def overpass_means(
    instrument: Instrument, planes: Planes, seconds: np.ndarray, layers: Sequence[Sequence[str]], settings: MapSettings
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Paint layers of planes at once, as ``paint`` does. Scans whose ``seconds`` are NaN are left out.

    A layer may also name ``minute``, ``weight`` and, if there is a plane ``sight``, ``precipitation_weight``.
    """
    if any(np.isfinite(planes[layer[0]]).any() for layer in layers):
        names = [name for layer in layers for name in layer]
        blocks = _blocks(instrument, planes, seconds, names, settings.weighting == "plain")
        yield from paint(blocks, Grid(settings.resolution, settings.max_latitude), len(layers))


def located(planes: Planes) -> np.ndarray:
    return (np.abs(planes["lat"]) <= 90) & (np.abs(planes["lon"]) <= 360)


def _in_order(seconds: np.ndarray) -> np.ndarray:
    scans = np.flatnonzero(np.isfinite(seconds))
    return scans[np.argsort(seconds[scans], kind="stable")]


def _blocks(
    instrument: Instrument, planes: Planes, seconds: np.ndarray, names: Sequence[str], plain: bool
) -> Iterator[Pixels]:
    """The located pixels in order of time, with the values named."""
    scans = _in_order(seconds)
    length = max(1, BLOCK_PIXELS // planes["lat"].shape[1])
    for start in range(0, scans.size, length):
        before = min(start, 1)  # a scan on either side gives the steps between scans
        chosen = scans[start - before : start + length + 1]
        block = {name: plane[chosen].astype(np.float32, copy=False) for name, plane in planes.items()}
        weight = quality_weight(instrument, block["surface_type"], block["incidence_angle"])
        block["weight"] = np.ones_like(weight) if plain else weight
        block["precipitation_weight"] = block["weight"] * block.get("sight", 1)
        block["minute"] = np.broadcast_to((seconds[chosen] / 60).astype(np.float32)[:, None], weight.shape)
        yield _pixels(instrument, block, seconds[chosen], names, slice(before, before + length))


def _pixels(instrument: Instrument, block: Planes, seconds: np.ndarray, names: Sequence[str], own: slice) -> Pixels:
    known = located(block)
    lat, lon = np.where(known, block["lat"], np.nan), wrap_longitude(np.where(known, block["lon"], np.nan))
    ellipse, area = footprints(instrument, lat, lon, block["incidence_angle"], seconds)
    index = np.flatnonzero(known[own]) + own.start * lat.shape[1]
    arrays = (lat, lon, block["minute"], ellipse, area, np.stack([block[name] for name in names]))
    return Pixels(*(array.reshape(*array.shape[:-2], -1).take(index, axis=-1) for array in arrays))


def quality_weight(instrument: Instrument, surface_type: np.ndarray, incidence_deg: np.ndarray) -> np.ndarray:
    """How much an overpass counts against the others of its cell; for sounders, less towards the swath's edge.

    Weights never depend on the rain or its uncertainty. Uncertainty grows with the rate, so inverse-variance weights
    would let dry overpasses win and lose rain. The table is ours: a ranking, not a fit.
    """
    if instrument.is_imager:
        fine = instrument.sampling_channel.footprint_km[0] < FINE_FOOTPRINT_KM
        ocean, land, other = np.array(FINE_IMAGER if fine else COARSE_IMAGER, np.float32)
    else:
        ocean, land, other = np.array(SOUNDER, np.float32)
    weight = np.where(surface_type == SurfaceType.LAND.value, land, other)
    weight[surface_type == SurfaceType.OCEAN.value] = ocean
    if instrument.is_imager:
        return weight
    return weight * np.fmax(np.cos(np.radians(incidence_deg)), LOWEST_SCAN_WEIGHT)
