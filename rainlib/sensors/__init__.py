"""Instruments and platforms, read from the two TOML files beside this module."""

from rainlib.sensors.model import Channel, Instrument, Platform
from rainlib.sensors.registry import INSTRUMENTS, PLATFORMS, get_instrument, get_platform

__all__ = ["INSTRUMENTS", "PLATFORMS", "Channel", "Instrument", "Platform", "get_instrument", "get_platform"]
