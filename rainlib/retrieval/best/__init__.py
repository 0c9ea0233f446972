"""The best estimate, ``rain_rate``. See docs/algorithms/best-estimate.md."""
