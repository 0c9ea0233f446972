"""The software's version, which every store records."""

__version__ = "0.1.0"

# Raise it with any change to retrieved values. Each stored step records the one that made it.
SCIENCE_VERSION = 4
