"""What Level 2 keeps of a window for the monthly products: sums and histograms by box, which merge by addition."""

from collections.abc import Mapping

import numpy as np

from rainlib.environment.estimate import BLOCK_PIXELS
from rainlib.io.kernels import kernel
from rainlib.level3.monthly import histogram, offsets
from rainlib.level3.monthly.boxes import BOXES, LAT, LON, NODES, OUTSIDE, box_of
from rainlib.level3.monthly.cloud_allowance import merged_bin
from rainlib.retrieval.registry import RATE_UNITS, algorithms_for
from rainlib.retrieval.scene import Scene
from rainlib.retrieval.wilheit import WILHEIT
from rainlib.retrieval.wilheit.curves import CHANNELS
from rainlib.retrieval.wilheit.signed import SignedRates, signed_rates
from rainlib.sensors import Instrument
from rainlib.settings import Settings
from rainlib.swath import node_of
from rainlib.variables import Variable

SOURCES = ("calibration", "beam_filling", "drop_size")  # of correlated error
MOST_COUNTED = np.iinfo(np.uint16).max  # in a bin; a box has under 15,000 pixels of any instrument in a window

Field = tuple[Variable, dict[str, int]]

_BOX = {"box_lat": LAT.size, "box_lon": LON.size}
_NODE, _CHANNEL = {"node": len(NODES)}, {"channel": len(CHANNELS)}
_BEST: dict[str, Field] = {
    "best_count": (Variable("pixels with a best estimate", "1", "uint32", 0), _BOX),
    "best_sum": (Variable("sum of the best estimates", RATE_UNITS, fill=0), _BOX),
}
_OCEAN: dict[str, Field] = {
    "ocean_count": (Variable("pixels of the six-channel retrieval", "1", "uint32", 0), _NODE | _BOX),
    "merged_sum": (Variable("sum of the merged signed rates", RATE_UNITS, fill=0), _NODE | _BOX),
    "gain_sum": (Variable("sum of each channel's gain in the merged rate", "1", fill=0), _NODE | _CHANNEL | _BOX),
    "error_sum": (
        Variable(f"sum of the correlated errors: {', '.join(SOURCES)}", RATE_UNITS, fill=0),
        {"source": len(SOURCES)} | _BOX,
    ),
    "level_sum": (Variable("sum of the freezing levels", "km", fill=0), _BOX),
    "rate_histogram": (
        Variable("pixels by signed rain rate", "1", "uint16", 0),
        _NODE | _CHANNEL | _BOX | {"rate_bin": offsets.BINS},
    ),
    "merged_histogram": (
        Variable("pixels by merged signed rate", "1", "uint16", 0),
        _NODE | _BOX | {"rate_bin": offsets.BINS},
    ),
    "tb_histogram": (
        Variable(f"pixels by brightness temperature: {', '.join(histogram.SIGNALS)}", "1", "uint16", 0),
        {"signal": len(histogram.SIGNALS)} | _BOX | {"tb_bin": histogram.BINS},
    ),
}


def sum_fields(instrument: Instrument, settings: Settings) -> dict[str, Field]:
    """The arrays of one window, with their dimensions. Without the six-channel retrieval, only the best estimate's."""
    return _BEST | (_OCEAN if WILHEIT in algorithms_for(instrument, settings) else {})


def window_sums(scene: Scene, level2: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of ``sum_fields`` for a scene and its Level-2 variables. Dry pixels count like any others."""
    fields = sum_fields(scene.instrument, scene.settings)
    lat = scene.swath["lat"].values
    box = box_of(lat, scene.swath["lon"].values).ravel()
    rate = level2["rain_rate"].ravel()
    best = _Runs(np.where(np.isnan(rate), OUTSIDE, box))
    sums = {"best_count": best.count()[0], "best_sum": best.total(rate)[0]}
    if "ocean_count" in fields:
        signed = scene.shared(signed_rates)
        node = np.repeat(node_of(lat, scene.segments).astype(np.uint8), scene.shape[1])[signed.index]
        box = box[signed.index]
        sums |= _ocean_sums(signed, _Runs(box + np.int16(BOXES + 1) * node)) | _histograms(scene, signed, box, node)
    return {
        name: sums[name].astype(variable.dtype, copy=False).reshape(tuple(sizes.values()))
        for name, (variable, sizes) in fields.items()
    }


class _Runs:
    """Adds pixels up into (node, box). Neighbours mostly share a cell, so each run of them is added first."""

    def __init__(self, cell: np.ndarray) -> None:
        self.starts = np.flatnonzero(np.r_[True, cell[1:] != cell[:-1]][: cell.size])
        self.cells, self.pixels = cell[self.starts], cell.size

    def count(self) -> np.ndarray:
        return self._by_cell(np.diff(self.starts, append=self.pixels))

    def total(self, values: np.ndarray) -> np.ndarray:
        return self._by_cell(np.add.reduceat(values, self.starts))

    def _by_cell(self, runs: np.ndarray) -> np.ndarray:
        return np.bincount(self.cells, runs, len(NODES) * (BOXES + 1)).reshape(len(NODES), -1)[:, :BOXES]


def _ocean_sums(signed: SignedRates, runs: _Runs) -> dict[str, np.ndarray]:
    return {
        "ocean_count": runs.count(),
        "merged_sum": runs.total(signed.merged),
        "gain_sum": np.stack([runs.total(gain) for gain in signed.gain], axis=1),
        "error_sum": np.stack([runs.total(signed.correlated[source]).sum(axis=0) for source in SOURCES]),
        "level_sum": runs.total(signed.freezing_level).sum(axis=0),
    }


def _histograms(scene: Scene, signed: SignedRates, box: np.ndarray, node: np.ndarray) -> dict[str, np.ndarray]:
    rates = np.zeros((len(NODES) * len(CHANNELS), BOXES, offsets.BINS), np.uint16)
    merged = np.zeros((len(NODES), BOXES, offsets.BINS), np.uint16)
    signals = np.zeros((len(histogram.SIGNALS), BOXES, histogram.BINS), np.uint16)
    pair = [scene.tb(channel).reshape(-1)[signed.index] for channel in histogram.PAIR]
    for start in range(0, box.size, BLOCK_PIXELS):
        at = slice(start, start + BLOCK_PIXELS)
        for index, channel in enumerate(CHANNELS):
            _count(rates, node[at] * len(CHANNELS) + index, box[at], offsets.bin_of(channel, signed.rate[index, at]))
        _count(merged, node[at], box[at], merged_bin(signed.merged[at], signed.gain[:, at]))
        for index, bins in enumerate(histogram.bins_of(pair[0][at], pair[1][at])):
            _count(signals, np.full_like(bins, index), box[at], bins)
    return {"rate_histogram": rates, "merged_histogram": merged, "tb_histogram": signals}


@kernel
def _count(counts: np.ndarray, layer: np.ndarray, box: np.ndarray, bins: np.ndarray) -> None:
    """Add pixels to histograms on (layer, box, bin), but for those beyond the last box or bin."""
    for p in range(box.size):
        if box[p] < counts.shape[1] and bins[p] < counts.shape[2] and counts[layer[p], box[p], bins[p]] < MOST_COUNTED:
            counts[layer[p], box[p], bins[p]] += 1
