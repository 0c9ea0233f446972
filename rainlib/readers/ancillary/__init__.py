"""Gridded fields of the environment, such as ERA5 and OISST."""
