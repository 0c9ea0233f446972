"""NOAA's own formats."""
