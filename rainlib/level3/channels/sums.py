"""What Level 2 keeps of a window for watching the channels: sums of departures over the clearest ocean. Ours.

The environment is the prior, which no channel has entered. A pixel is clear if its neighbours are among the clearest
of its box. Its own value has no say, and a rank does not change with a calibration error, so none is selected away.
"""

import numpy as np

from rainlib.level3.monthly.boxes import BOXES, NODES, OUTSIDE, box_of
from rainlib.retrieval.common.expected_sky import expected_tb
from rainlib.retrieval.prepare import PreparedScene
from rainlib.sensors import Instrument
from rainlib.swath import node_of
from rainlib.variables import Variable

MOST_PIXELS = 60_000  # of a window, taken in whole scans
POSITIONS = 6  # equal parts of a scan
MOST_LAND = 0.001
COLDEST_SEA_K = 279.0  # no ice
CLEAR_SHARE = 0.45
FEWEST_IN_BOX = 12
# The first of these whose channels are there rises with cloud and rain, and hardly with vapour: the first channel's
# departure, less so much of the second's.
CLOUD_SIGNS = (
    *(("37v", "22v", 0.45), ("37h", "22v", 0.9), ("37h", "19h", 0.8)),
    *(("89", "150", 2.0), ("31", "23", 0.35), ("89", "183_7", 1.0)),
)
STATE = ("air_temperature", "skin_temperature", "water_vapour", "wind_speed")  # of the prior

Field = tuple[Variable, dict[str, int]]


def channel_fields(instrument: Instrument) -> dict[str, Field]:
    """The arrays of one window, with their dimensions."""
    node, box, channel = {"node": len(NODES)}, {"box": BOXES}, {"channel": len(instrument.channels)}
    position = {"position": POSITIONS}
    count, kelvins = Variable("clear pixels", "1", "uint32", 0), Variable("sum of departures", "K", fill=0)
    return {
        "count": (count, channel | node | box),
        "total": (kelvins, channel | node | box),
        "squares": (Variable("sum of squared departures", "K2", "float64", 0), channel | node),
        "state_count": (count, box),
        "state": (
            Variable(f"sums of {', '.join(STATE)} and the secant of the angle", fill=0),
            {"quantity": len(STATE) + 1} | box,
        ),
        "position_count": (count, channel | position),
        "position_total": (kelvins, channel | position),
        "left_out": (Variable("windows in which the channel was left out", "1", "uint32", 0), channel),
    }


def channel_sums(scene: PreparedScene) -> dict[str, np.ndarray]:
    """The arrays of ``channel_fields``, from the channels as they were read: uncorrected, and with those left out."""
    observed = scene.observed
    (scans, pixels), lat = scene.shape, scene.swath["lat"].values
    rows = np.arange(0, scans, max(1, -(-lat.size // MOST_PIXELS)))
    index = (rows[:, None] * pixels + np.arange(pixels)).ravel()
    prior, angle = scene.prior.take(index), scene.swath["incidence_angle"].values.take(index)
    sea = np.flatnonzero((prior.land_fraction < MOST_LAND) & (prior.skin_temperature > COLDEST_SEA_K))
    departures = np.full((observed.shape[-1], index.size), np.nan, np.float32)
    departures[:, sea] = observed.reshape(lat.size, -1)[index[sea]].T - expected_tb(
        scene.instrument, prior.take(sea), angle[sea]
    )
    box = box_of(lat.take(index), scene.swath["lon"].values.take(index)).astype(np.intp)
    node = node_of(lat, scene.segments)[index // pixels]
    clear = _clearest(_cloud_sign(scene.instrument, departures.reshape(len(departures), rows.size, pixels)), box, node)
    departures, box, node = departures[:, clear], box[clear], node[clear]
    known, values = np.isfinite(departures), np.nan_to_num(departures)
    position = index[clear] % pixels * POSITIONS // pixels
    state = [*(getattr(prior, name)[clear] for name in STATE), 1 / np.cos(np.radians(np.nan_to_num(angle[clear])))]

    def added(planes: np.ndarray | list[np.ndarray], cell: np.ndarray, *shape: int) -> np.ndarray:
        return np.array([np.bincount(cell, plane, int(np.prod(shape))) for plane in planes]).reshape(-1, *shape)

    return {
        "count": added(known, node * BOXES + box, len(NODES), BOXES),
        "total": added(values, node * BOXES + box, len(NODES), BOXES),
        "squares": added(values**2, node, len(NODES)),
        "state_count": np.bincount(box, minlength=BOXES),
        "state": added(state, box, BOXES),
        "position_count": added(known, position, POSITIONS),
        "position_total": added(values, position, POSITIONS),
        "left_out": np.isin(scene.instrument.channel_names, scene.left_out),
    }


def _cloud_sign(instrument: Instrument, departures: np.ndarray) -> np.ndarray:
    """The mean of each pixel's two neighbours along the scan, from departures on (channel, scan, pixel)."""
    named = dict(zip(instrument.channel_names, departures, strict=True))
    signs = [named[one] - share * named[other] for one, other, share in CLOUD_SIGNS if {one, other} <= named.keys()]
    most = max(np.isfinite(sign).sum() for sign in signs)
    sign = next(sign for sign in signs if 2 * np.isfinite(sign).sum() >= most)
    beside = np.pad(sign, ((0, 0), (1, 1)), constant_values=np.nan)
    return ((beside[:, :-2] + beside[:, 2:]) / 2 + 0 * sign).ravel()


def _clearest(sign: np.ndarray, box: np.ndarray, node: np.ndarray) -> np.ndarray:
    """The indices of the pixels with the lowest sign in each box and node."""
    index = np.flatnonzero(np.isfinite(sign) & (box != OUTSIDE))
    cell = (node * BOXES + box)[index]
    order = np.lexsort((sign[index], cell))
    counts = np.bincount(cell, minlength=1)
    rank, size = np.arange(order.size) - (np.cumsum(counts) - counts)[cell[order]], counts[cell[order]]
    return index[order[(rank < CLEAR_SHARE * size) & (size >= FEWEST_IN_BOX)]]
