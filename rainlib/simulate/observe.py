"""What an instrument sees of the weather, without noise."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from rainlib.sensors import Instrument
from rainlib.simulate import antenna
from rainlib.simulate.emulator import Emulator, emulator
from rainlib.simulate.lattice import Lattice, nearest_face, unit_vectors
from rainlib.simulate.scan import View
from rainlib.simulate.state import HasState

SLOT_MS = 240_000  # the weather stands still for this long, at the middle of each slot: it is under 2 km out of place
NODE_SHARE = 0.62  # of the narrowest footprint: the spacing of the lattice,
NODE_KM = (5.0, 10.0)  # within these limits


def observe(weather: HasState, instrument: Instrument, views: Sequence[View]) -> tuple[list[np.ndarray], np.ndarray]:
    """Brightness temperatures (scan, pixel, channel) for each view, and the true rain (scan, pixel) in mm/h.

    Each channel's antenna pattern is applied to brightness temperatures. The rain is seen through the pattern of the
    sampling channel, on the first view that holds it (or else on the first view). Values are float32, NaN without a
    position, look or time, and do not depend on which other samples are asked for.
    """
    model = emulator(instrument)
    sampled = next((k for k, view in enumerate(views) if instrument.sampling_channel.name in view.channels), 0)
    tbs = [np.full((*view.lat.shape, len(view.channels)), np.nan, np.float32) for view in views]
    rain = np.full(views[sampled].lat.shape, np.nan, np.float32)
    narrowest = min(min(channel.footprint_km) for channel in instrument.channels)
    cell_km = antenna.NODES * float(np.clip(NODE_SHARE * narrowest, *NODE_KM))
    slots = [view.scan_time.astype("datetime64[ms]").astype(np.int64) // SLOT_MS for view in views]
    timed = np.concatenate([slot[~np.isnat(view.scan_time)] for slot, view in zip(slots, views, strict=True)])
    for slot in np.unique(timed).tolist():
        time = np.datetime64(slot * SLOT_MS + SLOT_MS // 2, "ms")
        parts = [_Samples(instrument, view, scans == slot) for view, scans in zip(views, slots, strict=True)]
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
    """The usable samples in some scans of a view."""

    def __init__(self, instrument: Instrument, view: View, scans: np.ndarray) -> None:
        self.instrument, self.channels = instrument, view.channels
        lat, lon, azimuth, incidence = (
            values[scans].ravel() for values in (view.lat, view.lon, view.azimuth_deg, view.incidence_deg)
        )
        pixels = view.lat.shape[1]
        usable = (np.abs(lat) <= 90) & (np.abs(incidence) < 80) & np.isfinite(lon + azimuth)
        self.index = (np.flatnonzero(scans)[:, None] * pixels + np.arange(pixels)).ravel()[usable]
        self.incidence = incidence[usable]
        self.unit, self.look = unit_vectors(lat[usable], lon[usable], azimuth[usable])
        self.face = nearest_face(self.unit)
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
