"""Swaths become rain: one module per algorithm, and the best estimate."""
