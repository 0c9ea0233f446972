"""Load the instrument and platform entries, and look them up by name."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import Any, TypeVar

from rainlib.errors import UsageError
from rainlib.sensors.model import Channel, Instrument, Platform

T = TypeVar("T")


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads(files("rainlib.sensors").joinpath(name).read_text(encoding="utf-8"))


def _instrument(name: str, entry: dict[str, Any]) -> Instrument:
    channels = tuple(
        Channel(name=band, **{**fields, "footprint_km": tuple(map(float, fields["footprint_km"]))})
        for band, fields in entry["channels"].items()
    )
    return Instrument(name=name, **{**entry, "channels": channels})


INSTRUMENTS: Mapping[str, Instrument] = {
    name: _instrument(name, entry) for name, entry in _load("instruments.toml").items()
}
PLATFORMS: Mapping[str, Platform] = {
    name: Platform(name=name, instrument=INSTRUMENTS[name.rpartition("_")[2]], **entry)
    for name, entry in _load("platforms.toml").items()
}


def _look_up(kind: str, entries: Mapping[str, T], name: str) -> T:
    key = name.strip().lower().replace("-", "").replace("/", "")
    if key not in entries:
        raise UsageError(f"unknown {kind} {name!r}; choose from {', '.join(entries)}")
    return entries[key]


def get_instrument(name: str) -> Instrument:
    """The instrument of this name, or the one that the platform of this name carries."""
    return get_platform(name).instrument if "_" in name else _look_up("instrument", INSTRUMENTS, name)


def get_platform(name: str) -> Platform:
    return _look_up("platform", PLATFORMS, name)
