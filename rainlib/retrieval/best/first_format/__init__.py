"""Coefficient files of the format "rainlib best estimate 1". They are no longer written, and still work."""
