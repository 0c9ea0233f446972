"""Where PPS Level 1 keeps each instrument's channels, in the order of the ``LongName`` of ``Tc``."""

from collections.abc import Mapping
from dataclasses import dataclass

from rainlib.sensors import Instrument


@dataclass(frozen=True)
class Group:
    """An HDF5 group of channels that share positions.

    ``reach_km`` is how far the nearest sample may lie from a pixel. It is ours: a little over the widest gap that the
    group's sampling leaves, so that a channel is not carried beyond the edge of its own swath.
    """

    name: str
    channels: tuple[str | None, ...]  # None for one that the instrument's entry leaves out
    reach_km: float = 0.0
    lag_s: float = 15.0  # how much earlier or later the group may see a place
    pixel_factor: int = 1  # samples in a scan for each pixel of the swath; over 1, they are averaged


_AMSR = (
    Group("S1", ("10v", "10h"), 8.0),
    Group("S2", ("19v", "19h"), 8.0),
    Group("S3", ("22v", "22h"), 8.0),
    Group("S4", ("37v", "37h")),
    Group("S5", ("89v", "89h"), 6.5, pixel_factor=2),
    Group("S6", ("89v", "89h"), 6.5, pixel_factor=2),  # alone, the B horn leaves gaps of 5.5 km
)
_AMSUB = (Group("S1", ("89", "150", "183_1", "183_3", "183_7")),)

LAYOUTS: Mapping[str, tuple[Group, ...]] = {
    "amsre": _AMSR,
    "amsr2": _AMSR,
    "tmi": (
        Group("S1", ("10v", "10h"), 10.0),
        Group("S2", ("19v", "19h", "22v", "37v", "37h")),
        Group("S3", ("89v", "89h"), 4.0, pixel_factor=2),  # every second sample is on a pixel
    ),
    "gmi": (
        Group("S1", ("10v", "10h", "19v", "19h", "22v", "37v", "37h", "89v", "89h")),
        Group("S2", ("166v", "166h", "183_3", "183_7"), 8.0, lag_s=45.0),  # a narrower cone
    ),
    "ssmi": (
        Group("S1", ("19v", "19h", "22v", "37v", "37h")),
        Group("S2", ("89v", "89h"), 10.0, pixel_factor=2),
    ),
    "ssmis": (
        Group("S1", ("19v", "19h", "22v"), 16.0),
        Group("S2", ("37v", "37h")),
        Group("S3", ("166h", None, "183_3", "183_7"), 10.0, pixel_factor=2),
        Group("S4", ("89v", "89h"), 10.0, pixel_factor=2),
    ),
    "amsub": _AMSUB,
    "mhs": _AMSUB,
    "atms": (
        Group("S1", ("23",), 14.0),
        Group("S2", ("31",), 14.0),
        Group("S3", ("89",)),
        Group("S4", ("150", "183_7", None, "183_3", None, "183_1"), 14.0),
    ),
}


def sampling_group(instrument: Instrument) -> Group:
    """The group whose samples are the swath's pixels."""
    return next(group for group in LAYOUTS[instrument.name] if instrument.sampling_channel.name in group.channels)
