"""Instruments, platforms and their known events, read from the TOML files beside this module."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from importlib.resources import files
from typing import Any, TypeVar

import numpy as np

from rainlib.errors import UsageError
from rainlib.sensors.model import Channel, Event, Instrument, Platform

__all__ = ["INSTRUMENTS", "PLATFORMS", "Channel", "Instrument", "Platform", "get_instrument", "get_platform"]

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
EVENTS: Mapping[str, tuple[Event, ...]] = {
    name: tuple(Event(**{**entry, "spoils": tuple(entry.get("spoils", ()))}) for entry in entries)
    for name, entries in _load("events.toml").items()
}


def _look_up(kind: str, entries: Mapping[str, T], name: str) -> T:
    key = name.strip().lower().replace("-", "").replace("/", "")
    if key not in entries:
        raise UsageError(f"unknown {kind} {name!r}; choose from {', '.join(entries)}")
    return entries[key]


def get_instrument(name: str) -> Instrument:
    """Look up an instrument.

    Args:
        name: Of an instrument, such as ``"AMSR-E"``, or of a platform that carries it. Case, "-" and "/" are ignored.

    Returns:
        Its entry in ``INSTRUMENTS``. An unknown name raises an error that lists the known ones.
    """
    return get_platform(name).instrument if "_" in name else _look_up("instrument", INSTRUMENTS, name)


def get_platform(name: str) -> Platform:
    """Look up a platform.

    Args:
        name: Such as ``"aqua_amsre"``. Case, "-" and "/" are ignored.

    Returns:
        Its entry in ``PLATFORMS``. An unknown name raises an error that lists the known ones.
    """
    return _look_up("platform", PLATFORMS, name)


def events_at(platform_name: str | None, time: np.datetime64 | date) -> list[Event]:
    """The known events that hold for a platform at a time."""
    return [event for event in EVENTS.get(platform_name or "", ()) if event.holds_at(time)]


def as_flown(instrument: Instrument, time: np.datetime64 | date) -> Instrument:
    """The instrument with the footprints that it had at a time, if its only satellite changed orbit."""
    carriers = [platform for platform in PLATFORMS.values() if platform.instrument == instrument]
    if len(carriers) != 1:
        return instrument
    orbits = [event for event in EVENTS.get(carriers[0].name, ()) if event.altitude_km]
    if not orbits:
        return instrument
    altitude_km = next((event.altitude_km for event in orbits if event.holds_at(time)), None) or carriers[0].altitude_km
    growth = altitude_km / instrument.altitude_km
    channels = tuple(
        replace(one, footprint_km=(one.footprint_km[0] * growth, one.footprint_km[1] * growth))
        for one in instrument.channels
    )
    return replace(instrument, altitude_km=altitude_km, channels=channels)


def known_event(platform_name: str | None, channel: str, time: np.datetime64 | date) -> str | None:
    """The reason, if a channel is known to be unusable at this time."""
    return next((event.reason for event in events_at(platform_name, time) if channel in event.spoils), None)
