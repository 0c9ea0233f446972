"""NOAA's ice-water-path algorithm for sounders, from its Microwave Surface and Precipitation Products System."""

from rainlib.retrieval.algorithm import Algorithm
from rainlib.retrieval.mspps.run import retrieve_mspps

MSPPS = Algorithm(
    "mspps",
    "NOAA's ice-water-path algorithm",
    applies_to=lambda instrument: not instrument.is_imager,
    run=retrieve_mspps,
)
