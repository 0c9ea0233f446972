"""Each day's departure of every channel from the forward model over clear ocean, from the sums of its windows."""

from dataclasses import replace

import numpy as np

from rainlib.level3.monthly.boxes import NODES
from rainlib.pipeline.product import Product, Step
from rainlib.sensors import PLATFORMS
from rainlib.settings import Settings
from rainlib.store.schema import CHANNEL_SUMS, PLATFORM_ROOM, UNUSED, Field, Schema, platform_schema
from rainlib.variables import Variable

# A channel keeps its place for ever; new ones go at the end.
CHANNEL_NAMES = (
    *("10v", "10h", "19v", "19h", "22v", "22h", "37v", "37h", "89v", "89h", "166v", "166h"),
    *("23", "31", "89", "150", "183_1", "183_3", "183_7"),
)
CHANNEL_ROOM = 32
FEWEST_PIXELS = 30
CHANNEL_VARIABLES = {
    "departure": Variable("observed less expected brightness temperature over clear ocean, before any correction", "K"),
    "spread": Variable("standard deviation of the pixels' departures", "K"),
    "sample_count": Variable("clear pixels", "1", "uint32", 0),
}
LEFT_OUT_VARIABLES = {
    "windows_left_out": Variable("windows of the day in which the channel was left out", "1", "int8", -1)
}


def _schema(settings: Settings) -> Schema:
    names = [*CHANNEL_NAMES, *(f"{UNUSED}{place}" for place in range(len(CHANNEL_NAMES), CHANNEL_ROOM))]
    coords = {
        "node": (np.array(NODES, object), Variable("direction of the overpass")),
        "channel": (np.array(names, object), Variable("channel, by frequency in GHz and polarisation")),
    }
    fields = {name: Field(variable, ("platform", *coords)) for name, variable in CHANNEL_VARIABLES.items()}
    fields |= {name: Field(variable, ("platform", "channel")) for name, variable in LEFT_OUT_VARIABLES.items()}
    return replace(platform_schema("Daily departures of each channel over clear ocean", fields, coords), chunks={})


def _build(step: Step) -> None:
    count, total, squares = np.zeros((3, PLATFORM_ROOM, len(NODES), CHANNEL_ROOM))
    left_out = np.full((PLATFORM_ROOM, CHANNEL_ROOM), -1, np.int8)
    for name, source in step.sources.items():
        platform = PLATFORMS[name]
        places = [CHANNEL_NAMES.index(channel) for channel in platform.instrument.channel_names]
        for window in source.windows:
            sums = source.sums(window, CHANNEL_SUMS)
            count[platform.index][:, places] += sums["count"].sum(axis=-1).T
            total[platform.index][:, places] += sums["total"].sum(axis=-1, dtype=float).T
            squares[platform.index][:, places] += sums["squares"].T
            left_out[platform.index, places] = np.maximum(left_out[platform.index, places], 0) + (sums["left_out"] > 0)
    enough = np.where(count >= FEWEST_PIXELS, count, np.nan)
    mean = total / enough
    spread = np.sqrt(np.maximum(squares / enough - mean**2, 0))
    values = {"departure": np.float32(mean), "spread": np.float32(spread), "sample_count": np.uint32(count)}
    step.write(CHANNELS.name, {name: np.asarray(one) for name, one in values.items()} | {"windows_left_out": left_out})


CHANNELS = Product(
    "channels", "the channels' departures", "Days", "day", {"channels": _schema}, _build, counts=("sample_count",)
)
