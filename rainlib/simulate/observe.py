"""What an instrument sees of the weather, without noise.

The weather is sampled on square lattices fixed to the Earth: one on each of six stereographic maps, centred on the
faces of a cube. The maps are conformal, so a footprint stays an ellipse, and a node is the same for every caller.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from rainlib.sensors import Instrument
from rainlib.sensors.geometry import EARTH_RADIUS_KM
from rainlib.simulate import antenna
from rainlib.simulate.emulator import Emulator, emulator
from rainlib.simulate.scan import Pointing
from rainlib.simulate.state import HasState

SLOT_MS = 240_000  # the weather stands still for this long, at the middle of each slot: it is under 2 km out of place
NODE_SHARE = 0.62  # of the narrowest footprint: the spacing of the lattice,
NODE_KM = (5.0, 10.0)  # within these limits


@dataclass(frozen=True)
class Lattice:
    """Coordinates count cells from the face's centre, where a cell is ``cell_km`` wide; elsewhere it is smaller."""

    face: int
    cell_km: float

    def project(self, unit: np.ndarray, look: np.ndarray) -> np.ndarray:
        """Rows: x, y, the cosine and sine of the look's direction on the map, and cells per km."""
        axis, sign = self.face % 3, 1 - 2 * (self.face // 3)
        a, b = (axis + 1) % 3, (axis + 2) % 3
        inverse = 1 / (1 + sign * unit[axis])
        x, y, tilt = unit[a] * inverse, unit[b] * inverse, sign * look[axis]
        cells = 2 * EARTH_RADIUS_KM / self.cell_km
        return np.stack([x * cells, y * cells, look[a] - x * tilt, look[b] - y * tilt, inverse * (2 / self.cell_km)])

    def position(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude in degrees."""
        axis, sign = self.face % 3, 1 - 2 * (self.face // 3)
        u, v = (np.asarray(c, np.float32) * (self.cell_km / (2 * EARTH_RADIUS_KM)) for c in (x, y))
        parts = (sign * (1 - u * u - v * v) / 2, u, v)
        px, py, pz = (parts[(k - axis) % 3] for k in range(3))
        return np.arctan2(pz, np.sqrt(px * px + py * py)) * (180 / np.pi), np.arctan2(py, px) * (180 / np.pi)


def observe(
    weather: HasState, instrument: Instrument, pointings: Sequence[Pointing]
) -> tuple[list[np.ndarray], np.ndarray]:
    """Brightness temperatures (scan, pixel, channel) for each pointing, and the true rain (scan, pixel) in mm/h.

    Each channel's antenna pattern is applied to brightness temperatures. The rain is seen through the pattern of the
    sampling channel, on the first pointing that holds it (or else on the first). Values are float32, NaN without a
    position, look or time, and do not depend on which other samples are asked for.
    """
    model = emulator(instrument)
    sampled = next((k for k, one in enumerate(pointings) if instrument.sampling_channel.name in one.channels), 0)
    tbs = [np.full((*pointing.lat.shape, len(pointing.channels)), np.nan, np.float32) for pointing in pointings]
    rain = np.full(pointings[sampled].lat.shape, np.nan, np.float32)
    narrowest = min(min(channel.footprint_km) for channel in instrument.channels)
    cell_km = antenna.NODES * float(np.clip(NODE_SHARE * narrowest, *NODE_KM))
    slots = [pointing.scan_time.astype("datetime64[ms]").astype(np.int64) // SLOT_MS for pointing in pointings]
    timed = np.concatenate([slot[~np.isnat(one.scan_time)] for slot, one in zip(slots, pointings, strict=True)])
    for slot in np.unique(timed).tolist():
        time = np.datetime64(slot * SLOT_MS + SLOT_MS // 2, "ms")
        parts = [_Samples(instrument, one, scans == slot) for one, scans in zip(pointings, slots, strict=True)]
        for face in sorted(set().union(*(part.faces for part in parts))):
            lattice = Lattice(face, cell_km)
            beams = [_Beams(part, lattice) for part in parts]
            x, y, sigma = np.concatenate([b.extent() for b in beams], axis=1)
            patch = antenna.sample_patch(x, y, sigma, partial(_sample, weather, model, lattice, time))
            for tb, beam in zip(tbs, beams, strict=True):
                tb.reshape(-1, tb.shape[2])[beam.index] = beam.temperatures(patch, model)
            rain.ravel()[beams[sampled].index] = beams[sampled].rain(patch)
    return tbs, rain


def _sample(
    weather: HasState, model: Emulator, lattice: Lattice, time: np.datetime64, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Planes: the rain, and then each channel at each of the emulator's angles."""
    state = weather.state(*lattice.position(x, y), time)
    tb = model(state)
    return np.hstack([state.rain[:, None], tb.reshape(x.size, tb.shape[1] * tb.shape[2])]), state.unsettled


class _Samples:
    """The usable samples in some scans of a pointing."""

    def __init__(self, instrument: Instrument, pointing: Pointing, scans: np.ndarray) -> None:
        self.instrument, self.channels = instrument, pointing.channels
        lat, lon, azimuth, incidence = (
            values[scans].ravel()
            for values in (pointing.lat, pointing.lon, pointing.azimuth_deg, pointing.incidence_deg)
        )
        pixels = pointing.lat.shape[1]
        usable = (np.abs(lat) <= 90) & (np.abs(incidence) < 80) & np.isfinite(lon + azimuth)
        self.index = (np.flatnonzero(scans)[:, None] * pixels + np.arange(pixels)).ravel()[usable]
        self.incidence = incidence[usable]
        self.unit, self.look = _place_and_look(lat[usable], lon[usable], azimuth[usable])
        self.face = _nearest_face(self.unit)
        self.faces = np.flatnonzero(np.bincount(self.face)).tolist()


class _Beams:
    """Those of the samples that fall on one lattice."""

    def __init__(self, samples: _Samples, lattice: Lattice) -> None:
        here = slice(None) if samples.faces == [lattice.face] else np.flatnonzero(samples.face == lattice.face)
        self.instrument, self.channels = samples.instrument, samples.channels
        self.index, self.incidence = samples.index[here], samples.incidence[here]
        self.placed = lattice.project(samples.unit[:, here], samples.look[:, here])

    def extent(self) -> np.ndarray:
        """Rows: x, y and the longest sigma."""
        names = (*self.channels, self.instrument.sampling_channel.name)
        return self._shaped(max(names, key=lambda name: self.instrument.channel(name).footprint_km))[[0, 1, 4]]

    def rain(self, patch: antenna.Patch) -> np.ndarray:
        beams = self._shaped(self.instrument.sampling_channel.name)
        return patch.seen(beams, slice(0, 1), np.ones((self.index.size, 1), np.float32))[:, 0]

    def temperatures(self, patch: antenna.Patch, model: Emulator) -> np.ndarray:
        """Neighbouring channels that share a footprint are seen in one pass."""
        instrument, angles = self.instrument, len(model.angles_deg)
        numbers = [instrument.channel_names.index(name) for name in self.channels]
        keys = [(number - k, instrument.channels[number].footprint_km) for k, number in enumerate(numbers)]
        weights = model.angle_weights(self.incidence)
        out = []
        for _, group in groupby(range(len(numbers)), keys.__getitem__):
            run = list(group)
            planes = slice(1 + numbers[run[0]] * angles, 1 + (numbers[run[-1]] + 1) * angles)
            out.append(patch.seen(self._shaped(self.channels[run[0]]), planes, weights))
        return np.hstack(out)

    def _shaped(self, channel: str) -> np.ndarray:
        along, across = self.instrument.footprint_km(channel, self.incidence)
        sigma_per_km = antenna.SIGMA_PER_WIDTH * self.placed[4]
        return np.vstack([self.placed[:4], along * sigma_per_km, across * sigma_per_km], dtype=np.float32)


def _place_and_look(lat: np.ndarray, lon: np.ndarray, azimuth_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions, and the directions of these azimuths on the ground: each (3, point)."""
    north, east, turn = (np.asarray(angle, np.float32) * (np.pi / 180) for angle in (lat, lon, azimuth_deg))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(north), np.cos(north), np.sin(east), np.cos(east)
    northward, eastward = np.cos(turn), np.sin(turn)
    inward = northward * sin_lat
    look = [-inward * cos_lon - eastward * sin_lon, eastward * cos_lon - inward * sin_lon, northward * cos_lat]
    return np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]), np.stack(look)


def _nearest_face(unit: np.ndarray) -> np.ndarray:
    """0 to 2 for the positive ends of the axes, 3 to 5 for the negative."""
    x, y, z = np.abs(unit)
    negative = (unit < 0) * np.int8(3)
    return np.where((x >= y) & (x >= z), negative[0], np.where(y >= z, negative[1] + 1, negative[2] + 2))
