"""Wilheit's six-channel emission retrieval over ocean, after Jin (2005). See docs/algorithms/wilheit.md."""

from rainlib.retrieval.algorithm import Algorithm
from rainlib.retrieval.wilheit.run import EXTRAS, retrieve_wilheit

WILHEIT = Algorithm(
    "wilheit",
    "Wilheit's six-channel algorithm",
    applies_to=lambda instrument: instrument.is_imager,
    run=retrieve_wilheit,
    extras=EXTRAS,
)
