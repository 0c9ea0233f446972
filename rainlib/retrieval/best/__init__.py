"""The best estimate, ``rain_rate``. See docs/algorithms/best-estimate.md."""

from rainlib.retrieval.best.run import best_estimate

__all__ = ["best_estimate"]
