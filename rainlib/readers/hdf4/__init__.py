"""Imagers in HDF4."""
